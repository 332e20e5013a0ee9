"""The tables of `sdu point`: a row for each place or area, and each day or month."""

from __future__ import annotations

import functools
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from sdu_core.base.coverage import Coverage
from sdu_core.base.errors import InputError
from sdu_core.base.flags import Shortfall, Status
from sdu_core.base.packing import FILL
from sdu_core.base.periods import Period
from sdu_core.base.settings import Settings, StoreSettings
from sdu_core.ground.places import Place
from sdu_core.products import statistics
from sdu_core.products.areas import area_series, touches
from sdu_core.products.gap_filling import fill_series, pruned_note
from sdu_core.science import radiation
from sdu_core.science.radiation import Angstrom
from sdu_core.store.daily import stored_span
from sdu_core.store.schema import DAILY, Spec
from sdu_core.store.series import PointSeries, read_points

LEADING = ("sdu", "day_length", "image_count", "quality_flag")
SHOWN = (*LEADING, "relative_sdu", "cloudiness", "sdu_uncertainty")
_SHARES = ("valid_share", "filled_share")


@dataclass(frozen=True)
class TableChoices:
    monthly: bool = False
    areas: bool = False  # the mean over each place's outline, and not the cell of its point
    fill: bool = False
    angstrom: Angstrom | None = None  # adds solar radiation


class Columns(NamedTuple):
    """A place's columns. Those that tell it from the others stand between the two groups."""

    leading: dict[str, list[Any]]
    trailing: dict[str, list[Any]]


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
        """Yield the rows place by place. None is a missing value."""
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
    """List the places that the store was made for; none if it holds a box."""
    return [Place(place.name, place.lat, place.lon, place.id) for place in settings.holding.places]


def off_grid(coverage: Coverage, place: Place) -> str:
    """Say why a place has no cell, with the likely slip; empty if it has one."""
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
    settings: Settings,
    lat: float,
    lon: float,
    start: date | None = None,
    end: date | None = None,
) -> PointTable:
    """Make the table of one place's days. Open ends are the store's first and last day."""
    return places_table(settings, [Place("", lat, lon)], start, end, TableChoices())


def table_span(settings: Settings, start: date | None, end: date | None, *, monthly: bool) -> Period:
    start, end = stored_span(settings, start, end)
    if monthly:
        return Period(Period.containing(start, "monthly").first, Period.containing(end, "monthly").last)
    return Period(start, end)


def places_table(
    settings: Settings,
    places: Sequence[Place],
    start: date | None,
    end: date | None,
    choices: TableChoices,
) -> PointTable:
    """Make the table of those of the places that the store holds, of which there must be one."""
    why_not = _not_an_area if choices.areas else off_grid
    reasons = [why_not(settings.coverage, place) for place in places]
    inside = [place for place, reason in zip(places, reasons, strict=True) if not reason]
    if not inside:
        raise InputError(reasons[0])
    notes = [f"left out: {reason}" for reason in reasons if reason]
    span = table_span(settings, start, end, monthly=choices.monthly)

    def read(lat: np.ndarray, lon: np.ndarray) -> PointSeries:
        variables = ("sdu",) if choices.monthly and not choices.areas else SHOWN
        series = read_points(settings, lat, lon, span.first, span.last, (*variables, "status_flag"))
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


def column_name(name: str, spec: Spec) -> str:
    return f"{name}_h" if spec.units == "h" else name


@functools.cache
def reasons_in_words(bits: float) -> str | None:
    return Status(int(bits)).phrase.replace(", ", " | ") or None


def day_columns(series: PointSeries, place: int, lat: float, angstrom: Angstrom | None) -> Columns:
    leading: dict[str, list[Any]] = {"date": series.days}
    for name in SHOWN:
        values = series.values[name][:, place]
        leading[column_name(name, DAILY[name])] = _listed(values, float if DAILY[name].scale else int)
    leading["sdu_so_far_h"] = _listed(series.so_far[:, place])
    states = [~series.stored, series.running[:, place], series.final]
    leading["status"] = np.select(states, ["missing", "running", "final"], "provisional").tolist()
    leading["reasons"] = _listed(series.values["status_flag"][:, place], reasons_in_words)
    trailing = {name: _listed(values[:, place]) for name, values in _shares(series).items()}
    if series.filled is not None:
        trailing["filled"] = np.where(series.filled[:, place], "true", "false").tolist()
    days = [[day] for day in series.days]
    trailing |= _radiation(days, lat, series.values["sdu"][:, place], angstrom)
    return Columns(
        leading, trailing | {"uncertainty_kind": list(map(series.uncertainty_kinds.get, series.days))}
    )


