"""A day's slots and R_min in the store, as `day_inputs`."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np
import xarray as xr

from sdu_core.base.coverage import Coverage, Patch, Window
from sdu_core.base.errors import InputError
from sdu_core.base.grid import Grid
from sdu_core.base.settings import Settings
from sdu_core.compute.day_blocks import BLOCK, block_sizes
from sdu_core.compute.day_inputs import day_inputs
from sdu_core.method_choice import check_quantity
from sdu_core.science.rmin.fallback import RminSource
from sdu_core.science.rmin.fields import RminFields
from sdu_core.store.rmin_file import stored_fields
from sdu_core.store.rmin_info import fields_for_day
from sdu_core.store.slots import SlotInfo
from sdu_core.store.stored_array import StoredArray, stored_variables


class StoredDay:
    """Knows where the pixels of a day lie. None is read until a window is asked for or computed."""

    def __init__(self, settings: Settings, day: date, slots: Sequence[SlotInfo], now: float = np.inf) -> None:
        self.settings, self.day, self.now = settings, day, now
        self.slots = sorted({info.time: info for info in slots}.values(), key=lambda info: info.time)
        quantities = sorted({info.quantity for info in slots})
        for quantity in quantities:
            check_quantity(settings, quantity)
        if len(quantities) > 1:
            raise InputError(
                f"the slots in {slots[0].path.parent} mix {' and '.join(quantities)}. "
                "Keep each kind of image in a --store of its own."
            )
        self.quantity = quantities[0] if quantities else "reflectance"
        self.has_reflectance = quantities == ["reflectance"]
        self.core, self.earlier = (
            fields_for_day(settings.paths, settings, day) if self.has_reflectance else (None, None)
        )
        self._r_min = [
            RminSource(
                _sized(stored_fields(info.path, diurnal=settings.rmin == "diurnal"), settings.coverage),
                earlier,
            )
            for info, earlier in ((self.core, False), (self.earlier, True))
            if info
        ]
        variables = [stored_variables(info.path, self.quantity, "time_offset") for info in self.slots]
        shape = (len(variables), *settings.coverage.shape)
        self._stacks = [StoredArray([pair[which] for pair in variables], shape) for which in (0, 1)]
        self._whole: dict[int, np.ndarray] = {}

    def around(self, rows: slice, cols: slice, halo: int) -> tuple[xr.Dataset, Window]:
        """Some cells of the store's grid with as much of a halo as is held, and where in it they lie.

        In a store of places they must belong to one patch: see `Coverage.patch_of`.
        """
        grid = self.settings.grid
        north, east = range(grid.rows)[rows], range(grid.cols)[cols]
        part = Grid(grid.row0 + north.start, grid.col0 + east.start, len(north), len(east))
        if (patch := self.settings.coverage.patch_of(part)) is None:
            raise LookupError(f"the store does not hold {part} in one piece")
        wide = part.widened(halo).overlap(patch.with_halo) or part
        return self._read(patch, wide), wide.window(part)

    def window(self, rows: slice, cols: slice) -> xr.Dataset:
        """The same without a halo."""
        return self.around(rows, cols, 0)[0]

    def chunked(self, patch: Patch, block: tuple[int, int] = BLOCK) -> xr.Dataset:
        """A patch with its margin, in chunks that hold every slot of a block. A small one is simply read."""
        sizes = tuple(map(block_sizes, patch.with_halo.shape, block))
        if all(len(axis) == 1 for axis in sizes) or not self.settings.coverage.is_map:
            return self._read(patch, patch.with_halo)
        import dask.array

        def lazy(array: Any) -> Any:
            chunks, meta = (-1,) * (array.ndim - 2) + sizes, np.empty((0,) * array.ndim, array.dtype)
            return dask.array.from_array(array, chunks, meta=meta, inline_array=True)

        return self._inputs(lazy, patch.with_halo.lat, patch.with_halo.lon)

    def _read(self, patch: Patch, part: Grid) -> xr.Dataset:
        window = patch.in_file(part)

        def take(array: Any) -> np.ndarray:
            if self.settings.coverage.is_map:
                return array[(slice(None),) * (array.ndim - 2) + window]
            if id(array) not in self._whole:  # many patches share each chunk of the files
                self._whole[id(array)] = array[(slice(None),) * array.ndim]
            return self._whole[id(array)][..., *window].copy()

        return self._inputs(take, part.lat, part.lon)

    def _inputs(self, take: Any, lat: np.ndarray, lon: np.ndarray) -> xr.Dataset:
        def taken(source: RminSource) -> RminSource:
            grids = {name: take(array) for name, array in vars(source.fields).items() if array.ndim > 1}
            return source._replace(fields=dataclasses.replace(source.fields, **grids))

        return day_inputs(
            self.day,
            *map(take, self._stacks),
            seconds=np.array([info.time.timestamp() for info in self.slots]),
            satellite_lon=np.array([info.satellite_lon for info in self.slots], np.float64),
            lat=lat,
            lon=lon,
            quantity=self.quantity,
            classes={number: name for info in self.slots for number, name in info.classes.items()},
            r_min=[taken(source) for source in self._r_min],
            settings=self.settings,
            now=self.now,
        )


def _sized(fields: RminFields, coverage: Coverage) -> RminFields:
    """With room for the places that were added since the month's file was written. They have no values."""
    grids: dict[str, Any] = {
        name: StoredArray(array.variables, (*array.shape[:-2], *coverage.shape))
        for name, array in vars(fields).items()
        if isinstance(array, StoredArray)
    }
    return dataclasses.replace(fields, **grids)
