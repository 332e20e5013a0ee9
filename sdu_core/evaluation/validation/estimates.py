"""A product's values at the stations, whatever they were read from."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from sdu_core.base.settings import Settings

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
    """The table of `Estimates` from arrays on (date, station). Of `VALUES`, only `estimate` is needed."""
    rows, columns = np.nonzero(np.isfinite(values["estimate"]))
    return pd.DataFrame(
        {
            "id": pd.Series(ids, dtype=str).array[columns],
            "date": np.asarray(dates, "datetime64[s]")[rows],
            **{name: values[name][rows, columns] if name in values else np.nan for name in VALUES},
        }
    )


def some(names: Sequence[object], most: int = 5) -> str:
    """A list for a message, cut short."""
    shown = ", ".join(map(str, names[:most]))
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"
