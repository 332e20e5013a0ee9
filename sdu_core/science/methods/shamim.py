"""Perez's cloud index, then atmospheric transmission, then relative sunshine (Shamim et al. 2012)."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING

import numpy as np

from sdu_core.base.flags import Status
from sdu_core.science.methods.base import (
    ELEVATIONS,
    Coefficient,
    Coefficients,
    Estimate,
    Method,
    by_elevation,
    regression,
)

if TYPE_CHECKING:
    from sdu_core.science.day import Day

# The paper leaves these three open. They are normalised pixels, chosen here and not fitted.
UP = 0.9  # the brightest clouds
BRIGHTEST_SNOW = 0.7  # a day that is never darker than this is cloudy
_LEAST_RANGE = 0.1  # kept between the ground and `UP`

# Table 2: Brue, England, January to December.
_BRUE = {
    "a": (-1.34, -1.86, -1.92, -1.62, -1.62, -1.64, -1.48, -1.44, -1.44, -1.84, -1.91, -1.82),
    "b": (1.20, 1.42, 1.46, 1.21, 1.27, 1.27, 1.19, 1.13, 1.07, 1.21, 1.18, 1.18),
    "c": (0.81, 0.88, 0.70, 0.70, 0.70, 0.73, 0.72, 0.88, 0.79, 0.80, 0.99, 0.79),
    "d": (0.22, 0.20, 0.29, 0.28, 0.32, 0.31, 0.28, 0.24, 0.27, 0.24, 0.22, 0.24),
}
_LIMITS = {"a": (-20, 20), "b": (-20, 20), "c": (0.05, 20), "d": (-20, 20)}


def air_mass(elevation: np.ndarray) -> np.ndarray:
    """Relative optical air mass at a solar elevation in degrees (Kasten and Young 1989)."""
    return 1 / (np.sin(np.radians(elevation)) + 0.50572 * (elevation + 6.07995) ** -1.6364)


def elevation_factor(elevation: np.ndarray) -> np.ndarray:
    """What remains of a pixel's dependence on solar elevation, in degrees (Shamim et al. 2012, eq. 2)."""
    height = np.clip(elevation, 1.5, 65)
    return 2.283 * height**-0.26 * np.exp(0.004 * height)


@functools.cache
def _normalisation() -> np.ndarray:
    """npix over reflectance, by elevation (equations 1 and 2).

    Reflectance × cos(zenith) is the pixel with the Sun's distance taken out already.
    """
    return np.sin(np.radians(ELEVATIONS)) * air_mass(ELEVATIONS) / elevation_factor(ELEVATIONS)


def cloud_index(day: Day) -> np.ndarray:
    """Perez's cloud index (eq. 3), held within 0 to 1. Under snow it starts at the day's darkest pixel."""
    factor = by_elevation(_normalisation(), day.mu)
    npix, low = day.values * factor, day.r_min * factor
    if day.snow.any():
        darkest = np.fmin.reduce(npix, axis=0, initial=BRIGHTEST_SNOW)
        np.maximum(low, darkest, out=low, where=day.snow)
    npix -= low
    npix /= np.maximum(np.float32(UP) - low, np.float32(_LEAST_RANGE))
    return np.clip(npix, 0, 1, out=npix)


def relative_sunshine(cloud: np.ndarray, coefficients: Coefficients) -> np.ndarray:
    """n/N from the mean cloud index, by way of the daily transmission T = a·CI + b = c·n/N + d."""
    transmission = coefficients["a"] * cloud + coefficients["b"]
    return (transmission - coefficients["d"]) / coefficients["c"]


def _estimate(day: Day, coefficients: Coefficients) -> Estimate:
    estimate = regression(day, cloud_index(day), relative_sunshine, coefficients)
    return estimate._replace(status=day.snow * np.int16(Status.SNOW_COVER))


METHOD = Method(
    "shamim",
    "Relative sunshine from the daily mean of Perez's cloud index, by way of atmospheric transmission "
    "(Shamim et al. 2012).",
    _estimate,
    coefficients={
        name: Coefficient(round(sum(months) / 12, 3), *_LIMITS[name], months)
        for name, months in _BRUE.items()
    },
    origin="Shamim et al. 2012, table 2, by month, fitted to Meteosat at Brue, England; "
    "the months are turned round south of the equator",
    relation=relative_sunshine,
)
