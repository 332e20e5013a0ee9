"""CPTEC/INPE's method: the Sun shines for the share of the sky that is free of cloud (Gava 2021)."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from sdu_core.science.methods.base import Coefficient, Coefficients, Estimate, Method

if TYPE_CHECKING:
    from sdu_core.science.day import Day

# Reflectance that is kept between ground and cloud where a field of R_min comes close to R_max. The paper
# has no such case; the value is chosen here and not fitted.
LEAST_CONTRAST = 0.1


def cloud_fraction(
    reflectance: np.ndarray, r_min: np.ndarray, r_max: float | np.ndarray, least_contrast: float
) -> np.ndarray:
    """C = (R - R_min)/(R_max - R_min), held within 0 to 1; NaN where R is missing (Gava 2021, eq. 4.3)."""
    contrast = np.asarray(r_max, np.float32) - r_min
    fraction = reflectance - r_min
    fraction /= np.maximum(contrast, np.float32(least_contrast), out=contrast)
    return np.clip(fraction, 0, 1, out=fraction)


def cloudiness(day: Day, rmax: float | np.ndarray) -> np.ndarray:
    """The cloud fraction of each image and cell of a day."""
    least_contrast = 1e-6 if day.rules.rmin == "constant" else LEAST_CONTRAST
    return cloud_fraction(day.values, day.r_min, rmax, least_contrast)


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
