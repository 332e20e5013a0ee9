"""Interpolate one day's stations, with the satellite and without, and score each way by leave-one-out.

The merge is kriging with external drift (Bertrand et al. 2013). Its exponential variogram is chosen by
restricted maximum likelihood among a fixed set of ranges and nuggets. The nugget stands for what one station
does not share with its surroundings, so maps have no spikes at the stations.

The baselines use stations alone, as in Zhu et al. 2020: inverse distance, ordinary kriging and a spline.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist
from scipy.special import xlogy
from threadpoolctl import threadpool_limits

from sdu_core.evaluation.validation.metrics import scores
from sdu_core.science.geometry import points_km

RANGES_KM = tuple(np.geomspace(10, 2560, 13))  # the correlation falls to 1/e over this distance
NUGGETS = (0.02, 0.06, 0.12, 0.2, 0.3, 0.45, 0.6, 0.8, 0.98)  # as shares of the sill
_TINY = 1e-12

# The matrices are small: BLAS threads gain little, and stall for long on a machine that is busy.
single_threaded = threadpool_limits.wrap(limits=1, user_api="blas")

MIN_STATIONS = 4
MAX_STATIONS = 2000  # the work grows with the cube

# Fewer stations cannot tell the slope, nor can those at which the satellite is nearly the same.
_STATIONS_FOR_SLOPE = 10
_SPREAD_FOR_SLOPE_H = 0.5

_SAME_PLACE_KM = 1e-3
_SPLINE_UNIT_KM = 1000.0  # keeps the spline's matrix well scaled
_SPLINE_SMOOTHING = 1e-6  # just enough to allow two stations at one place


@dataclass(frozen=True)
class Variogram:
    range_km: float
    nugget: float  # share of the sill
    sill: float  # h², the nugget included


@dataclass(frozen=True)
class Kriging:
    """A fitted kriging. `left_out` has each station's estimate from the others, with their variogram."""

    points: np.ndarray
    variogram: Variogram
    inverse: np.ndarray  # of the kriging matrix
    weights: np.ndarray  # one per station, then the intercept and the drift's slope
    left_out: np.ndarray

    def estimate(self, points: np.ndarray, drift: np.ndarray | None = None) -> np.ndarray:
        return self._right_side(points, drift) @ self.weights

    def estimate_with_error(
        self, points: np.ndarray, drift: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The estimate at `points` (km), and its standard error against a station that stood there."""
        right = self._right_side(points, drift)
        explained = np.einsum("ij,ij->i", right @ self.inverse, right)
        return right @ self.weights, np.sqrt(self.variogram.sill * np.maximum(1 - explained, 0))

    def _right_side(self, points: np.ndarray, drift: np.ndarray | None) -> np.ndarray:
        shared = _correlation(cdist(points, self.points), self.variogram.range_km, self.variogram.nugget)
        return np.hstack([shared, _trend(len(points), drift)])


@single_threaded
def krige(points: np.ndarray, values: np.ndarray, drift: np.ndarray | None = None) -> Kriging:
    """Krige `values` at `points` (km). Needs three stations, or four with a drift.

    Leaving a station out has a closed form (Dubrule 1983), and so has the likelihood of the others.
    One inversion per candidate variogram therefore gives the whole cross-validation.
    """
    n, trend, distance = len(values), _trend(len(values), drift), cdist(points, points)
    freedom = n - trend.shape[1]
    best, best_without = np.inf, np.full(n, np.inf)
    left_out = np.empty(n)
    for range_km, nugget in itertools.product(RANGES_KM, NUGGETS):
        matrix = _kriging_matrix(_correlation(distance, range_km, nugget), trend)
        inverse, log_volume = np.linalg.inv(matrix), np.linalg.slogdet(matrix)[1]
        weights, precision = inverse[:, :n] @ values, np.maximum(np.diag(inverse)[:n], _TINY)
        squares = max(values @ weights[:n], _TINY)
        if (misfit := freedom * np.log(squares) + log_volume) < best:
            best, chosen = misfit, (Variogram(range_km, nugget, squares / freedom), inverse, weights)
        squares_without = np.maximum(squares - weights[:n] ** 2 / precision, _TINY)
        misfit_without = (freedom - 1) * np.log(squares_without) + log_volume + np.log(precision)
        better = misfit_without < best_without
        best_without[better] = misfit_without[better]
        left_out[better] = (values - weights[:n] / precision)[better]
    return Kriging(points, *chosen, left_out)


class Merge:
    """The stations kriged with the satellite's estimate as external drift.

    Where the drift's slope cannot be fitted it is 1, which is kriging of the satellite's errors.
    """

    def __init__(self, points: np.ndarray, observed: np.ndarray, satellite: np.ndarray) -> None:
        spread = np.subtract(*np.percentile(satellite, (84, 16))) / 2  # one odd station does not count
        self.fits_slope = bool(len(observed) >= _STATIONS_FOR_SLOPE and spread >= _SPREAD_FOR_SLOPE_H)
        self._errors = krige(points, observed - satellite, self._drift(satellite))
        self.variogram = self._errors.variogram
        self.left_out = satellite + self._errors.left_out

    @property
    def slope(self) -> float:
        """Hours at the stations per hour of the satellite."""
        return 1 + float(self._errors.weights[-1]) if self.fits_slope else 1.0

    def at(self, points: np.ndarray, satellite: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the merged hours at `points`, and their standard error."""
        correction, error = self._errors.estimate_with_error(points, self._drift(satellite))
        return satellite + correction, error

    def _drift(self, satellite: np.ndarray) -> np.ndarray | None:
        return satellite if self.fits_slope else None


class Baseline(NamedTuple):
    at: Callable[[np.ndarray], np.ndarray]  # points in km -> hours
    left_out: np.ndarray  # each station's estimate from the others


def inverse_distance(points: np.ndarray, values: np.ndarray) -> Baseline:
    """Interpolate with weights of one over the distance squared."""

    def weights(targets: np.ndarray) -> np.ndarray:
        return 1 / np.maximum(cdist(targets, points, "sqeuclidean"), _SAME_PLACE_KM**2)

    def mean(weight: np.ndarray) -> np.ndarray:
        return weight @ values / weight.sum(axis=1)

    return Baseline(lambda targets: mean(weights(targets)), mean(weights(points) * (1 - np.eye(len(values)))))


def ordinary_kriging(points: np.ndarray, values: np.ndarray) -> Baseline:
    model = krige(points, values)
    return Baseline(model.estimate, model.left_out)


@single_threaded
def spline(points: np.ndarray, values: np.ndarray) -> Baseline:
    """Fit a thin-plate spline on the plane that best fits the stations."""
    count, centre = len(values), points.mean(axis=0)
    axes = np.linalg.svd(points - centre, full_matrices=False).Vh[:2].T / _SPLINE_UNIT_KM
    knots = (points - centre) @ axes

    def basis(targets: np.ndarray) -> np.ndarray:
        flat = (targets - centre) @ axes
        squared = cdist(flat, knots, "sqeuclidean")
        return np.column_stack([xlogy(squared, squared) / 2, np.ones(len(flat)), flat])

    top = basis(points) + _SPLINE_SMOOTHING * np.eye(count, count + 3)
    bottom = np.hstack([top[:, count:].T, np.zeros((3, 3))])
    inverse = np.linalg.pinv(np.vstack([top, bottom]), hermitian=True)  # stations may stand in a line
    weights = inverse[:, :count] @ values
    with np.errstate(invalid="ignore", divide="ignore"):
        left_out = values - weights[:count] / np.diag(inverse)[:count]  # Rippa 1999
    return Baseline(lambda targets: basis(targets) @ weights, left_out)


BASELINES = {"inverse_distance": inverse_distance, "ordinary_kriging": ordinary_kriging, "spline": spline}


METHODS = ("merged", "satellite", *BASELINES)


@dataclass(frozen=True)
class FittedDay:
    day: date
    merge: Merge
    baselines: dict[str, Baseline]
    left_out: pd.DataFrame  # a row per station: `id`, `observed`, `false_zero`, and one column per method


def fit_day(day: date, pairs: pd.DataFrame) -> FittedDay:
    """Fit the merge and the baselines to one day's stations. False zeros are scored, but not fitted.

    `pairs` has `id, lat, lon, observed, estimate, day_length, false_zero`.
    """
    points = points_km(pairs["lat"], pairs["lon"])
    observed, satellite = pairs["observed"].to_numpy(), pairs["estimate"].to_numpy()
    used = ~pairs["false_zero"].to_numpy()

    def unseen(left_out: np.ndarray, at_false_zeros: np.ndarray) -> np.ndarray:
        hours = np.empty(len(pairs))
        hours[used], hours[~used] = left_out, at_false_zeros
        return np.clip(hours, 0, pairs["day_length"].to_numpy())

    merge = Merge(points[used], observed[used], satellite[used])
    baselines = {name: fit(points[used], observed[used]) for name, fit in BASELINES.items()}
    left_out = pairs[["id", "observed", "false_zero"]].assign(
        merged=unseen(merge.left_out, merge.at(points[~used], satellite[~used])[0]),
        satellite=satellite,
        **{name: unseen(found.left_out, found.at(points[~used])) for name, found in baselines.items()},
    )
    return FittedDay(day, merge, baselines, left_out)


def left_out_scores(left_out: pd.DataFrame) -> pd.DataFrame:
    """Score each method. The satellite picks out the false zeros, so the RMSE is also given with them."""
    used = left_out[~left_out["false_zero"]]
    table = pd.DataFrame(scores(used[method], used["observed"]) for method in METHODS)
    table.insert(0, "method", METHODS)
    return table.assign(
        rmse_with_false_zeros=[scores(left_out[m], left_out["observed"]).rmse for m in METHODS]
    )


def _correlation(distance: np.ndarray, range_km: float, nugget: float) -> np.ndarray:
    return (1 - nugget) * np.exp(distance * (-1 / range_km))


def _trend(count: int, drift: np.ndarray | None) -> np.ndarray:
    return np.ones((count, 1)) if drift is None else np.column_stack([np.ones(count), drift])


def _kriging_matrix(correlation: np.ndarray, trend: np.ndarray) -> np.ndarray:
    np.fill_diagonal(correlation, 1)
    return np.block([[correlation, trend], [trend.T, np.zeros((trend.shape[1],) * 2)]])