class MonthColumns:
    """The months of a series that begins and ends with a month, by the rules of the aggregates."""

    def __init__(self, series: PointSeries) -> None:
        self.series, self.months = series, Period(series.days[0], series.days[-1]).months
        self.rows = [
            slice(start, start + len(month))
            for month in self.months
            for start in [(month.first - series.days[0]).days]
        ]
        filled = np.zeros(series.running.shape, bool) if series.filled is None else series.filled
        packed = DAILY["sdu"].pack(series.values["sdu"])[:, None]
        strict = np.where(filled[:, None], np.int16(FILL), packed)
        self.status = np.nan_to_num(series.values["status_flag"]).astype(int)
        days = [
            statistics.PackedDay.from_stored(strict[row], self.status[row]).filled_with(packed[row])
            for row in range(len(packed))
        ]
        self.fields = [
            statistics.over_days(month, days[rows], packed.shape[1:])
            for month, rows in zip(self.months, self.rows, strict=True)
        ]

    def __call__(self, place: int, lat: float, angstrom: Angstrom | None) -> Columns:
        def column(name: str) -> np.ndarray:
            return np.array([fields[name][0, place] for fields in self.fields]).round(3)

        leading = {
            "month": [str(month) for month in self.months],
            "sdu_mean_h": _listed(column("sdu_mean")),
            "sdu_sum_h": _listed(column("sdu_sum")),
            "valid_days": _listed(column("valid_days"), int),
        }
        trailing = {name: _listed(column(name), int) for name in ("flagged_days", "filled_days")}
        trailing["status"] = list(map(self._status, self.rows))
        shortfalls = zip(self.rows, column("missing_reason").tolist(), strict=True)
        trailing["reasons"] = [self._reasons(rows, place, shortfall) for rows, shortfall in shortfalls]
        for name, values in _shares(self.series).items():
            means = [np.nan_to_num(values[rows, place]).mean() for rows in self.rows]
            trailing[name] = _listed(np.round(means, 3))
        days = [month.days for month in self.months]
        return Columns(leading, trailing | _radiation(days, lat, column("sdu_mean"), angstrom))

    def _status(self, rows: slice) -> str:
        stored = self.series.stored[rows]
        if not stored.any():
            return "missing"
        return "final" if self.series.final[rows][stored].all() else "provisional"

    def _reasons(self, rows: slice, place: int, shortfall: int) -> str | None:
        """Why the month has no value, if it has none, and then how many of its days have each flag."""
        counts = Counter({"no file": int((~self.series.stored[rows]).sum())})
        counts.update(bit.phrase for bits in self.status[rows, place].tolist() for bit in Status(bits))
        why = [bit.phrase for bit in Shortfall(shortfall)]
        return " | ".join(why + [f"{flag}: {count}" for flag, count in counts.items() if count]) or None


def _shares(series: PointSeries) -> dict[str, np.ndarray]:
    """Pick an area's valid share, and its filled share if filling was asked for."""
    names = _SHARES[: 1 if series.filled is None else 2]
    return {name: series.values[name] for name in names if name in series.values}


def _radiation(
    periods: Any, lat: float, hours: np.ndarray, angstrom: Angstrom | None
) -> dict[str, list[Any]]:
    columns = radiation_columns(periods, lat, hours, angstrom) if angstrom else {}
    return {name: _listed(values) for name, values in columns.items()}


def _listed(values: np.ndarray, convert: Callable[[Any], Any] = float) -> list[Any]:
    return [None if value != value else convert(value) for value in values.tolist()]


def chosen_angstrom(wanted: bool, given: str | Sequence[float] | None) -> Angstrom | None:
    """Choose the Ångström coefficients; None if no radiation is asked for. Giving them asks for it."""
    if given is None:
        return Angstrom() if wanted else None
    try:
        a, b = map(float, _numbers(given) if isinstance(given, str) else given)
    except (TypeError, ValueError):
        a = b = np.nan
    if not (a >= 0 and b > 0 and a + b <= 1):
        raise InputError(
            f"--angstrom cannot be {given!r}. Give two fractions whose sum is at most 1, such as 0.25,0.50."
        )
    return Angstrom(a, b)


def radiation_columns(
    periods: Sequence[Sequence[date]], lat: float, sunshine: np.ndarray, angstrom: Angstrom
) -> dict[str, np.ndarray]:
    """Compute radiation in MJ/m² a day. Each row has its days in `periods`, and its hours in `sunshine`."""
    numbers = [day.timetuple().tm_yday for days in periods for day in days]
    sizes = np.array([len(days) for days in periods])
    above, daylight = (
        np.add.reduceat(equation(numbers, lat), np.cumsum(sizes) - sizes) / sizes
        for equation in (radiation.extraterrestrial_radiation, radiation.daylight_hours)
    )
    return {
        "solar_radiation_mj": radiation.solar_radiation(sunshine, daylight, above, angstrom).round(2),
        "extraterrestrial_mj": above.round(2),
    }


def _numbers(text: str) -> list[str]:
    """Split two numbers, also with decimal commas, as in 0,25;0,50 or 0,25,0,50."""
    if match := re.fullmatch(r"\s*0,(\d+)[\s,;/]+0,(\d+)\s*", text):
        return [f"0.{digits}" for digits in match.groups()]
    return re.split(r"[\s,;/]+", text.strip())
