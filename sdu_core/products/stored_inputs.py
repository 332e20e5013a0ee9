"""A day's slots and R_min in the store, as `day_inputs`."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np
import xarray as xr

from sdu_core.base.errors import InputError
from sdu_core.base.settings import Settings
from sdu_core.io.chosen_method import check_quantity
from sdu_core.products.day_blocks import BLOCK, block_sizes
from sdu_core.products.day_inputs import day_inputs
from sdu_core.science.rmin.fallback import RminSource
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
        self.own, self.earlier = (
            fields_for_day(settings.paths, settings, day) if self.has_reflectance else (None, None)
        )
        self._r_min = [
            RminSource(stored_fields(info.path, diurnal=settings.rmin == "diurnal"), earlier)
            for info, earlier in ((self.own, False), (self.earlier, True))
            if info
        ]
        variables = [stored_variables(info.path, self.quantity, "time_offset") for info in self.slots]
        shape = (len(variables), *settings.grid.shape)
        self._stacks = [StoredArray([pair[which] for pair in variables], shape) for which in (0, 1)]

    def window(self, rows: slice, cols: slice) -> xr.Dataset:
        """Some cells, read at once."""
        grid = self.settings.grid
        return self._inputs(
            lambda array: array[(slice(None),) * (array.ndim - 2) + (rows, cols)],
            grid.lat[rows],
            grid.lon[cols],
        )

    def chunked(self, block: tuple[int, int] = BLOCK) -> xr.Dataset:
        """All cells, in chunks that hold every slot of a block. A grid of one block is simply read."""
        grid = self.settings.grid
        sizes = tuple(map(block_sizes, grid.shape, block))
        if all(len(axis) == 1 for axis in sizes):
            return self.window(slice(None), slice(None))
        import dask.array

        def lazy(array: Any) -> Any:
            chunks, meta = (-1,) * (array.ndim - 2) + sizes, np.empty((0,) * array.ndim, array.dtype)
            return dask.array.from_array(array, chunks, meta=meta, inline_array=True)

        return self._inputs(lazy, grid.lat, grid.lon)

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
