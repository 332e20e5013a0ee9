"""Maps from stations alone, as in Zhu et al. 2020: inverse distance, ordinary kriging and a spline."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import xlogy

from sdu_core.evaluation.merging import kriging

_SAME_PLACE_KM = 1e-3
_SPLINE_UNIT_KM = 1000.0  # keeps the spline's matrix well scaled
_SPLINE_SMOOTHING = 1e-6  # just enough to allow two stations at one place


class Map(NamedTuple):
    at: Callable[[np.ndarray], np.ndarray]  # points in km -> hours
    left_out: np.ndarray  # each station's estimate from the others


def inverse_distance(points: np.ndarray, values: np.ndarray) -> Map:
    """Weights of one over the distance squared."""

    def weights(targets: np.ndarray) -> np.ndarray:
        return 1 / np.maximum(cdist(targets, points, "sqeuclidean"), _SAME_PLACE_KM**2)

    def mean(weight: np.ndarray) -> np.ndarray:
        return weight @ values / weight.sum(axis=1)

    return Map(lambda targets: mean(weights(targets)), mean(weights(points) * (1 - np.eye(len(values)))))


def ordinary_kriging(points: np.ndarray, values: np.ndarray) -> Map:
    model = kriging.fit(points, values)
    return Map(model.estimate, model.left_out)


@kriging.single_threaded
def spline(points: np.ndarray, values: np.ndarray) -> Map:
    """A thin-plate spline on the plane that best fits the stations."""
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
    return Map(lambda targets: basis(targets) @ weights, left_out)


BASELINES = {"inverse_distance": inverse_distance, "ordinary_kriging": ordinary_kriging, "spline": spline}
