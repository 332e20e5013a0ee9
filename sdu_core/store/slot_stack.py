"""Stored slots as one dask-backed xarray dataset."""

import contextlib
from collections.abc import Sequence

import dask.array
import numpy as np
import xarray as xr

from sdu_core.base.errors import InputError
from sdu_core.base.fingerprint import fingerprint
from sdu_core.base.grid import Grid
from sdu_core.base.packing import SCALE, TILE
from sdu_core.io.ncfile import Reader
from sdu_core.store.slots import SlotInfo
from sdu_core.store.unpack import read_into

BLOCK = (TILE, 2 * TILE)  # rows and columns of a chunk: whole tiles of the files, and about 10 MB a day


def open_slots(slots: Sequence[SlotInfo], grid: Grid, block: tuple[int, int] = BLOCK) -> xr.Dataset:
    """`values` and `offset_s` on (slot, lat, lon), in chunks that hold all slots of a block of cells.

    Slots come in order of time, each once. The files stay open until the dataset is closed.
    """
    slots = sorted({info.time: info for info in slots}.values(), key=lambda info: info.time)
    quantities = sorted({info.quantity for info in slots}) or ["reflectance"]
    if len(quantities) > 1:
        raise InputError(
            f"the slots in {slots[0].path.parent} mix {' and '.join(quantities)}. "
            "Keep each kind of image in a --store of its own."
        )
    with contextlib.ExitStack() as opened:
        files = [opened.enter_context(Reader(info.path)) for info in slots]
        close = opened.pop_all().close
    scale = 1 if quantities == ["cloud_class"] else float(SCALE)
    token = fingerprint([(info.path, info.fingerprint) for info in slots], grid.bbox, block)

    def lazy(name: str, dtype: type, scale: float = 1) -> tuple[tuple[str, ...], dask.array.Array]:
        array = dask.array.from_array(
            _Stack(files, name, grid, dtype, scale),
            chunks=(-1, *block),
            name=f"{name}-{token}",
            meta=np.empty((0, 0, 0), dtype),
            inline_array=True,
        )
        return ("slot", "lat", "lon"), array

    dataset = xr.Dataset(
        {"values": lazy(quantities[0], np.float32, scale), "offset_s": lazy("time_offset", np.int16)},
        coords={
            "slot": np.array([info.time.replace(tzinfo=None) for info in slots], "datetime64[s]"),
            "satellite_lon": ("slot", np.array([info.satellite_lon for info in slots], np.float64)),
            "lat": grid.lat,
            "lon": grid.lon,
        },
        attrs={
            "quantity": quantities[0],
            "classes": {number: name for info in slots for number, name in info.classes.items()},
        },
    )
    dataset.set_close(close)
    return dataset


class _Stack:
    """One variable of open slots as an array that dask can slice."""

    ndim = 3

    def __init__(self, files: list[Reader], name: str, grid: Grid, dtype: type, scale: float) -> None:
        self.files, self.name, self.scale = files, name, scale
        self.shape, self.dtype = (len(files), *grid.shape), np.dtype(dtype)

    def __getitem__(self, index: tuple[int | slice, ...]) -> np.ndarray:
        picked = [np.atleast_1d(np.arange(size)[at]) for at, size in zip(index, self.shape, strict=True)]
        shape = np.broadcast_to(0, self.shape)[index].shape
        if not all(at.size for at in picked):
            return np.empty(shape, self.dtype)
        rows, cols = (slice(int(at.min()), int(at.max()) + 1) for at in picked[1:])
        stack = np.empty((picked[0].size, rows.stop - rows.start, cols.stop - cols.start), self.dtype)
        for layer, which in zip(stack, picked[0], strict=True):
            read_into(layer, self.files[which], self.name, 0, rows, cols, scale=self.scale)
        steps = (slice(None, None, at.step if isinstance(at, slice) else None) for at in index[1:])
        return stack[:, *steps].reshape(shape)

    def __dask_tokenize__(self) -> object:
        return self.name, [id(file) for file in self.files]
