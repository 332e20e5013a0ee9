"""Evaluate paired products, and sum the result up in plain words for the report and the terminal."""

import calendar
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from sdu_core.evaluation.validation.estimates import Notify, some
from sdu_core.evaluation.validation.metrics import MIN_DATES
from sdu_core.evaluation.validation.pairing import Pairs
from sdu_core.evaluation.validation.results import ALL, Tables, tabulate
from sdu_core.ground.stations import Station

_ENOUGH = 20  # pairs, before a region, month or station is singled out
_UNIT_FACTOR = 5  # half of the smallest factor between two units, and far beyond any product's bias
_UNIT_DAYS = 3
_MISTAKES = {
    10: "tenths of an hour and hours are confused",
    30: "a month's mean in hours a day is taken for its total",
    60: "minutes and hours are confused",
    3600: "seconds and hours are confused",
}


@dataclass
class Notes:
    """Passes each note on once, and keeps it for the report."""

    forward: Notify
    kept: list[str] = field(default_factory=list)

    def __call__(self, text: str) -> None:
        if text not in self.kept:
            self.kept.append(text)
            self.forward(text)


@dataclass(frozen=True)
class Evaluation:
    pairs: Pairs
    stations: Sequence[Station]  # every one that was read, paired or not
    tables: Tables
    proxy: bool
    cautions: list[str]
    findings: list[str]
    notes: Sequence[str]


def evaluate(
    pairs: Pairs, stations: Sequence[Station], notes: Sequence[str] = (), *, proxy: bool = False
) -> Evaluation:
    """Score the pairs and sum them up. With `proxy`, the stations' values are not measured sunshine."""
    tables = tabulate(pairs, stations)
    cautions, findings = _cautions(pairs, proxy=proxy), _findings(pairs, tables, proxy=proxy)
    return Evaluation(pairs, stations, tables, proxy, list(cautions), list(findings), notes)


def signed(value: float, digits: int = 2) -> str:
    text = f"{value:+z.{digits}f}".replace("-", "−")
    return text[1:] if round(value, digits) == 0 else text


def label(station: Station) -> str:
    return f"{station.name} ({station.id})" if station.name and station.name != station.id else station.id


def extent(pairs: Pairs) -> str:
    first, last = pairs.span
    step, count = "month" if pairs.monthly else "day", len(pairs.table) // len(pairs.products)
    amount = _counted(count, step if len(pairs.stations) == 1 else f"station-{step}")
    period = f"on {first}" if first == last else f"from {first} to {last}"
    where = label(pairs.stations[0]) if len(pairs.stations) == 1 else f"{len(pairs.stations):,} stations"
    return f"{amount} at {where}, {period}"


def gaps(pairs: Pairs) -> Iterator[str]:
    """Say how often each product has no value, since one that gives up on hard days scores better for it."""
    noun = ("" if len(pairs.stations) == 1 else "station-") + ("month" if pairs.monthly else "day")
    for name in pairs.names:
        due = f"the {_counted(pairs.observed[name], noun)} observed in its period"
        if lacking := pairs.no_value[name]:
            yield f"“{name}” has no value on {lacking:,} of {due}; the scores leave those out."
        else:
            yield f"“{name}” has a value on each of {due}."


def _counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _cautions(pairs: Pairs, *, proxy: bool) -> Iterator[str]:
    """Say what a reader must know before trusting any figure."""
    for product in pairs.products:
        name = product.name
        if product.simulated:
            yield f"Simulated input: “{name}” is from simulated images, and says nothing of real accuracy."
        if product.merged:
            yield (
                f"Not independent: “{name}” is merged with stations, which flatters it at those stations. "
                "The leave-one-out scores of sdu merge are the fair ones."
            )
        elif product.fitted:
            yield f"Fitted coefficients: “{name}” is flattered on any days that they were fitted to."
        yield from _unit_in_doubt(pairs, name)
    if proxy:
        yield "The reference is a proxy, not measured sunshine. Every score includes the proxy's own error."


def _unit_in_doubt(pairs: Pairs, name: str) -> Iterator[str]:
    """Warn of a wrong unit, station by station, since one odd file hides in the mean of a network."""
    columns = {"estimate": ("estimate", "mean"), "observed": ("observed", "mean"), "n": ("observed", "size")}
    means = pairs.of(name).groupby("id", observed=True).agg(**columns).query("estimate > 0 and observed > 0")
    ratios = means["estimate"] / means["observed"]
    factors = np.maximum(ratios, 1 / ratios)
    # On a few dull days the ratio of two small numbers can be anything.
    odd = factors[(factors >= _UNIT_FACTOR) & (pairs.monthly | (means["n"] >= _UNIT_DAYS))]
    if odd.empty:
        return
    factor, worst = odd.max(), odd.idxmax()
    cause = _MISTAKES[min(_MISTAKES, key=lambda usual: abs(math.log(factor / usual)))]
    yield (
        f"Check the unit: “{name}” and station {some(odd.index.tolist())} differ by a factor of "
        f"{factor:.0f} ({means.loc[worst, 'estimate']:.3g} h against {means.loc[worst, 'observed']:.3g} h on "
        f"average), as when {cause}. --sunshine-unit gives the unit of a station's table."
    )


