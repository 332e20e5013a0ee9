"""The validation report, one HTML file that needs nothing else: its figures' content, and its template."""

import calendar
import math
import re
from collections.abc import Iterator, Sequence
from datetime import date
from typing import Any, NamedTuple

import jinja2
import numpy as np
import pandas as pd

from sdu_core.base.dates import utc_now
from sdu_core.base.grid import Bbox
from sdu_core.base.settings import Settings
from sdu_core.base.version import __version__
from sdu_core.evaluation.validation import figures
from sdu_core.evaluation.validation.figures import ClearDayCurve
from sdu_core.evaluation.validation.pairing import NO_REGION, Pairs
from sdu_core.evaluation.validation.results import ALL, Tables, neighbours, with_image_class
from sdu_core.evaluation.validation.summary import Evaluation, extent, label, signed
from sdu_core.ground.stations import Station
from sdu_core.satellite.slot_times import slots_of_day
from sdu_core.science import solar
from sdu_core.store.slots import cell_values, slot_months, stored_slots

_SERIES_UP_TO = 4  # stations that get a time series each; more share one of their mean
_MOST_REGIONS = 12  # that get figures of their own, the largest first
_DAYS_FOR_MONTHS = 30  # with fewer pairs in an average month, monthly panels would show little

CLEAR = 0.95  # of the day length
# Clear days are sampled, so that a long record costs no more than a short one.
_STATIONS, _DAYS, _TRIES = 6, 6, 24


