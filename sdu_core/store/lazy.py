"""Stored slots as one dask-backed xarray dataset."""

import contextlib
from collections.abc import Callable, Sequence

import dask.array
import numpy as np
import xarray as xr

from sdu_core.errors import InputError
from sdu_core.grid import Grid
from sdu_core.product.variables import TILE
from sdu_core.store.fingerprint import fingerprint
from sdu_core.store.slots import SlotInfo, SlotReader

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
        readers = [opened.enter_context(SlotReader(info)) for info in slots]
        close = opened.pop_all().close
    token = fingerprint([(info.path, info.fingerprint) for info in slots], grid.bbox, block)

    def lazy(read: Callable[..., np.ndarray], dtype: type) -> tuple[tuple[str, ...], dask.array.Array]:
        array = dask.array.from_array(
            _Stack(readers, read, (len(slots), *grid.shape), np.dtype(dtype)),
            chunks=(-1, *block),
            name=f"{read.__name__}-{token}",
            meta=np.empty((0, 0, 0), dtype),
            inline_array=True,
        )
        return ("slot", "lat", "lon"), array

    dataset = xr.Dataset(
        {"values": lazy(SlotReader.values, np.float32), "offset_s": lazy(SlotReader.offset_s, np.int16)},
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
    """Open slots as an array that dask can slice."""

    ndim = 3

    def __init__(
        self,
        readers: list[SlotReader],
        read: Callable[..., np.ndarray],
        shape: tuple[int, ...],
        dtype: np.dtype,
    ) -> None:
        self.readers, self.read, self.shape, self.dtype = readers, read, shape, dtype

    def __getitem__(self, index: tuple[int | slice, ...]) -> np.ndarray:
        which, rows, cols = index
        if not isinstance(which, slice):
            return self.read(self.readers[which], rows, cols)
        stack = np.empty(np.broadcast_to(0, self.shape)[index].shape, self.dtype)
        for layer, reader in enumerate(self.readers[which]):
            stack[layer] = self.read(reader, rows, cols)
        return stack

    def __dask_tokenize__(self) -> object:
        return self.read.__name__, [(str(r.info.path), r.info.fingerprint) for r in self.readers]
