"""CPTEC/INPE's method: the Sun shines for the share of the sky that is free of cloud (Gava 2021)."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from sdu_core.methods.interface import Coefficients, Estimate, Method

if TYPE_CHECKING:
    from sdu_core.daily.day import Day

LEAST_CONTRAST = 0.1  # kept between ground and cloud where a field of R_min comes close to R_max


def cloudiness(day: Day) -> np.ndarray:
    """Cloud fraction of each image and cell, 0 to 1; NaN where there is none (Gava 2021, eq. 4.3)."""
    settings = day.settings
    contrast = np.float32(settings.rmax) - day.r_min
    if settings.rmin != "constant":
        np.maximum(contrast, np.float32(LEAST_CONTRAST), out=contrast)
    fraction = day.values - day.r_min
    fraction /= contrast
    return np.clip(fraction, 0, 1, out=fraction)


def _estimate(day: Day, _: Coefficients) -> Estimate:
    cloud = cloudiness(day)
    return Estimate(day.integrate(1 - cloud), day.mean(cloud))


METHOD = Method(
    "cptec",
    "One minus cloudiness, which is linear in reflectance from R_min to R_max, integrated over the day "
    "(CPTEC/INPE; Gava 2021).",
    _estimate,
)
