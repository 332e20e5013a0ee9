"""The tables of `sdu point`: a row for each place and day, or each place and month."""

import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from sdu_core.base.errors import InputError
from sdu_core.base.flags import Status
from sdu_core.base.grid import Grid
from sdu_core.base.layout import Store
from sdu_core.base.settings import Settings
from sdu_core.io.places import Place
from sdu_core.io.variables import DAILY, Spec
from sdu_core.products.aggregates import statistics
from sdu_core.products.aggregates.periods import Period
from sdu_core.products.points import PointSeries, read_points
from sdu_core.store.span import stored_span

LEADING = ("sdu", "day_length", "image_count", "quality_flag")
_VARIABLES = (*LEADING, "relative_sdu", "cloudiness", "sdu_uncertainty")


@dataclass(frozen=True)
class PointTable:
    series: PointSeries
    places: Sequence[Place]
    of_place: Callable[[int], dict[str, Any]]  # a place's columns

    @property
    def columns(self) -> tuple[str, ...]:
        return (*self.of_place(0), *self._constants(0))

    def rows(self) -> Iterator[tuple[Any, ...]]:
        """Place by place; None is missing."""
        for place in range(len(self.places)):
            constants = tuple(self._constants(place).values())
            for row in zip(*self.of_place(place).values(), strict=True):
                yield row + constants

    @functools.cached_property
    def _labels(self) -> list[dict[str, Any]]:
        """The columns that tell a place from the others. A lone place without a name has none."""
        if not any(place.label for place in self.places):
            return [{} for _ in self.places]
        coded = any(place.id for place in self.places)
        return [
            {"id": place.label, **({"name": place.name} if coded else {}), "lat": place.lat, "lon": place.lon}
            for place in self.places
        ]

    def _constants(self, place: int) -> dict[str, Any]:
        return {**self._labels[place], **({"simulated": "true"} if self.series.simulated else {})}


def column_name(name: str, spec: Spec) -> str:
    return f"{name}_h" if spec.units == "h" else name


def off_grid(grid: Grid, place: Place) -> str:
    """Why a place has no cell, with the likely slip; empty if it has one."""
    lat, lon = place.lat, place.lon
    if grid.cell(lat, lon):
        return ""
    west, south, east, north = grid.bbox
    slips = [(lon, lat), (-lat, lon), (lat, -lon), (-lat, -lon), (lat, lon - 360)]
    meant = next((slip for slip in slips if grid.cell(*slip)), None)
    name = f"{place.label} at " if place.label else ""
    return (
        f"{name}latitude {lat:g}, longitude {lon:g} is outside the store's grid (latitudes {south:g} to "
        f"{north:g}, longitudes {west:g} to {east:g}). "
        + (f"Did you mean {meant[0]:g}, {meant[1]:g}?" if meant else "South and west are negative.")
    )


def point_table(
    store: Store,
    settings: Settings,
    lat: float,
    lon: float,
    start: date | None = None,
    end: date | None = None,
) -> PointTable:
    """One place's days. Open ends are the store's first and last day."""
    return places_table(store, settings, [Place("", lat, lon)], start, end)


def places_table(
    store: Store,
    settings: Settings,
    places: Sequence[Place],
    start: date | None = None,
    end: date | None = None,
    *,
    monthly: bool = False,
) -> PointTable:
    """The places that lie on the grid, of which there must be one."""
    grid = settings.grid
    inside = [place for place in places if grid.cell(place.lat, place.lon)]
    if not inside:
        raise InputError(off_grid(grid, places[0]))
    start, end = stored_span(store, settings.product, start, end)
    lats, lons = [place.lat for place in inside], [place.lon for place in inside]
    if monthly:
        span = Period(Period.containing(start, "monthly").first, Period.containing(end, "monthly").last)
        series = read_points(store, settings, lats, lons, span.first, span.last)
        return PointTable(series, inside, functools.partial(_month_columns, _by_month(series, span)))
    series = read_points(store, settings, lats, lons, start, end, (*_VARIABLES, "status_flag"))
    return PointTable(series, inside, functools.partial(_day_columns, series))


def _day_columns(series: PointSeries, place: int) -> dict[str, Any]:
    columns: dict[str, Any] = {"date": series.days}
    for name in _VARIABLES:
        values = series.values[name][:, place]
        columns[column_name(name, DAILY[name])] = _listed(values, float if DAILY[name].scale else int)
    columns["sdu_so_far_h"] = _listed(series.so_far[:, place])
    states = [~series.stored, series.running[:, place], series.final]
    columns["status"] = np.select(states, ["missing", "running", "final"], "provisional").tolist()
    columns["reasons"] = _listed(series.values["status_flag"][:, place], _reasons)
    return columns


@functools.cache
def _reasons(bits: float) -> str | None:
    return Status(int(bits)).phrase.replace(", ", " | ") or None


def _by_month(series: PointSeries, span: Period) -> dict[Period, statistics.Fields]:
    stored = DAILY["sdu"].pack(series.values["sdu"])
    days = dict(
        zip(series.days, (statistics.PackedDay.from_stored(row[None]) for row in stored), strict=True)
    )
    shape = (1, stored.shape[1])
    return {month: statistics.over_days(month, map(days.get, month.days), shape) for month in span.months}


def _month_columns(months: dict[Period, statistics.Fields], place: int) -> dict[str, Any]:
    def column(name: str) -> np.ndarray:
        return np.array([fields[name][0, place] for fields in months.values()]).round(3)

    return {
        "month": [str(month) for month in months],
        "sdu_mean_h": _listed(column("sdu_mean")),
        "sdu_sum_h": _listed(column("sdu_sum")),
        "valid_days": _listed(column("valid_days"), int),
    }


def _listed(values: np.ndarray, convert: Callable[[Any], Any] = float) -> list[Any]:
    return [None if value != value else convert(value) for value in values.tolist()]
