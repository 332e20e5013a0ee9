"""Which figures a report gets, and what each one shows."""

import calendar
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from sdu_core.base.grid import Bbox
from sdu_core.evaluation.validation.clear_days import clear_day_curves
from sdu_core.evaluation.validation.neighbours import neighbours
from sdu_core.evaluation.validation.pairing import NO_REGION, Pairs
from sdu_core.evaluation.validation.report import figures
from sdu_core.evaluation.validation.results import ALL, Tables, with_image_class
from sdu_core.evaluation.validation.summary import label
from sdu_core.ground.stations import Station

_SERIES_UP_TO = 4  # stations that get a time series each; more share one of their mean
_MOST_REGIONS = 12  # that get figures of their own, the largest first
_DAYS_FOR_MONTHS = 30  # with fewer pairs in an average month, monthly panels would show little


class Panel(NamedTuple):
    title: str
    image: str


class Panels:
    """Figures are drawn when the page asks for them."""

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


def _square_round(stations: pd.DataFrame) -> Bbox:
    """A box that is square on the ground, with a margin round the stations."""
    lat, lon = ((stations[axis].max() + stations[axis].min()) / 2 for axis in ("lat", "lon"))
    narrowing = max(math.cos(math.radians(lat)), 0.3)
    half = 0.58 * max(np.ptp(stations["lat"]), np.ptp(stations["lon"]) * narrowing, 1)
    return lon - half / narrowing, lat - half, lon + half / narrowing, lat + half


def _round_up(hours: float) -> float:
    """To a half hour, or to ten hours for monthly totals."""
    step = 0.5 if hours < 10 else 10
    return max(1, math.ceil(hours / step)) * step
