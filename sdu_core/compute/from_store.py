"""Computes a day of the store's cells from its slots and R_min files."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Any

import numpy as np
import xarray as xr

from sdu_core.base.coverage import Patch, Window
from sdu_core.base.dates import days_of
from sdu_core.base.errors import FileReplaced, InputError
from sdu_core.base.grid import Grid
from sdu_core.base.in_words import counted
from sdu_core.base.settings import ProductSettings, Settings
from sdu_core.compute import check_settings
from sdu_core.compute.inputs import BLOCK, block_sizes, day_inputs, recipe_of, sunshine
from sdu_core.method_choice import check_quantity, needs_rmin
from sdu_core.science.methods.recipe import Recipe
from sdu_core.science.rmin.fallback import FALLBACKS, RminSource
from sdu_core.store.advice import suggest
from sdu_core.store.arrays import slot_stacks, stored_fields
from sdu_core.store.inventory import is_pruned
from sdu_core.store.rmin import RminInfo, fields_for_day
from sdu_core.store.slots import SlotInfo

ENOUGH_DAYS = 10  # of images, for an R_min that a backfill would not improve much
_MOST_RESTARTS = 10  # when other runs replace a slot or the R_min file under this one


@dataclass(frozen=True)
class ComputedDay:
    fields: dict[str, np.ndarray]  # each variable of `schema.DAILY`, as `write_daily` takes it
    attrs: dict[str, Any]  # further global attributes
    advice: str | None  # what the user could do for a better result


def day_from_store(
    settings: Settings,
    day: date,
    slots: Sequence[SlotInfo],
    now: datetime,
    *,
    block: tuple[int, int] = BLOCK,
) -> ComputedDay:
    """Compute each cell's solar day, as far as it has come at `now`. No value depends on `block`."""
    check_settings(settings)
    recipe = recipe_of(settings)
    for restart in range(_MOST_RESTARTS + 1):
        try:
            stored = StoredDay(settings, day, slots, now.timestamp())
            parts = [_of_patch(stored, patch, recipe, block) for patch in settings.coverage.patches]
            break
        except FileReplaced:
            if restart == _MOST_RESTARTS:
                raise
    fields = {name: settings.coverage.joined([part[name] for part in parts]) for name in parts[0]}
    if not stored.has_reflectance:
        return ComputedDay(fields, recipe.attrs, None)
    attrs = recipe.attrs | {"rmin_used": _describe(settings, stored.own, stored.earlier)}
    return ComputedDay(fields, attrs, _advice(settings, day, stored.own, fields))


def _of_patch(
    stored: StoredDay, patch: Patch, recipe: Recipe, block: tuple[int, int]
) -> dict[str, np.ndarray]:
    # A day is itself a task, perhaps on a cluster's worker, so its blocks stay on this machine.
    daily = sunshine(stored.chunked(patch, block), recipe).compute(scheduler="threads")
    return {
        str(name): field.values[patch.with_halo.window(patch.core)] for name, field in daily.data_vars.items()
    }


def _describe(settings: ProductSettings, own: RminInfo | None, earlier: RminInfo | None) -> str:
    fields = [
        f"{settings.rmin} field of {info.month:%Y-%m} ({'closed' if info.closed else 'open'}, "
        f"days of images: {info.days})"
        for info in (own, earlier)
        if info
    ]
    return ", else ".join([*fields, f"constant {settings.rmin_constant:g}"])


def _advice(settings: Settings, day: date, own: RminInfo | None, fields: dict[str, np.ndarray]) -> str | None:
    days = own.days if own else 0
    valid = fields["quality_flag"] > 0
    if not needs_rmin(settings) or days >= ENOUGH_DAYS or not valid.any():
        return None
    share = np.count_nonzero(fields["status_flag"][valid] & int(FALLBACKS)) / np.count_nonzero(valid)
    fell_back = f", and fell back in {share:.0%} of the valid cells" if share >= 0.005 else ""
    rests = f"The clear-sky reflectance (R_min) rests on {counted(days, 'day')} of images{fell_back}."
    if own and own.closed:
        month = days_of(own.month)
        again = ("backfill", month[0], month[-1])
        if is_pruned(settings, own.month):
            forced = suggest(settings, *again, "--force")
            return f"{rests} Its slots were pruned. To build it from all that the source has: `{forced}`"
        return f"{rests} The source has no more of that month. With more: `{suggest(settings, *again)}`"
    start = min(day.replace(day=1), day - timedelta(20))
    return f"{rests} More days tell ground from cloud better: `{suggest(settings, 'backfill', start, day)}`"


class StoredDay:
    """The stored inputs of a day. No pixel is read until a window is asked for or computed."""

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
        self.own, self.earlier = fields_for_day(settings, day) if self.has_reflectance else (None, None)
        self._r_min = [
            RminSource(stored_fields(info, settings.coverage, diurnal=settings.rmin == "diurnal"), earlier)
            for info, earlier in ((self.own, False), (self.earlier, True))
            if info
        ]
        self._stacks = slot_stacks(self.slots, settings.coverage)
        self._whole: dict[int, np.ndarray] = {}

    def around(self, rows: slice, cols: slice, halo: int) -> tuple[xr.Dataset, Window]:
        """Read some cells of the grid with as much of a halo as is held, and tell where in it they lie.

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
        """Read some cells of the grid without a halo."""
        return self.around(rows, cols, 0)[0]

    def chunked(self, patch: Patch, block: tuple[int, int] = BLOCK) -> xr.Dataset:
        """Chunk a patch with its margin into blocks that hold every slot. A small one is simply read."""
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
