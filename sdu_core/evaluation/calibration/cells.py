"""The images of each station's days, from a store or from a site's series."""

import contextlib
import dataclasses
import functools
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from sdu_core.base.dates import utc_now
from sdu_core.base.packing import TILE
from sdu_core.base.settings import Settings
from sdu_core.science.daily.day import Day, Images
from sdu_core.science.methods import check_quantity, method_of
from sdu_core.science.rmin.fallback import RminSource
from sdu_core.store.rmin_file import FieldsFile
from sdu_core.store.rmin_info import fields_for_day
from sdu_core.store.slots import SlotInfo, SlotReader

Cell = tuple[int, int]


class StationDay(NamedTuple):
    id: str
    day: Day  # the station's cell and those that the method looks at round it
    cell: Cell  # the station's own, within `day`


def picked(day: Day, rows: slice, cols: slice | np.ndarray, blank: np.ndarray | None = None) -> Day:
    """Some cells of a day, as a day of their own. Columns may repeat, and those in `blank` get no images."""
    images = dataclasses.replace(_pick(day.images, rows, cols), lat=day.lat[rows], lon=day.lon[cols])
    if blank is not None:
        images.values[..., blank] = np.nan

    def sources() -> Iterator[RminSource]:
        return (source._replace(fields=_pick(source.fields, rows, cols)) for source in day.r_min_sources())

    return Day(day.date, images, day.settings, sources, utc_now().timestamp())


def _pick(holder: Any, rows: slice, cols: slice | np.ndarray) -> Any:
    grids = {name: value for name, value in vars(holder).items() if getattr(value, "ndim", 0) > 1}
    return dataclasses.replace(holder, **{name: grid[..., rows, cols].copy() for name, grid in grids.items()})


def store_days(
    settings: Settings, day: date, slots: list[SlotInfo], cells: Mapping[str, Cell]
) -> Iterator[StationDay]:
    """One day of the stations in `cells`. Those that share a tile of the files are read together."""
    tiles: dict[Cell, dict[str, Cell]] = defaultdict(dict)
    for name, (row, col) in cells.items():
        tiles[row // TILE, col // TILE][name] = row, col
    halo = method_of(settings).halo
    with _reading(settings, day, slots) as read:
        for members in tiles.values():
            window = _around(list(members.values()), halo)
            block = read(*window)
            for name, (row, col) in members.items():
                row, col = row - window[0].start, col - window[1].start
                rows, cols = _around([(row, col)], halo)
                yield StationDay(name, picked(block, rows, cols), (row - rows.start, col - cols.start))


def _around(cells: list[Cell], halo: int) -> tuple[slice, slice]:
    rows, cols = (slice(max(min(axis) - halo, 0), max(axis) + halo + 1) for axis in zip(*cells, strict=True))
    return rows, cols


@contextlib.contextmanager
def _reading(settings: Settings, day: date, slots: list[SlotInfo]) -> Iterator[Callable[[slice, slice], Day]]:
    for slot in slots:
        check_quantity(settings, slot.quantity)
    grid, quantity = settings.grid, slots[0].quantity
    slots = [slot for slot in slots if slot.quantity == quantity]
    with contextlib.ExitStack() as stack:
        readers = [stack.enter_context(SlotReader(slot)) for slot in slots]
        months = fields_for_day(settings.paths, settings, day)
        files = [stack.enter_context(FieldsFile(info.path)) if info else None for info in months]

        def read(rows: slice, cols: slice) -> Day:
            @functools.cache
            def sources() -> list[RminSource]:
                ages = zip(files, (False, True), strict=True)
                return [RminSource(file.window(rows, cols), earlier) for file, earlier in ages if file]

            images = Images(
                np.stack([reader.values(rows, cols) for reader in readers]),
                np.stack([reader.offset_s(rows, cols) for reader in readers]),
                np.array([slot.time.timestamp() for slot in slots]),
                np.array([slot.satellite_lon for slot in slots], np.float64),
                grid.lat[rows],
                grid.lon[cols],
                quantity,
                {number: name for slot in slots for number, name in slot.classes.items()},
            )
            return Day(day, images, settings, sources)

        yield read
