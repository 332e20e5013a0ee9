"""A product's daily or monthly values at the stations, whatever they were read from."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from sdu_core.base.periods import Period
from sdu_core.base.settings import Settings
from sdu_core.products import statistics
from sdu_core.store.schema import DAILY

Notify = Callable[[str], None]
VALUES = ("estimate", "day_length", "image_count")
KEYS = ["id", "date"]
LONGEST_DAY_H = 26  # CPTEC's legacy edges can pass the day length


@dataclass(frozen=True)
class Estimates:
    name: str
    table: pd.DataFrame  # `KEYS` and `VALUES`, a row per station-day that has an estimate
    span: tuple[pd.Timestamp, pd.Timestamp]  # the product's first and last date, paired or not
    covered: frozenset[str]  # ids of the stations on its grid, or in its table
    monthly: bool = False  # estimates are monthly totals, dated on the first
    simulated: bool = False
    merged: bool = False  # with stations
    fitted: bool = False  # made with coefficients of the user's own
    is_grid: bool = True
    settings: Settings | None = None  # for a product of the store


def long_table(
    ids: Sequence[str], dates: Sequence[date] | np.ndarray, values: Mapping[str, np.ndarray]
) -> pd.DataFrame:
    """Build the table of `Estimates` from arrays on (date, station). Only `estimate` is required."""
    rows, columns = np.nonzero(np.isfinite(values["estimate"]))
    return pd.DataFrame(
        {
            "id": pd.Series(ids, dtype=str).array[columns],
            "date": np.asarray(dates, "datetime64[s]")[rows],
            **{name: values[name][rows, columns] if name in values else np.nan for name in VALUES},
        }
    )


def some(names: Sequence[object], most: int = 5) -> str:
    """List names for a message, cut short after `most`."""
    shown = ", ".join(map(str, names[:most]))
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def monthly_totals(product: Estimates) -> Estimates:
    """Sum daily estimates by month, by the rule of sdu's own monthly product.

    A missing day counts as an average one; a month with too many missing has no total.
    """
    if product.monthly:
        return product
    wide = product.table.pivot(index="date", columns="id", values="estimate")
    months = np.unique(wide.index.to_numpy("datetime64[M]"))
    totals = np.empty((len(months), wide.shape[1]))
    for index, month in enumerate(months):
        period = Period.containing(month.item(), "monthly")
        stored = DAILY["sdu"].pack(wide.reindex(pd.DatetimeIndex(period.days)).to_numpy(np.float64))
        days = map(statistics.PackedDay.from_stored, stored[:, None])
        totals[index] = statistics.over_days(period, days, (1, wide.shape[1]))["sdu_sum"]
    table = long_table(list(wide.columns), months, {"estimate": totals})
    return dataclasses.replace(product, table=table, monthly=True)
