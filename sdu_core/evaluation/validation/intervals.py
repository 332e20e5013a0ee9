"""95 % confidence intervals that respect serial correlation: a jackknife over blocks of days.

Errors of one weather spell are alike, from day to day and from station to station. So whole runs of
dates are left out in turn, with every station's values on them (Künsch 1989).
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from sdu_core.evaluation.validation.metrics import FLAT

MIN_DATES = 20
_MIN_BLOCKS = 4
_MEMORIES_PER_BLOCK = 6  # a block spans this many decorrelation times
_UNKNOWN = (np.nan, np.nan)

Interval = tuple[float, float]
_Means = dict[str, np.ndarray]


def score_intervals(pairs: pd.DataFrame) -> dict[str, float]:
    """`bias_low`, `bias_high` and the same for `rmse`, `mae` and `r`, from `date, estimate, observed`."""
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
    """For RMSE of the first errors minus RMSE of the second, both on the same station-days."""
    means = _means_without_each_block(dates, gap=first**2 - second**2, first=first**2, second=second**2)
    return _interval(means, lambda m: np.sqrt(m["first"]) - np.sqrt(m["second"]))


def _fisher_z(m: _Means) -> np.ndarray:
    spread_p, spread_o = m["pp"] - m["p"] ** 2, m["oo"] - m["o"] ** 2
    r = (m["po"] - m["p"] * m["o"]) / np.sqrt(spread_p * spread_o)
    return np.arctanh(np.where((spread_p > FLAT) & (spread_o > FLAT), r, np.nan))


def _means_without_each_block(dates: pd.Series, **terms: np.ndarray) -> _Means | None:
    """Each term's mean over all days, then without each block in turn. The first term sets their length."""
    day, distinct = pd.factorize(dates.to_numpy(), sort=True)
    if len(distinct) < MIN_DATES:
        return None
    count = _block_count(np.bincount(day, next(iter(terms.values()))) / np.bincount(day))
    block = day * count // len(distinct) + 1  # block 0 stays empty
    kept = len(day) - np.bincount(block)
    return {name: (values.sum() - np.bincount(block, values)) / kept for name, values in terms.items()}


def _block_count(series: np.ndarray) -> int:
    anomaly = series - series.mean()
    lag_one = np.clip(anomaly[1:] @ anomaly[:-1] / max(anomaly @ anomaly, FLAT), 0, 0.99)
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
