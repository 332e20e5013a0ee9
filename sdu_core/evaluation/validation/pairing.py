"""Select the stations' observations, and pair them with products on the days that all of them have."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from sdu_core.base.errors import InputError
from sdu_core.evaluation.validation.estimates import KEYS, Estimates, Notify, monthly_totals, some
from sdu_core.ground.stations import OK, Station, false_zeros, require_coordinates
from sdu_core.ground.stations.station import day_length
from sdu_core.store.advice import suggest

NO_REGION = "No region"


@dataclass(frozen=True)
class Pairs:
    """The stations' values beside each product's estimates.

    `table` has a row per product, station and date: `product, id, region, date, month` (1 to 12), `observed,
    estimate, day_length, image_count, false_zero`. Each product has the same rows in one order.
    """

    table: pd.DataFrame
    products: list[Estimates]
    stations: list[Station]  # those that have a pair
    monthly: bool
    # By product, within its own period: the good values of the stations, and those for which it has none.
    observed: dict[str, int]
    no_value: dict[str, int]

    @property
    def names(self) -> list[str]:
        return [product.name for product in self.products]

    @property
    def span(self) -> tuple[date, date]:
        first, last = self.table["date"].min(), self.table["date"].max()
        return first.date(), (last + pd.offsets.MonthEnd(0) if self.monthly else last).date()

    def of(self, product: str) -> pd.DataFrame:
        return self.table[self.table["product"] == product]


def pair(
    stations: Sequence[Station],
    products: Sequence[Estimates],
    notify: Notify,
    *,
    monthly: bool = False,
    min_completeness: float = 0,
) -> Pairs:
    """Pair the stations with the products, on the days that all of them have.

    Monthly totals are paired on request, or when a product or every station has nothing else.
    """
    monthly = monthly or any(p.monthly for p in products) or not any(len(s.daily) for s in stations)
    if any(product.is_grid for product in products):
        stations = require_coordinates(list(stations), notify)
    stations = _covered(stations, products, notify)
    products = [monthly_totals(product) if monthly else product for product in products]
    common = observed = _observations(stations, monthly=monthly)
    for product in products:
        common = common.merge(product.table[KEYS], on=KEYS)
    if common.empty:
        raise InputError(_nothing_in_common(stations, products, monthly))
    stations = _with_pairs(stations, common, monthly, notify)
    if min_completeness:
        stations = _complete_enough(stations, common, min_completeness, notify)
        common, observed = (rows[rows["id"].isin([s.id for s in stations])] for rows in (common, observed))
    common = common.sort_values(KEYS, ignore_index=True)
    due = {product.name: _in_period(observed, product) for product in products}
    no_value = {p.name: len(due[p.name]) - len(due[p.name].merge(p.table[KEYS], on=KEYS)) for p in products}
    table = _side_by_side(common, stations, products, monthly)
    return Pairs(table, products, stations, monthly, {name: len(due[name]) for name in due}, no_value)


def within(stations: Sequence[Station], start: date | None, end: date | None) -> list[Station]:
    """The stations with their values from `start` to `end`, ends included."""
    if start and end and start > end:
        raise InputError(f"the start, {start}, is after the end, {end}. Swap them.")
    span = slice(start and pd.Timestamp(start), end and pd.Timestamp(end))
    cut = [dataclasses.replace(s, daily=s.daily.loc[span], monthly=s.monthly.loc[span]) for s in stations]
    if not any(len(station.daily) or len(station.monthly) for station in cut):
        first, last = observed_span(stations)
        asked = f"for {start}" if start == end else f"from {start or first} to {end or last}"
        raise InputError(
            f"the stations have no value {asked}; theirs run from {first} to {last}. Check the dates."
        )
    return cut


def observed_span(stations: Sequence[Station]) -> tuple[date, date]:
    """The first and the last day that some value covers."""
    days = [station.daily.index for station in stations if len(station.daily)]
    for station in stations:
        if len(published := station.monthly.index[station.monthly["days"].isna()]):
            days.append(published.union(published + pd.offsets.MonthEnd(0)))
    if not days:
        raise InputError(
            "the station files hold no sunshine value. "
            f"To see what is read from them, begin with `{suggest(None, 'stations', '--help')}`."
        )
    return min(index.min() for index in days).date(), max(index.max() for index in days).date()


def places(stations: Sequence[Station]) -> tuple[list[str], np.ndarray, np.ndarray]:
    """Ids, latitudes and longitudes of the stations that have coordinates. One at least must."""
    placed = require_coordinates(list(stations))
    lat, lon = np.array([(station.lat, station.lon) for station in placed], np.float64).T
    return [station.id for station in placed], lat, lon


def _observations(stations: Sequence[Station], *, monthly: bool = False) -> pd.DataFrame:
    """Tabulate `id, date, observed` of the values that passed quality control."""
    tables = [station.monthly if monthly else station.daily for station in stations]
    good = [table.loc[table["flag"] == OK, "sunshine_h"] for table in tables]
    ids = pd.Series([station.id for station in stations], dtype=str)
    return pd.DataFrame(
        {
            "id": ids.repeat([len(values) for values in good]).array,
            "date": np.concatenate([values.index.to_numpy("datetime64[s]") for values in good]),
            "observed": np.concatenate([values.to_numpy(np.float64) for values in good]),
        }
    )


def _in_period(observed: pd.DataFrame, product: Estimates) -> pd.DataFrame:
    first, last = product.span
    return observed[observed["date"].between(first.replace(day=1) if product.monthly else first, last)]


def _covered(stations: Sequence[Station], products: Sequence[Estimates], notify: Notify) -> list[Station]:
    kept = list(stations)
    for product in products:
        lacking = [station for station in kept if station.id not in product.covered]
        kept = [station for station in kept if station.id in product.covered]
        if not lacking:
            continue
        grid = f" (its grid is {product.settings.grid})" if product.settings else ""
        cause = "off the grid of" if product.is_grid else "not in the table of"
        listed = some([_label(station) for station in lacking])
        if not kept:
            none = "every station is off the grid of" if product.is_grid else "no station is in the table of"
            raise InputError(
                f"{none} {product.name}{grid}: {listed}. "
                "Check their ids and coordinates; south and west are negative."
            )
        notify(f"stations {cause} {product.name}{grid} are left out: {listed}.")
    return kept


def _label(station: Station) -> str:
    place = "no coordinates" if station.lat is None else f"{station.lat:g}, {station.lon:g}"
    return f"{station.id} ({place})"


def _nothing_in_common(stations: Sequence[Station], products: Sequence[Estimates], monthly: bool) -> str:
    spans = ["the stations have {} to {}".format(*observed_span(stations))]
    spans += [f"{p.name} has {p.span[0].date()} to {p.span[1].date()}" for p in products]
    need = (
        "A month needs all its days at the station, and nearly all of them in every product"
        if monthly
        else "A day needs a station value flagged ok, and must be over and valid in every product"
    )
    return f"no {'months' if monthly else 'days'} in common: {'; '.join(spans)}. {need}."


def _with_pairs(
    stations: Sequence[Station], common: pd.DataFrame, monthly: bool, notify: Notify
) -> list[Station]:
    paired = set(common["id"].unique())
    unpaired = [station for station in stations if station.id not in paired]
    totals_only = [s.id for s in unpaired if not monthly and s.daily.empty and not s.monthly.empty]
    if totals_only:
        notify(
            f"stations with monthly totals alone need --period month, and are left out: {some(totals_only)}."
        )
    if others := [station.id for station in unpaired if station.id not in totals_only]:
        notify(f"stations with no good value in common with the estimates are left out: {some(others)}.")
    return [station for station in stations if station.id in paired]


def _complete_enough(
    stations: Sequence[Station], common: pd.DataFrame, least: float, notify: Notify
) -> list[Station]:
    """Keep the stations that are complete enough, and those with monthly totals, whose days are unknown."""
    first, last = common["date"].min().date(), common["date"].max().date()
    sparse = [s.id for s in stations if len(s.daily) and s.completeness(first, last) < least]
    rule = f"a good value on under {100 * least:g} % of the days from {first} to {last}"
    if len(sparse) == len(stations):
        raise InputError(f"every station has {rule}. Lower --min-completeness, or narrow --start and --end.")
    if sparse:
        notify(f"stations with {rule} are left out: {some(sparse)}.")
    return [station for station in stations if station.id not in sparse]


def _side_by_side(
    common: pd.DataFrame, stations: Sequence[Station], products: Sequence[Estimates], monthly: bool
) -> pd.DataFrame:
    tables = [common.merge(product.table, on=KEYS, how="left") for product in products]
    ids = common["id"].astype("category")
    regions = {station.id: station.region or NO_REGION for station in stations}
    shared = {
        "id": ids,
        "region": ids.map(regions).astype(str).astype("category"),
        "month": common["date"].dt.month.astype(np.int8),
        "day_length": np.nan,
        "false_zero": False,
    }
    if not monthly:
        shared["day_length"] = length = _day_lengths(tables, stations)
        shared["false_zero"] = _false_zeros(common, np.min([t["estimate"] for t in tables], axis=0), length)
    table = pd.concat([one.assign(**shared) for one in tables], ignore_index=True)
    codes = np.repeat(np.arange(len(products)), len(common))
    table["product"] = pd.Categorical.from_codes(codes, [product.name for product in products])
    return table


def _day_lengths(tables: Sequence[pd.DataFrame], stations: Sequence[Station]) -> np.ndarray:
    """Take day lengths from a product that states them, else from the station's place."""
    length = np.fmax.reduce([table["day_length"].to_numpy(np.float64) for table in tables])
    rows_of, dates = tables[0].groupby("id").indices, pd.DatetimeIndex(tables[0]["date"])
    for station in stations:
        rows = rows_of[station.id]
        if (
            station.lat is not None
            and station.lon is not None
            and (rows := rows[np.isnan(length[rows])]).size
        ):
            length[rows] = day_length(dates[rows], station.lat, station.lon)
    return length


def _false_zeros(common: pd.DataFrame, lowest_estimate: np.ndarray, length: np.ndarray) -> np.ndarray:
    """Mark zeros on days that every product saw as sunny, to favour none. An unknown day lasts 12 h."""
    estimate = pd.Series(lowest_estimate, common.index)
    return false_zeros(common["observed"], estimate, np.nan_to_num(length, nan=12)).to_numpy(bool)
