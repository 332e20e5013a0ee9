"""CPTEC/INPE's method: the Sun shines for the share of the sky that is free of cloud (Gava 2021)."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from sdu_core.science.methods.interface import Coefficient, Coefficients, Estimate, Method

if TYPE_CHECKING:
    from sdu_core.science.daily.day import Day

LEAST_CONTRAST = 0.1  # kept between ground and cloud where a field of R_min comes close to R_max


def cloudiness(day: Day, rmax: float | np.ndarray) -> np.ndarray:
    """Cloud fraction of each image and cell, 0 to 1; NaN where there is none (Gava 2021, eq. 4.3)."""
    contrast = np.asarray(rmax, np.float32) - day.r_min
    least = LEAST_CONTRAST if day.settings.rmin != "constant" else 1e-6
    np.maximum(contrast, np.float32(least), out=contrast)
    fraction = day.values - day.r_min
    fraction /= contrast
    return np.clip(fraction, 0, 1, out=fraction)


def _estimate(day: Day, coefficients: Coefficients) -> Estimate:
    cloud = cloudiness(day, coefficients["rmax"])
    return Estimate(day.integrate(1 - cloud), day.mean(cloud))


METHOD = Method(
    "cptec",
    "One minus cloudiness, which is linear in reflectance from R_min to R_max, integrated over the day "
    "(CPTEC/INPE; Gava 2021).",
    _estimate,
    coefficients={"rmax": Coefficient(0.465, 0.2, 2.0)},
    origin="the setting rmax, whose default is CPTEC/INPE's (Gava 2021)",
)
