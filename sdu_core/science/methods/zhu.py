"""Relative sunshine as a quadratic in the daytime mean cloud amount (Zhu et al. 2020)."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from sdu_core.science.methods import cptec
from sdu_core.science.methods.base import Coefficient, Coefficients, Estimate, Method, regression

if TYPE_CHECKING:
    from sdu_core.science.day import Day

# The year, then winter, spring, summer and autumn (equations 13 and 14).
_PUBLISHED = {
    "a": (-0.4173, -0.3763, -0.6340, -0.4284, -0.5263),
    "b": (-0.6355, -0.4273, -0.4066, -0.7873, -0.6803),
    "c": (0.946, 0.9104, 0.9431, 0.9532, 0.9522),
}


def relative_sunshine(cloud: np.ndarray, coefficients: Coefficients) -> np.ndarray:
    """n/N = a·f² + b·f + c, for a mean cloud amount f from 0 to 1 (Zhu et al. 2020, eq. 13 and 14)."""
    return (coefficients["a"] * cloud + coefficients["b"]) * cloud + coefficients["c"]


def _estimate(day: Day, coefficients: Coefficients) -> Estimate:
    given = day.images.quantity == "cloud_amount"
    cloud = np.clip(day.values, 0, 1) if given else cptec.cloudiness(day, day.rules.rmax)
    return regression(day, cloud, relative_sunshine, coefficients)


METHOD = Method(
    "zhu",
    "Relative sunshine as a quadratic in the mean cloud amount from sunrise to sunset (Zhu et al. 2020).",
    _estimate,
    quantities=("cloud_amount", "reflectance"),
    coefficients={
        name: Coefficient(year, -20, 20, tuple(seasons[month % 12 // 3] for month in range(1, 13)))
        for name, (year, *seasons) in _PUBLISHED.items()
    },
    origin="Zhu et al. 2020, by season, fitted to FY-2G on the Tibetan Plateau; "
    "the seasons are turned round south of the equator",
    relation=relative_sunshine,
)
