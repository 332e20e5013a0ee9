"""Sums over a day's images that several published methods share."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from sdu_core.science.methods.interface import Coefficients, Estimate, Relation

if TYPE_CHECKING:
    from sdu_core.science.daily.day import Day

_STEPS = 8192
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
