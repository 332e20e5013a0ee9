"""Stored slots as one dask-backed xarray dataset."""

from collections.abc import Callable, Sequence

import dask.array
import numpy as np
import xarray as xr

from sdu_core.grid import Grid
from sdu_core.product.variables import TILE
from sdu_core.store.fingerprint import fingerprint
from sdu_core.store.slots import SlotInfo, SlotReader


def open_slots(slots: Sequence[SlotInfo], grid: Grid, block: int = 2 * TILE) -> xr.Dataset:
    """`values` and `offset_s` on (slot, lat, lon), in chunks that hold all slots of a block of cells.

    There must be at least one slot, all of one quantity. The files stay open while the dataset lives.
    """
    readers = [SlotReader(info) for info in slots]
    token = fingerprint([(info.path, info.fingerprint) for info in slots], block)

    def lazy(read: Callable[..., np.ndarray], dtype: type) -> tuple[tuple[str, ...], dask.array.Array]:
        stack = _Stack(readers, read, (len(slots), *grid.shape), np.dtype(dtype))
        array = dask.array.from_array(
            stack,
            chunks=(-1, block, block),
            name=f"{read.__name__}-{token}",
            meta=np.empty((0, 0, 0), dtype),
            inline_array=True,
        )
        return ("slot", "lat", "lon"), array

    return xr.Dataset(
        {"values": lazy(SlotReader.values, np.float32), "offset_s": lazy(SlotReader.offset_s, np.int16)},
        coords={
            "slot": np.array([info.time.replace(tzinfo=None) for info in slots], "datetime64[s]"),
            "satellite_lon": ("slot", np.array([info.satellite_lon for info in slots], np.float64)),
            "lat": grid.lat,
            "lon": grid.lon,
        },
        attrs={
            "quantity": slots[0].quantity,
            "classes": {number: name for info in slots for number, name in info.classes.items()},
        },
    )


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
        return np.stack([self.read(reader, rows, cols) for reader in self.readers[which]])

    def __dask_tokenize__(self) -> object:
        return self.read.__name__, [(str(r.info.path), r.info.fingerprint) for r in self.readers]
