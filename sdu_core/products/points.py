"""The daily values of places: each file is opened once, and only the chunks that hold a place are read."""

import functools
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import date

import numpy as np
from numpy.typing import ArrayLike

from sdu_core.base.dates import days_between
from sdu_core.base.flags import Status
from sdu_core.base.grid import MAX_CELLS
from sdu_core.base.layout import Store
from sdu_core.base.settings import Settings
from sdu_core.store import netcdf
from sdu_core.store.daily_file import DAILY_TILE, read_cells, uncertainty_kind
from sdu_core.store.saved_settings import check_store, existing_store
from sdu_core.store.schema import DAILY, Spec

# What still grows or shifts until sunset.
RUNNING_VARIABLES = ("sdu", "sdu_uncertainty", "relative_sdu", "cloudiness")
_Lookup = Callable[[netcdf.Reader, str], np.ndarray]  # a variable as stored, at each place


@dataclass
class PointSeries:
    days: list[date]
    values: dict[str, np.ndarray]  # (day, place); NaN without a file, off the grid or where invalid
    running: np.ndarray  # (day, place): the day is not over there
    so_far: np.ndarray  # (day, place): hours of sunshine until now where `running`, else NaN
    on_grid: np.ndarray  # (place)
    stored: np.ndarray  # (day): it has a readable file
    final: np.ndarray  # (day)
    simulated: bool = False
    uncertainty_kinds: dict[date, str] = field(default_factory=dict)  # of the days that have a file
    damaged: list[netcdf.DamagedFile] = field(default_factory=list)  # their days count as missing
    filled: np.ndarray | None = (
        None  # (day, place): the value is an estimate; None unless filling was asked for
    )


def read_points(
    store: Store,
    settings: Settings,
    lat: ArrayLike,
    lon: ArrayLike,
    start: date,
    end: date,
    variables: Sequence[str] = ("sdu",),
) -> PointSeries:
    """Every date from `start` to `end` at the cells that contain the places.

    Where a day is not over its sunshine is missing, so that no mean or score can take it in.
    """
    coverage, days = settings.coverage, days_between(start, end)
    find = coverage.grid.cell if coverage.is_map else coverage.cell  # areas ask for a million cells
    cells = list(map(find, np.ravel(lat).tolist(), np.ravel(lon).tolist()))
    shape = len(days), len(cells)
    series = PointSeries(
        days=days,
        values={name: np.full(shape, np.nan) for name in variables},
        running=np.zeros(shape, bool),
        so_far=np.full(shape, np.nan),
        on_grid=np.array([cell is not None for cell in cells], bool),
        stored=np.zeros(len(days), bool),
        final=np.zeros(len(days), bool),
    )
    stored_at: _Lookup
    if coverage.is_map:
        stored_at = functools.partial(_on_map, _windows(cells), len(cells))
    else:  # a position past the file's end reads as missing
        positions = np.array([coverage.position(cell) if cell else MAX_CELLS for cell in cells], int)
        stored_at = functools.partial(read_cells, positions=positions)
    for day in store.days(settings.product, start, end):
        try:
            with netcdf.Reader(store.daily(settings.product, day)) as file:
                _read_day(file, stored_at, series, (day - start).days)
        except FileNotFoundError:
            continue
        except netcdf.DamagedFile as error:
            series.damaged.append(error)
    if "sdu" in variables:
        np.copyto(series.so_far, series.values["sdu"], where=series.running)
    for name in set(variables) & set(RUNNING_VARIABLES):
        series.values[name][series.running] = np.nan
    return series


def readable_store(settings: Settings) -> Store:
    """The store, provided that it exists and has the grid of the settings."""
    check_store(settings)
    return existing_store(settings)


@dataclass(frozen=True)
class _Window:
    """The places within one chunk, and the smallest rectangle round them."""

    places: np.ndarray
    box: tuple[slice, slice]
    within: tuple[np.ndarray, np.ndarray]


def _windows(cells: Sequence[tuple[int, int] | None]) -> list[_Window]:
    by_chunk = defaultdict(list)
    for place, cell in enumerate(cells):
        if cell:
            by_chunk[cell[0] // DAILY_TILE, cell[1] // DAILY_TILE].append((place, *cell))
    windows = []
    for members in by_chunk.values():
        places, rows, cols = np.array(members).T
        box = slice(rows.min(), rows.max() + 1), slice(cols.min(), cols.max() + 1)
        windows.append(_Window(places, box, (rows - rows.min(), cols - cols.min())))
    return windows


def _read_day(file: netcdf.Reader, stored_at: _Lookup, series: PointSeries, index: int) -> None:
    """Fill one row of `series`; a file that fails halfway leaves it untouched."""
    final, simulated = file.attr("product_status") == "final", file.attr("simulated") == "true"
    names = {*series.values, "status_flag"}
    found = {name: unpack(stored_at(file, name), DAILY[name]) for name in names}
    if "sdu_uncertainty" in names:
        series.uncertainty_kinds[series.days[index]] = uncertainty_kind(file)
    for name, values in series.values.items():
        values[index] = found[name]
    series.running[index] = np.nan_to_num(found["status_flag"]).astype(int) & Status.DAY_NOT_OVER
    series.stored[index], series.final[index] = True, final
    series.simulated |= simulated


def _on_map(windows: list[_Window], count: int, file: netcdf.Reader, name: str) -> np.ndarray:
    stored = np.full(count, np.nan)
    for window in windows:
        stored[window.places] = file.raw(name, 0, *window.box)[window.within]
    return stored


def unpack(stored: np.ndarray, spec: Spec) -> np.ndarray:
    """Doubles, NaN for fill. Dividing gives the nearest one to 8.123, which multiplying by 0.001 does not."""
    return np.where(stored == spec.fill, np.nan, stored / round(1 / (spec.scale or 1)))
