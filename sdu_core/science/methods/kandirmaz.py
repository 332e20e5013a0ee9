"""Relative sunshine as a straight line in the daily mean cloud index (Kandirmaz 2006)."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from sdu_core.science.methods import cptec
from sdu_core.science.methods.base import Coefficient, Coefficients, Estimate, Method, regression

if TYPE_CHECKING:
    from sdu_core.science.day import Day


def relative_sunshine(cloud: np.ndarray, coefficients: Coefficients) -> np.ndarray:
    """n/N = e - f × the daily mean cloud index (Kandirmaz 2006; Gava 2021, eq. 2.7)."""
    return coefficients["e"] - coefficients["f"] * cloud


def _estimate(day: Day, coefficients: Coefficients) -> Estimate:
    return regression(day, cptec.cloudiness(day, day.rules.rmax), relative_sunshine, coefficients)


METHOD = Method(
    "kandirmaz",
    "Relative sunshine as a straight line in the daily mean cloud index (Kandirmaz 2006).",
    _estimate,
    coefficients={"e": Coefficient(1.0, -20, 20), "f": Coefficient(1.0, -20, 20)},
    origin="not fitted: the line from full sun at cloud index 0 to none at 1. "
    "The method expects a local fit to stations",
    relation=relative_sunshine,
)
