"""The arithmetic of aggregates, cell by cell, and the rules for missing data.

The rules for months and long-term means are those of WMO-No. 1203 (2017).
"""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from sdu_core.io.variables import DAILY
from sdu_core.products.aggregates.periods import Period

Fields = Mapping[str, np.ndarray]

MONTH_MISSING_LIMIT = 11
RUN_LIMIT = 5
MIN_YEARS_PERCENT = 80
_SDU = DAILY["sdu"]


class PackedDay(NamedTuple):
    """A day's sunshine in its stored integers, so that sums are exact in any order."""

    packed: np.ndarray  # 0 where missing
    missing: np.ndarray

    @classmethod
    def from_stored(cls, stored: np.ndarray) -> "PackedDay":
        missing = stored == _SDU.fill
        return cls(stored * ~missing, missing)


def missing_limit(period: Period) -> int:
    """The fewest missing days that leave a period without a value: WMO's 11, or else over a third."""
    return MONTH_MISSING_LIMIT if period.kind == "monthly" else len(period) // 3 + 1


def over_days(period: Period, days: Iterable[PackedDay | None], shape: tuple[int, int]) -> Fields:
    """The mean of the valid days, and the sum with that mean standing in for each missing day."""
    total = np.zeros(shape, np.int32)
    missing, run, too_long = np.zeros(shape, np.int16), np.zeros(shape, np.uint8), np.zeros(shape, bool)
    for day in days:
        run += 1  # it may wrap round, long after `too_long` is set
        if day is None:
            missing += 1
        else:
            total += day.packed
            missing += day.missing
            run *= day.missing
        too_long |= run >= RUN_LIMIT
    valid_days = len(period) - missing
    mean = total * (_SDU.scale or 1) / np.maximum(valid_days, 1)
    mean[too_long | (missing >= missing_limit(period))] = np.nan
    return {"sdu_mean": mean, "sdu_sum": mean * len(period), "valid_days": valid_days}


def over_months(
    period: Period, sums: Iterable[np.ndarray] | None, counts: Iterable[np.ndarray], shape: tuple[int, int]
) -> Fields:
    """A season or a year, which needs every one of its months. `sums` is None if a whole month lacks."""
    total = np.full(shape, np.nan) if sums is None else sum(sums, np.zeros(shape))
    valid_days = sum(counts, np.zeros(shape, np.int16))
    return {"sdu_mean": total / len(period), "sdu_sum": total, "valid_days": valid_days}


def over_years(base_years: int, years: Iterable[Fields], shape: tuple[int, int]) -> Fields:
    """The long-term mean of one month, season or of the year."""
    totals = {"sdu_mean": np.zeros(shape), "sdu_sum": np.zeros(shape)}
    count = np.zeros(shape, np.int16)
    for year in years:
        valid = ~np.isnan(year["sdu_mean"])
        count += valid
        for name, total in totals.items():
            np.add(total, year[name], out=total, where=valid)
    divisor = np.where(count * 100 >= MIN_YEARS_PERCENT * base_years, count, np.nan)
    return {**{name: total / divisor for name, total in totals.items()}, "valid_years": count}


def anomaly(values: Fields, long_term: Fields) -> Fields:
    return {f"{name}_anomaly": values[name] - long_term[name] for name in ("sdu_mean", "sdu_sum")}
