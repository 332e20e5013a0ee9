"""How close estimates are to observations (Gava 2021, section 4.2; Zhu et al. 2020)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

MIN_DAYS_FOR_R = 3  # two points always lie on a line
FLAT = 1e-10  # a variance below this is rounding: the series is constant


class Scores(NamedTuple):
    """In the unit of the values where there is one. NaN where a score is undefined."""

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


def _by_group(estimate: np.ndarray, observed: np.ndarray, group: np.ndarray, count: int) -> list[np.ndarray]:
    both = np.isfinite(estimate) & np.isfinite(observed)
    estimate, observed, group = estimate[both], observed[both], group[both]
    n = np.bincount(group, minlength=count)

    def mean(values: np.ndarray) -> np.ndarray:
        return np.bincount(group, values, count) / n

    with np.errstate(invalid="ignore", divide="ignore"):
        error, mean_estimate, mean_observed = estimate - observed, mean(estimate), mean(observed)
        p, o = estimate - mean_estimate[group], observed - mean_observed[group]
        defined = (n >= MIN_DAYS_FOR_R) & (mean(p * p) > FLAT) & (mean(o * o) > FLAT)
        r = np.where(defined, np.clip(mean(p * o) / np.sqrt(mean(p * p) * mean(o * o)), -1, 1), np.nan)
        mse = mean(error**2)
        potential = mean((np.abs(estimate - mean_observed[group]) + np.abs(o)) ** 2)
        d = np.where(potential > FLAT, 1 - mse / potential, np.nan)
        rmse = np.sqrt(mse)
        nrmse = np.where(mean_observed > 0, rmse / mean_observed, np.nan)
        return [n, mean(error), rmse, mean(np.abs(error)), r, r**2, nrmse, d, mean_observed, mean_estimate]
