"""Reads daily files through time. Each is opened once, and only the chunks that are wanted are read."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date

import numpy as np
from numpy.typing import ArrayLike

from sdu_core.base.dates import days_between
from sdu_core.base.errors import DamagedFile
from sdu_core.base.flags import Status
from sdu_core.base.settings import Settings
from sdu_core.store.daily import open_day, stored_days
from sdu_core.store.reader import DailyCells, StoredFile
from sdu_core.store.schema import DAILY, RUNNING_VARIABLES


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
    damaged: list[DamagedFile] = field(default_factory=list)  # their days count as missing
    filled: np.ndarray | None = None  # (day, place): it is an estimate; None unless filling was asked for


def read_points(
    settings: Settings,
    lat: ArrayLike,
    lon: ArrayLike,
    start: date,
    end: date,
    variables: Sequence[str] = ("sdu",),
) -> PointSeries:
    """Read every date from `start` to `end` at the cells that contain the places.

    Where a day is not over its sunshine is missing, so that no mean or score can take it in.
    """
    days, cells = days_between(start, end), DailyCells(settings.coverage, np.ravel(lat), np.ravel(lon))
    shape = len(days), len(cells.held)
    series = PointSeries(
        days=days,
        values={name: np.full(shape, np.nan) for name in variables},
        running=np.zeros(shape, bool),
        so_far=np.full(shape, np.nan),
        on_grid=cells.held,
        stored=np.zeros(len(days), bool),
        final=np.zeros(len(days), bool),
    )
    for day in stored_days(settings, start, end):
        try:
            with open_day(settings, day) as file:
                _read_day(file, cells, series, (day - start).days)
        except FileNotFoundError:
            continue
        except DamagedFile as error:
            series.damaged.append(error)
    if "sdu" in variables:
        np.copyto(series.so_far, series.values["sdu"], where=series.running)
    for name in set(variables) & set(RUNNING_VARIABLES):
        series.values[name][series.running] = np.nan
    return series


def _read_day(file: StoredFile, cells: DailyCells, series: PointSeries, index: int) -> None:
    """Fill one row of `series`; a file that fails halfway leaves it untouched."""
    header = file.header
    names = set(series.values) if header.day_over else {*series.values, "status_flag"}
    found = {name: file.at(name, cells) for name in names}
    for name, values in series.values.items():
        values[index] = found[name]
    series.running[index] = np.nan_to_num(found.get("status_flag", 0)).astype(int) & Status.DAY_NOT_OVER
    series.stored[index], series.final[index] = True, header.final
    series.uncertainty_kinds[series.days[index]] = header.uncertainty_kind
    series.simulated |= header.simulated


def read_window(settings: Settings, day: date, name: str, window: tuple[int | slice, ...]) -> np.ndarray:
    """Read a variable of a day on `Coverage.daily_dims`, by the rules of `read_points`.

    A day without a file gives one value, which stands for all cells. A damaged file raises DamagedFile.
    """
    absent = np.nan if DAILY[name].scale else DAILY[name].absent
    if not settings.coverage.is_map:
        lat, lon = (centres[window] for centres in settings.coverage.centres())
        series = read_points(settings, lat, lon, day, day, [name])
        for error in series.damaged:
            raise error
        return np.nan_to_num(series.values[name].reshape(np.shape(lat)), nan=absent)
    try:
        with open_day(settings, day) as file:
            values = file.unpacked(name, *window)
            if name in RUNNING_VARIABLES and not file.header.day_over:
                values[file.packed("status_flag", *window) & int(Status.DAY_NOT_OVER) > 0] = np.nan
            return values
    except FileNotFoundError:
        return np.array(absent)
