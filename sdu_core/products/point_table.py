"""The tables of `sdu point`: a row for each place or area, and each day or month."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from sdu_core.base.coverage import Coverage
from sdu_core.base.errors import InputError
from sdu_core.base.layout import Store
from sdu_core.base.settings import Settings, StoreSettings
from sdu_core.ground.places import Place
from sdu_core.products.aggregates.periods import Period
from sdu_core.products.areas import area_series, touches
from sdu_core.products.gap_filling import fill_series, pruned_note
from sdu_core.products.point_columns import SHOWN, Columns, MonthColumns, day_columns
from sdu_core.products.points import PointSeries, read_points
from sdu_core.science.radiation import Angstrom
from sdu_core.store.span import stored_span


@dataclass(frozen=True)
class TableChoices:
    monthly: bool = False
    areas: bool = False  # the mean over each place's outline, and not the cell of its point
    fill: bool = False
    angstrom: Angstrom | None = None  # adds solar radiation


@dataclass(frozen=True)
class PointTable:
    series: PointSeries
    places: Sequence[Place]
    choices: TableChoices
    notes: Sequence[str]  # what the user should know, such as the places that were left out

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(self.of_place(0))

    def rows(self) -> Iterator[tuple[Any, ...]]:
        """Place by place; None is missing."""
        for place in range(len(self.places)):
            yield from zip(*self.of_place(place).values(), strict=True)

    def of_place(self, place: int) -> dict[str, list[Any]]:
        lat, angstrom = self.places[place].lat, self.choices.angstrom
        columns: Columns
        if self.choices.monthly:
            columns = self.months(place, lat, angstrom)
        else:
            columns = day_columns(self.series, place, lat, angstrom)
        constants = self._labels[place] | ({"simulated": "true"} if self.series.simulated else {})
        count = len(next(iter(columns.leading.values())))
        return (
            columns.leading | {name: [value] * count for name, value in constants.items()} | columns.trailing
        )

    @functools.cached_property
    def months(self) -> MonthColumns:
        return MonthColumns(self.series)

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


def own_places(settings: StoreSettings) -> list[Place]:
    """Those that the store was made for; none if it holds a box."""
    return [Place(place.name, place.lat, place.lon, place.id) for place in settings.holding.places]


def off_grid(coverage: Coverage, place: Place) -> str:
    """Why a place has no cell, with the likely slip; empty if it has one."""
    lat, lon = place.lat, place.lon
    if coverage.cell(lat, lon):
        return ""
    west, south, east, north = coverage.grid.bbox
    slips = [(lon, lat), (-lat, lon), (lat, -lon), (-lat, -lon), (lat, lon - 360)]
    meant = next((slip for slip in slips if coverage.cell(*slip)), None)
    name = f"{place.label} at " if place.label else ""
    if coverage.is_map:
        where = (
            f"outside the store's grid (latitudes {south:g} to {north:g}, longitudes {west:g} to {east:g})"
        )
        advice = "South and west are negative."
    else:
        where, advice = "not among the store's places", "To add it, give it to a backfill with --places."
    advice = f"Did you mean {meant[0]:g}, {meant[1]:g}?" if meant else advice
    return f"{name}latitude {lat:g}, longitude {lon:g} is {where}. {advice}"


def point_table(
    store: Store,
    settings: Settings,
    lat: float,
    lon: float,
    start: date | None = None,
    end: date | None = None,
) -> PointTable:
    """One place's days. Open ends are the store's first and last day."""
    return places_table(store, settings, [Place("", lat, lon)], start, end, TableChoices())


def table_span(store: Store, product: str, start: date | None, end: date | None, *, monthly: bool) -> Period:
    start, end = stored_span(store, product, start, end)
    if monthly:
        return Period(Period.containing(start, "monthly").first, Period.containing(end, "monthly").last)
    return Period(start, end)


def places_table(
    store: Store,
    settings: Settings,
    places: Sequence[Place],
    start: date | None,
    end: date | None,
    choices: TableChoices,
) -> PointTable:
    """The places that the store holds, of which there must be one."""
    why_not = _not_an_area if choices.areas else off_grid
    reasons = [why_not(settings.coverage, place) for place in places]
    inside = [place for place, reason in zip(places, reasons, strict=True) if not reason]
    if not inside:
        raise InputError(reasons[0])
    notes = [f"left out: {reason}" for reason in reasons if reason]
    span = table_span(store, settings.product, start, end, monthly=choices.monthly)

    def read(lat: np.ndarray, lon: np.ndarray) -> PointSeries:
        variables = ("sdu",) if choices.monthly and not choices.areas else SHOWN
        series = read_points(store, settings, lat, lon, span.first, span.last, (*variables, "status_flag"))
        if choices.fill:
            fill_series(settings, lat, lon, series)
        return series

    if choices.areas:
        series, held = area_series([place.outline for place in inside], len(span), read)
        partial = ((place, share) for place, share in zip(inside, held, strict=True) if share < 0.9995)
        notes += [
            f"the store holds only {share:.1%} of {place.label}. The rest is not valid."
            for place, share in partial
        ]
    else:
        series = read(np.array([place.lat for place in inside]), np.array([place.lon for place in inside]))
        if any(place.outline is not None for place in inside):
            notes.append("each area is taken at one point inside it. For its mean, give the file to --areas.")
    notes += dict.fromkeys(f"{error} It counts as missing." for error in series.damaged)
    if series.filled is not None:
        filled = [day for day, marks in zip(series.days, series.filled, strict=True) if marks.any()]
        notes += filter(None, [pruned_note(settings, filled)])
    return PointTable(series, inside, choices, notes)


def _not_an_area(coverage: Coverage, place: Place) -> str:
    if place.outline is None:
        return f"{place.label} is a point, and not an area. Give points to --places."
    return "" if touches(coverage, place.outline) else f"the area {off_grid(coverage, place)}"
