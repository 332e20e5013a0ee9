"""Scores of estimates against observations (Gava 2021, section 4.2; Zhu et al. 2020), and their intervals.

The 95 % confidence intervals come from a jackknife over blocks of days. Errors of one weather spell are
alike, from day to day and from station to station. So whole runs of dates are left out in turn, with every
station's values on them (Künsch 1989).
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import stdtrit

_MIN_DAYS_FOR_R = 3  # two points always lie on a line
_FLAT = 1e-10  # a variance below this is rounding: the series is constant

MIN_DATES = 20
_MIN_BLOCKS = 4
_MEMORIES_PER_BLOCK = 6  # a block spans this many decorrelation times
_UNKNOWN = (np.nan, np.nan)

Interval = tuple[float, float]
_Means = dict[str, np.ndarray]


class Scores(NamedTuple):
    """The agreement of estimates with observations, in their unit. An undefined score is NaN."""

    n: int
    bias: float  # estimate − observation
    rmse: float
    mae: float
    r: float
    r2: float  # the square of r
    nrmse: float  # RMSE over the mean observation
    d: float  # Willmott's index of agreement
    mean_observed: float
    mean_estimate: float


def scores(estimate: ArrayLike, observed: ArrayLike) -> Scores:
    """Scores of paired values. A pair that lacks either value is left out."""
    estimate, observed = (np.asarray(values, np.float64).ravel() for values in (estimate, observed))
    columns = _by_group(estimate, observed, np.zeros(estimate.size, np.intp), 1)
    return Scores(*(column.item() for column in columns))


def score_table(pairs: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    """One row of `Scores` for each group of a table with the columns `estimate` and `observed`."""
    groups = pairs.groupby(list(by), observed=True, dropna=False)
    keys = groups.size().index.to_frame(index=False)
    estimate, observed = (pairs[name].to_numpy(np.float64) for name in ("estimate", "observed"))
    columns = _by_group(estimate, observed, groups.ngroup().to_numpy(np.intp), len(keys))
    return keys.assign(**dict(zip(Scores._fields, columns, strict=True)))


def score_intervals(pairs: pd.DataFrame) -> dict[str, float]:
    """Estimate `bias_low`, `bias_high` and the same for `rmse`, `mae` and `r`, from a table of pairs."""
    p, o = (pairs[name].to_numpy(np.float64) for name in ("estimate", "observed"))
    error, p, o = p - o, p - p.mean(), o - o.mean()
    means = _means_without_each_block(
        pairs["date"], e=error, ee=error**2, size=np.abs(error), p=p, o=o, pp=p * p, oo=o * o, po=p * o
    )
    # Each is taken on a scale where it is near normal, which also keeps the ends within its range.
    found: dict[str, Interval | np.ndarray] = {
        "bias": _interval(means, lambda m: m["e"]),
        "rmse": np.exp(_interval(means, lambda m: np.log(m["ee"]) / 2)),
        "mae": np.exp(_interval(means, lambda m: np.log(m["size"]))),
        "r": np.tanh(_interval(means, _fisher_z)),
    }
    return {
        f"{name}_{end}": float(value)
        for name, ends in found.items()
        for end, value in zip(("low", "high"), ends, strict=True)
    }


def rmse_difference_interval(dates: pd.Series, first: np.ndarray, second: np.ndarray) -> Interval:
    """Estimate the interval of the first errors' RMSE minus the second's, on the same station-days."""
    means = _means_without_each_block(dates, gap=first**2 - second**2, first=first**2, second=second**2)
    return _interval(means, lambda m: np.sqrt(m["first"]) - np.sqrt(m["second"]))


def _by_group(estimate: np.ndarray, observed: np.ndarray, group: np.ndarray, count: int) -> list[np.ndarray]:
    both = np.isfinite(estimate) & np.isfinite(observed)
    estimate, observed, group = estimate[both], observed[both], group[both]
    n = np.bincount(group, minlength=count)

    def mean(values: np.ndarray) -> np.ndarray:
        return np.bincount(group, values, count) / n

    with np.errstate(invalid="ignore", divide="ignore"):
        error, mean_estimate, mean_observed = estimate - observed, mean(estimate), mean(observed)
        p, o = estimate - mean_estimate[group], observed - mean_observed[group]
        defined = (n >= _MIN_DAYS_FOR_R) & (mean(p * p) > _FLAT) & (mean(o * o) > _FLAT)
        r = np.where(defined, np.clip(mean(p * o) / np.sqrt(mean(p * p) * mean(o * o)), -1, 1), np.nan)
        mse = mean(error**2)
        potential = mean((np.abs(estimate - mean_observed[group]) + np.abs(o)) ** 2)
        d = np.where(potential > _FLAT, 1 - mse / potential, np.nan)
        rmse = np.sqrt(mse)
        nrmse = np.where(mean_observed > 0, rmse / mean_observed, np.nan)
        return [n, mean(error), rmse, mean(np.abs(error)), r, r**2, nrmse, d, mean_observed, mean_estimate]


def _fisher_z(m: _Means) -> np.ndarray:
    spread_p, spread_o = m["pp"] - m["p"] ** 2, m["oo"] - m["o"] ** 2
    r = (m["po"] - m["p"] * m["o"]) / np.sqrt(spread_p * spread_o)
    return np.arctanh(np.where((spread_p > _FLAT) & (spread_o > _FLAT), r, np.nan))


def _means_without_each_block(dates: pd.Series, **terms: np.ndarray) -> _Means | None:
    """Average each term over all days, then without each block. The first term sets the blocks' length."""
    day, distinct = pd.factorize(dates.to_numpy(), sort=True)
    if len(distinct) < MIN_DATES:
        return None
    count = _block_count(np.bincount(day, next(iter(terms.values()))) / np.bincount(day))
    block = day * count // len(distinct) + 1  # block 0 stays empty
    kept = len(day) - np.bincount(block)
    return {name: (values.sum() - np.bincount(block, values)) / kept for name, values in terms.items()}


def _block_count(series: np.ndarray) -> int:
    anomaly = series - series.mean()
    lag_one = np.clip(anomaly[1:] @ anomaly[:-1] / max(anomaly @ anomaly, _FLAT), 0, 0.99)
    length = max(np.sqrt(series.size), _MEMORIES_PER_BLOCK * (1 + lag_one) / (1 - lag_one))
    return max(_MIN_BLOCKS, int(series.size / length))


def _interval(means: _Means | None, statistic: Callable[[_Means], np.ndarray]) -> Interval:
    if means is None:
        return _UNKNOWN
    with np.errstate(invalid="ignore", divide="ignore"):
        whole, *partial = statistic(means)
    if not np.isfinite([whole, *partial]).all():
        return _UNKNOWN
    freedom = len(partial) - 1
    half = stdtrit(freedom, 0.975) * np.sqrt(freedom * np.var(partial))
    return float(whole - half), float(whole + half)
