"""sdu's own method: the chance that the direct beam reaches 120 W/m², integrated over the day."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from sdu_core.methods.interface import Coefficient, Coefficients, Estimate, Method

if TYPE_CHECKING:
    from sdu_core.daily.day import Day

LOWEST_SUN = 2.5


def _estimate(day: Day, coefficients: Coefficients) -> Estimate:
    excess = np.maximum(day.values - day.r_min, 0)
    albedo = excess / (np.maximum((1 - day.r_min) ** 2, 0.2) + day.r_min * excess)
    thin, opaque = coefficients["thin"], coefficients["opaque"]
    sunny = np.clip((opaque - albedo) / (opaque - thin), 0, 1)
    return Estimate(day.integrate(sunny, above=LOWEST_SUN), day.mean(np.minimum(albedo / opaque, 1)))


METHOD = Method(
    "beam",
    "The chance that the direct beam reaches 120 W m-2, from the albedo of the cloud above the clear ground.",
    _estimate,
    coefficients={"thin": Coefficient(0.08, 0, 0.25), "opaque": Coefficient(0.45, 0.26, 1)},
    origin="provisional",
)
