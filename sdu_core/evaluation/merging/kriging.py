"""Ordinary kriging, and kriging with external drift (Bertrand et al. 2013), with an exponential variogram.

The variogram is chosen by restricted maximum likelihood among a fixed set of ranges and nuggets. The nugget
stands for what one station does not share with its surroundings, so maps have no spikes at the stations.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist
from threadpoolctl import threadpool_limits

RANGES_KM = tuple(np.geomspace(10, 2560, 13))  # the correlation falls to 1/e over this distance
NUGGETS = (0.02, 0.06, 0.12, 0.2, 0.3, 0.45, 0.6, 0.8, 0.98)  # as shares of the sill
_TINY = 1e-12

# The matrices are small: BLAS threads gain little, and stall for long on a machine that is busy.
single_threaded = threadpool_limits.wrap(limits=1, user_api="blas")


@dataclass(frozen=True)
class Variogram:
    range_km: float
    nugget: float  # share of the sill
    sill: float  # h², the nugget included


@dataclass(frozen=True)
class Kriging:
    """A fitted model. `left_out` has each station's estimate from the others, with a variogram of theirs."""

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
def fit(points: np.ndarray, values: np.ndarray, drift: np.ndarray | None = None) -> Kriging:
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


def _correlation(distance: np.ndarray, range_km: float, nugget: float) -> np.ndarray:
    return (1 - nugget) * np.exp(distance * (-1 / range_km))


def _trend(count: int, drift: np.ndarray | None) -> np.ndarray:
    return np.ones((count, 1)) if drift is None else np.column_stack([np.ones(count), drift])


def _kriging_matrix(correlation: np.ndarray, trend: np.ndarray) -> np.ndarray:
    np.fill_diagonal(correlation, 1)
    return np.block([[correlation, trend], [trend.T, np.zeros((trend.shape[1],) * 2)]])
