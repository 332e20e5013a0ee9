"""Constants, and sums over a day's images, that several methods share."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from sdu_core.science.methods.interface import Coefficients, Estimate, Relation

if TYPE_CHECKING:
    from sdu_core.science.daily.day import Day

SUNSHINE_THRESHOLD = 120.0  # W/m² of direct normal irradiance: WMO's definition of sunshine
LOWEST_SUN = 2.5  # degrees; about where a clear sky's beam falls under that threshold (Kothe et al. 2017)

_STEPS = 8192  # of a look-up table in the cosine of the zenith angle; one step is 0.007° at the horizon
ELEVATIONS = np.degrees(np.arcsin((np.arange(_STEPS) + 0.5) / _STEPS))  # of the Sun, for `by_elevation`


def by_elevation(table: np.ndarray, mu: np.ndarray) -> np.ndarray:
    """A function of the Sun's height, given at `ELEVATIONS`, for each cosine of the zenith angle."""
    return table.astype(np.float32).take((mu * np.float32(_STEPS)).astype(np.int16), mode="clip")


def image_mean(stack: np.ndarray) -> np.ndarray:
    """The plain mean over the images that are not NaN, as the papers take it; NaN where none is."""
    total, count = np.zeros(stack.shape[1:], np.float32), np.zeros(stack.shape[1:], np.float32)
    for layer in stack:  # in a fixed order, so that the shape of a block cannot change the rounding
        seen = ~np.isnan(layer)
        total += np.where(seen, layer, np.float32(0))
        count += seen
    return total / np.where(count > 0, count, np.float32(np.nan))


def regression(day: Day, cloud: np.ndarray, relation: Relation, coefficients: Coefficients) -> Estimate:
    """Sunshine from the day's mean of a cloud index: n/N by `relation`, times the day length."""
    mean = image_mean(cloud)
    return Estimate(np.clip(relation(mean, coefficients), 0, 1) * day.length(), mean)
