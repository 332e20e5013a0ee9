"""The images of each station's days, from a store or from a site's series."""

import dataclasses
from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from sdu_core.base.dates import utc_now
from sdu_core.base.packing import TILE
from sdu_core.base.settings import Settings
from sdu_core.compute.day_inputs import as_day, recipe_of
from sdu_core.compute.stored_inputs import StoredDay
from sdu_core.science.day import Day
from sdu_core.science.methods.recipe import Recipe
from sdu_core.store.slots import SlotInfo

Cell = tuple[int, int]


class StationDay(NamedTuple):
    id: str
    day: Day  # the station's cell and those that the method looks at round it
    cell: Cell  # the station's own, within `day`
    recipe: Recipe


def picked(day: Day, rows: slice, cols: slice | np.ndarray, blank: np.ndarray | None = None) -> Day:
    """Some cells of a day, as a day of their own. Columns may repeat, and those in `blank` get no images."""
    images = dataclasses.replace(_pick(day.given_images, rows, cols), lat=day.lat[rows], lon=day.lon[cols])
    if blank is not None:
        images.values[..., blank] = np.nan

    sources = [source._replace(fields=_pick(source.fields, rows, cols)) for source in day.r_min_sources]
    return Day(day.date, images, day.rules, sources, day.now, day.snow[rows, cols])


def _pick(holder: Any, rows: slice, cols: slice | np.ndarray) -> Any:
    grids = {name: value for name, value in vars(holder).items() if getattr(value, "ndim", 0) > 1}
    return dataclasses.replace(holder, **{name: grid[..., rows, cols].copy() for name, grid in grids.items()})


def store_days(
    settings: Settings, day: date, slots: list[SlotInfo], cells: Mapping[str, Cell]
) -> Iterator[StationDay]:
    """One day of the stations in `cells`. Those that share a tile of a map's files are read together."""
    groups: dict[Cell, dict[str, Cell]] = defaultdict(dict)
    tile = TILE if settings.coverage.is_map else 1
    for name, (row, col) in cells.items():
        groups[row // tile, col // tile][name] = row, col
    stored, recipe = StoredDay(settings, day, slots, utc_now().timestamp()), recipe_of(settings)
    halo = recipe.halo
    for members in groups.values():
        window = _around(list(members.values()), 0)
        inputs, inner = stored.around(*window, halo)
        block = as_day(inputs, recipe.rules)
        for name, (row, col) in members.items():
            row, col = row - window[0].start + inner[0].start, col - window[1].start + inner[1].start
            rows, cols = _around([(row, col)], halo)
            yield StationDay(name, picked(block, rows, cols), (row - rows.start, col - cols.start), recipe)


def _around(cells: list[Cell], halo: int) -> tuple[slice, slice]:
    rows, cols = (slice(max(min(axis) - halo, 0), max(axis) + halo + 1) for axis in zip(*cells, strict=True))
    return rows, cols
