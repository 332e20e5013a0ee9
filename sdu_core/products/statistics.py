"""The arithmetic of aggregates, cell by cell, and the rules for missing data.

The rules for months and long-term means are those of WMO-No. 1203 (2017).
"""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from sdu_core.base.flags import Shortfall
from sdu_core.base.periods import Period
from sdu_core.store.schema import DAILY

Fields = Mapping[str, np.ndarray]

MONTH_MISSING_LIMIT = 11
RUN_LIMIT = 5
MIN_YEARS_PERCENT = 80
_SDU = DAILY["sdu"]


class PackedDay(NamedTuple):
    """A day's sunshine in its stored integers, so that sums are exact in any order."""

    packed: np.ndarray  # 0 where missing
    missing: np.ndarray
    flagged: np.ndarray | None = None  # valid, but with a doubt in `status_flag`
    filled: np.ndarray | None = None  # invalid, with an estimate in `packed`

    @classmethod
    def from_stored(cls, stored: np.ndarray, status: np.ndarray | None = None) -> "PackedDay":
        missing = stored == _SDU.fill
        return cls(stored * ~missing, missing, None if status is None else (status != 0) & ~missing)

    def filled_with(self, estimates: np.ndarray) -> "PackedDay":
        """Put estimates, which are stored integers too, in place of the missing values."""
        filled = self.missing & (estimates != _SDU.fill)
        return PackedDay(self.packed + estimates * filled, self.missing & ~filled, self.flagged, filled)


def missing_limit(period: Period) -> int:
    """The fewest missing days that leave a period without a value: WMO's 11, or else over a third."""
    return MONTH_MISSING_LIMIT if period.kind == "monthly" else len(period) // 3 + 1


def over_days(period: Period, days: Iterable[PackedDay | None], shape: tuple[int, int]) -> Fields:
    """Average the days that have a value. In the sum, that mean stands in for each other day."""
    total, flagged, filled = np.zeros(shape, np.int32), np.zeros(shape, np.int16), None
    missing, run, too_long = np.zeros(shape, np.int16), np.zeros(shape, np.uint8), np.zeros(shape, bool)
    for day in days:
        run += 1  # it may wrap round, long after `too_long` is set
        if day is None:
            missing += 1
        else:
            total += day.packed
            missing += day.missing
            run *= day.missing
            if day.flagged is not None:
                flagged += day.flagged
            if day.filled is not None:
                filled = day.filled.astype(np.int16) + (0 if filled is None else filled)
        too_long |= run >= RUN_LIMIT
    present = len(period) - missing
    reason = _flagged(Shortfall.TOO_MANY_DAYS_MISSING, missing >= missing_limit(period))
    reason |= _flagged(Shortfall.TOO_MANY_MISSING_IN_A_ROW, too_long)
    mean = total * (_SDU.scale or 1) / np.maximum(present, 1)
    mean[reason != 0] = np.nan
    fields = {"sdu_mean": mean, "sdu_sum": mean * len(period), "valid_days": present}
    fields |= {"flagged_days": flagged, "missing_reason": reason}
    return fields if filled is None else fields | {"valid_days": present - filled, "filled_days": filled}


def over_months(
    period: Period, sums: Iterable[np.ndarray] | None, counts: Iterable[Fields], shape: tuple[int, int]
) -> Fields:
    """Add up a season or a year, which needs all of its months. `sums` is None if a month lacks."""
    total = np.full(shape, np.nan) if sums is None else sum(sums, np.zeros(shape))
    fields = {"sdu_mean": total / len(period), "sdu_sum": total}
    reason = _flagged(Shortfall.A_MONTH_WITHOUT_VALUE, np.isnan(total))
    return fields | _added(counts) | {"missing_reason": reason}


def _added(counts: Iterable[Fields]) -> dict[str, np.ndarray]:
    totals: dict[str, np.ndarray] = {}
    for part in counts:
        totals |= {name: totals.get(name, 0) + days for name, days in part.items()}
    return totals


def over_years(base_years: int, years: Iterable[Fields], shape: tuple[int, int]) -> Fields:
    """Average one month, season or the year over the years of a base period."""
    totals = {"sdu_mean": np.zeros(shape), "sdu_sum": np.zeros(shape)}
    count = np.zeros(shape, np.int16)
    for year in years:
        valid = ~np.isnan(year["sdu_mean"])
        count += valid
        for name, total in totals.items():
            np.add(total, year[name], out=total, where=valid)
    divisor = np.where(count * 100 >= MIN_YEARS_PERCENT * base_years, count, np.nan)
    means = {name: total / divisor for name, total in totals.items()}
    return means | {
        "valid_years": count,
        "missing_reason": _flagged(Shortfall.TOO_FEW_YEARS, np.isnan(divisor)),
    }


def anomaly(values: Fields, long_term: Fields) -> Fields:
    reason = _flagged(Shortfall.NO_VALUE_IN_THIS_YEAR, np.isnan(values["sdu_mean"]))
    reason |= _flagged(Shortfall.TOO_FEW_YEARS, np.isnan(long_term["sdu_mean"]))
    anomalies = {f"{name}_anomaly": values[name] - long_term[name] for name in ("sdu_mean", "sdu_sum")}
    return anomalies | {"missing_reason": reason}


def _flagged(reason: Shortfall, cells: np.ndarray) -> np.ndarray:
    return cells * np.int8(reason)