def _findings(pairs: Pairs, tables: Tables, *, proxy: bool) -> Iterator[str]:
    reference = "the proxy" if proxy else "the station" if len(pairs.stations) == 1 else "the stations"
    step = "month" if pairs.monthly else "day"
    for row in tables["scores"].itertuples():
        yield " ".join((_bias(row, reference, step), _scatter(row, step)))
    yield from gaps(pairs)
    yield from _ranking(tables)
    best = tables["scores"].nsmallest(1, "rmse")["product"].iloc[0]
    if not pairs.monthly:
        miss = pairs.of(best).eval("abs(estimate - observed)").round(6)
        close, far = 100 * (miss <= 1).mean(), 100 * (miss > 3).mean()
        yield f"“{best}” is within 1 h on {close:.0f} % of the days, and over 3 h off on {far:.0f} %."
    yield from _weak_spots(best, tables)
    yield from _false_zeros(best, tables["false_zeros"])
    if pairs.table["date"].nunique() < MIN_DATES:
        yield f"With under {MIN_DATES} {step}s there are no confidence intervals: this is a first look."


def _bias(row: Any, reference: str, step: str) -> str:
    size = f"{abs(row.bias):.2f} h a {step} {'more' if row.bias > 0 else 'less'} sunshine than"
    size = size if round(row.bias, 2) else "as much sunshine as"
    opening = f"“{row.product}” gives {size} {reference} on average"
    if math.isnan(row.bias_low):
        return opening + "."
    verdict = ", so it may have no bias at all" if row.bias_low < 0 < row.bias_high else ""
    return f"{opening} (95 % interval {signed(row.bias_low)} to {signed(row.bias_high)} h{verdict})."


def _scatter(row: Any, step: str) -> str:
    text = f"A single {step} is off by {row.mae:.2f} h on average; the RMSE is {row.rmse:.2f} h"
    if not math.isnan(row.nrmse):
        text += f", or {100 * row.nrmse:.0f} % of the mean"
    return text + ("." if math.isnan(row.r) else f", and the correlation is {row.r:.2f}.")


def _ranking(tables: Tables) -> Iterator[str]:
    ranked = tables["scores"].nsmallest(2, "rmse")["product"].tolist()
    if len(ranked) < 2:
        return
    table = tables["comparison"]
    row = table[table["product"].isin(ranked) & table["against"].isin(ranked)].iloc[0]
    if not (gap := round(abs(row["rmse_difference"]), 2)):
        yield f"“{ranked[0]}” and “{ranked[1]}” have the same RMSE."
        return
    text = f"“{ranked[0]}” has the lowest RMSE, {gap:.2f} h below “{ranked[1]}”."
    low, high = row["rmse_difference_low"], row["rmse_difference_high"]
    if not math.isnan(low):
        text += f" That lead {'could be' if low <= 0 <= high else 'is too large to be'} chance."
    yield text


def _weak_spots(product: str, tables: Tables) -> Iterator[str]:
    def rows_of(name: str) -> pd.DataFrame:
        return tables[name][tables[name]["product"] == product]

    regions, stations = (rows_of(name).query("n >= @_ENOUGH") for name in ("by_region", "by_station"))
    if len(regions) > 1:
        best, worst = regions.loc[regions["rmse"].idxmin()], regions.loc[regions["rmse"].idxmax()]
        yield (
            f"By region, “{product}” does best in {best['region']} (RMSE {best['rmse']:.2f} h) and worst in "
            f"{worst['region']} (RMSE {worst['rmse']:.2f} h, bias {signed(worst['bias'])} h)."
        )
    cells = rows_of("by_station_month").eval("total = bias * n").groupby("month")[["total", "n"]].sum()
    months = (cells["total"] / cells["n"])[cells["n"] >= _ENOUGH]
    if len(months) > 1 and round(months.max() - months.min(), 2):
        low, high = (
            f"{signed(months[m])} h in {calendar.month_name[m]}" for m in (months.idxmin(), months.idxmax())
        )
        yield f"By month, the bias of “{product}” runs from {low} to {high}."
    if len(stations) > 2:
        worst = stations.loc[stations["rmse"].idxmax()]
        name = " ".join(dict.fromkeys(filter(None, (worst["id"], worst["name"]))))
        yield (
            f"The station that agrees least is {name} (RMSE {worst['rmse']:.2f} h, against a median of "
            f"{stations['rmse'].median():.2f} h)."
        )


def _false_zeros(product: str, table: pd.DataFrame) -> Iterator[str]:
    row = table[(table["product"] == product) & (table["id"] == ALL)].iloc[0]
    if 0 < row["false_zeros"] < row["n"]:
        yield (
            f"On {_counted(row['false_zeros'], 'day')} a station reports 0 h under a sky that the "
            "satellite saw as mostly sunny. Such days stay in the scores; without them the RMSE of "
            f"“{product}” would be {row['rmse_without']:.2f} h."
        )