def render(evaluation: Evaluation, files: Sequence[str]) -> str:
    """Render the report as HTML. `files` are the tables that lie beside it."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "number": _number,
        "signed": _signed,
        "lookup": _lookup,
        "unbroken": _unbroken,
        "month_name": calendar.month_abbr.__getitem__,
    }
    pairs, tables = evaluation.pairs, evaluation.tables
    reference = "Proxy" if evaluation.proxy else "Station"
    return environment.get_template("report.html").render(
        evaluation=evaluation,
        products=pairs.names,
        step="month" if pairs.monthly else "day",
        extent=extent(pairs),
        reference=reference,
        tables={name: table.to_dict("records") for name, table in tables.items()},
        panels=Panels(pairs, tables, evaluation.stations, reference),
        months=sorted(tables["by_station_month"]["month"].unique().tolist()),
        has_regions=set(tables["by_region"]["region"]) != {NO_REGION},
        colour=figures.colour,
        bias_colour=figures.bias_colour,
        ALL=ALL,
        has_density=len(pairs.of(pairs.names[0])) > figures.DOTS_UP_TO,
        files=files,
        made=f"sdu {__version__} on {utc_now():%Y-%m-%d at %H:%M} UTC",
    )


class Panel(NamedTuple):
    title: str
    image: str


class Panels:
    """The figures of a report, each drawn when the template asks for it."""

    def __init__(self, pairs: Pairs, tables: Tables, stations: Sequence[Station], reference: str) -> None:
        self.pairs, self.tables, self.stations, self.reference = pairs, tables, stations, reference
        self.top = max(1, math.ceil(pairs.table[["observed", "estimate"]].to_numpy().max()))
        self.bias_limit = _round_up(tables["by_station_month"]["bias"].abs().quantile(0.95))
        sizes = pairs.table["region"].value_counts()
        self.regions = sorted(sizes.index[sizes > 0][:_MOST_REGIONS])
        self.placed = (
            tables["by_station"].dropna(subset=["lat", "lon"]).drop_duplicates("id")[["id", "lat", "lon"]]
        )

    def series(self) -> Iterator[Panel]:
        table, stations = self.pairs.table, self.pairs.stations
        if len(stations) > _SERIES_UP_TO:
            yield Panel(f"Mean of the {len(stations):,} stations, as far as they report", self._series(table))
        else:
            for station in stations:
                yield Panel(label(station), self._series(table[table["id"] == station.id]))

    def agreement(self) -> Iterator[Panel]:
        limit = _round_up(3.5 * self.tables["scores"]["rmse"].max())
        for index, name in enumerate(self.pairs.names):
            rows = self.pairs.of(name)
            yield Panel(name, self._agreement(name, rows))
            spread = figures.error_spread(rows["estimate"] - rows["observed"], limit, figures.colour(index))
            yield Panel(f"Errors of {name}", spread)

    def agreement_by_region(self, product: str) -> Iterator[Panel]:
        table = self.pairs.of(product)
        for region in self.regions if len(self.regions) > 1 else ():
            yield Panel(region, self._agreement(product, table[table["region"] == region]))

    def agreement_by_month(self, product: str) -> Iterator[Panel]:
        months = self.pairs.of(product).groupby("month")
        if len(months) > 1 and months.size().mean() >= _DAYS_FOR_MONTHS:
            for month, rows in months:
                yield Panel(calendar.month_name[month], self._agreement(product, rows))

    def monthly_bias(self) -> Iterator[Panel]:
        table = self.tables["by_region_month"]
        limit = 1.1 * _round_up((table["bias"].abs() + table["bias_sd"].fillna(0)).max())
        for region in self.regions if table["month"].nunique() > 1 else ():
            rows = table[table["region"] == region]
            products = [rows[rows["product"] == name] for name in self.pairs.names]
            title = "Bias by month" if self.regions == [NO_REGION] else region
            yield Panel(title, figures.monthly_bias(products, limit))

    def maps(self) -> Iterator[Panel]:
        for name, rows in self.tables["by_station"].groupby("product") if len(self.placed) > 1 else ():
            yield Panel(name, self._map(rows, small=False))

    def maps_by_month(self, product: str) -> Iterator[Panel]:
        table = self.tables["by_station_month"]
        months = table[table["product"] == product].groupby("month")
        for month, rows in months if len(months) > 1 else ():
            yield Panel(calendar.month_name[month], self._map(rows, small=True))

    def image_counts(self) -> Iterator[Panel]:
        top = _round_up(3.5 * self.tables["by_image_count"].set_index("region").loc[[ALL]]["mae"].max())
        for index, name in enumerate(self.pairs.names):
            if len(classed := with_image_class(self.pairs.of(name))):
                yield Panel(name, figures.error_by_images(classed, top, figures.colour(index)))

    def clear_days(self) -> Iterator[Panel]:
        for station, curves in clear_day_curves(self.pairs):
            yield Panel(label(station), figures.clear_days(curves))

    def neighbours(self) -> Iterator[Panel]:
        for near in neighbours(self.stations):
            days, labels = near.days, ("Recorder (h)", "Radiometer (h)")
            top = max(1, math.ceil(days.to_numpy().max()))
            image = figures.agreement(days["recorder"], days["radiometer"], top, labels, figures.INK)
            yield Panel(f"{label(near.radiometer)} and {label(near.recorder)}", image)

    def _series(self, table: pd.DataFrame) -> str:
        dates = pd.date_range(
            table["date"].min(), table["date"].max(), freq="MS" if self.pairs.monthly else "D"
        )
        means = table.groupby(["product", "date"], observed=True)[["observed", "estimate"]].mean()
        products = [means.loc[name].reindex(dates) for name in self.pairs.names]
        unit = "Sunshine (h a month)" if self.pairs.monthly else "Sunshine (h)"
        return figures.time_series(
            products[0]["observed"], [one["estimate"] for one in products], self.top, unit
        )

    def _agreement(self, product: str, rows: pd.DataFrame) -> str:
        tint, labels = (
            figures.colour(self.pairs.names.index(product)),
            (f"{self.reference} (h)", "Estimate (h)"),
        )
        return figures.agreement(rows["observed"], rows["estimate"], self.top, labels, tint)

    def _map(self, scores: pd.DataFrame, *, small: bool) -> str:
        stations = scores[["id", "bias"]].astype({"id": str}).merge(self.placed, on="id")
        return figures.bias_map(stations, _square_round(self.placed), self.bias_limit, small=small)


def clear_day_curves(pairs: Pairs) -> Iterator[tuple[Station, list[ClearDayCurve]]]:
    """Read the reflectance through days that a station found clear (Gava 2021, figures 5.10 and 5.11).

    It takes the stations with most clear days, one of every region first, and needs stored slots.
    """
    settings = next((product.settings for product in pairs.products if product.settings), None)
    if settings is None or not slot_months(settings):
        return
    clear = pairs.of(pairs.names[0]).query("observed > @CLEAR * day_length")
    counts = clear.groupby(["region", "id"], observed=True).size().sort_values(ascending=False, kind="stable")
    rank_in_region = counts.groupby("region", observed=True).cumcount().sort_values(kind="stable")
    stations = {station.id: station for station in pairs.stations}
    for _, name in rank_in_region.index[:_STATIONS]:
        newest = clear.loc[clear["id"] == name, "date"].iloc[::-1]  # old slots may have been pruned
        if curves := _station_curves(settings, stations[name], newest.iloc[:_TRIES]):
            yield stations[name], curves


def _station_curves(settings: Settings, station: Station, dates: pd.Series) -> list[ClearDayCurve]:
    curves: list[ClearDayCurve] = []
    if (
        station.lat is None
        or station.lon is None
        or not (cell := settings.coverage.cell(station.lat, station.lon))
    ):
        return curves
    for stamp in dates:
        if len(curves) < _DAYS and (curve := _day_curve(settings, cell, stamp.date())).hours.size:
            curves.append(curve)
    return curves[::-1]


def _day_curve(settings: Settings, cell: tuple[int, int], day: date) -> ClearDayCurve:
    slots = (
        slot for slot in stored_slots(settings, slots_of_day(day, settings)) if slot.quantity == "reflectance"
    )
    seconds, reflectance = np.array(list(cell_values(slots, settings.coverage, cell))).reshape(-1, 2).T
    return ClearDayCurve(day, (seconds - solar.midnight(day)) / 3600, reflectance)


def _number(value: float, digits: int = 2) -> str:
    return f"{value:z,.{digits}f}".replace("-", "−") if math.isfinite(value) else "–"


def _signed(value: float, digits: int = 2) -> str:
    return signed(value, digits) if math.isfinite(value) else "–"


def _unbroken(text: str) -> str:
    """Keep each number and its unit on one line."""
    return re.sub(r"(?<=\d) (?=%|h\b)", "\N{NO-BREAK SPACE}", text)


def _lookup(rows: Sequence[dict[str, Any]], *keys: str) -> dict[tuple[Any, ...], dict[str, Any]]:
    return {tuple(row[key] for key in keys): row for row in rows}


def _square_round(stations: pd.DataFrame) -> Bbox:
    """A box that is square on the ground, with a margin round the stations."""
    lat, lon = ((stations[axis].max() + stations[axis].min()) / 2 for axis in ("lat", "lon"))
    narrowing = max(math.cos(math.radians(lat)), 0.3)
    half = 0.58 * max(np.ptp(stations["lat"]), np.ptp(stations["lon"]) * narrowing, 1)
    return lon - half / narrowing, lat - half, lon + half / narrowing, lat + half


def _round_up(hours: float) -> float:
    """Round up to a half hour, or to ten hours for monthly totals."""
    step = 0.5 if hours < 10 else 10
    return max(1, math.ceil(hours / step)) * step
