"""The columns of `sdu point` for one place: a row for each day, or for each month."""

import functools
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from sdu_core.base.flags import Status
from sdu_core.base.packing import FILL
from sdu_core.products.aggregates import statistics
from sdu_core.products.aggregates.periods import Period
from sdu_core.products.points import PointSeries
from sdu_core.products.radiation_columns import radiation_columns
from sdu_core.science.radiation import Angstrom
from sdu_core.store.schema import DAILY, Spec

LEADING = ("sdu", "day_length", "image_count", "quality_flag")
SHOWN = (*LEADING, "relative_sdu", "cloudiness", "sdu_uncertainty")
_SHARES = ("valid_share", "filled_share")


class Columns(NamedTuple):
    """The columns that tell a place from the others stand between these two. None is missing."""

    leading: dict[str, list[Any]]
    trailing: dict[str, list[Any]]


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
        return (
            "missing"
            if not stored.any()
            else "final"
            if self.series.final[rows][stored].all()
            else "provisional"
        )

    def _reasons(self, rows: slice, place: int, shortfall: int) -> str | None:
        """Why the month has no value, if it has none, and then how many of its days have each flag."""
        counts = Counter({"no file": int((~self.series.stored[rows]).sum())})
        counts.update(bit.phrase for bits in self.status[rows, place].tolist() for bit in Status(bits))
        why = [bit.phrase for bit in statistics.Shortfall(shortfall)]
        return " | ".join(why + [f"{flag}: {count}" for flag, count in counts.items() if count]) or None


def _shares(series: PointSeries) -> dict[str, np.ndarray]:
    """Those of an area. The filled one is of interest only if filling was asked for."""
    names = _SHARES[: 1 if series.filled is None else 2]
    return {name: series.values[name] for name in names if name in series.values}


def _radiation(
    periods: Any, lat: float, hours: np.ndarray, angstrom: Angstrom | None
) -> dict[str, list[Any]]:
    columns = radiation_columns(periods, lat, hours, angstrom) if angstrom else {}
    return {name: _listed(values) for name, values in columns.items()}


def _listed(values: np.ndarray, convert: Callable[[Any], Any] = float) -> list[Any]:
    return [None if value != value else convert(value) for value in values.tolist()]
