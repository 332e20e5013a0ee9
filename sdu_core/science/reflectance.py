"""From what a satellite measures to reflectance, the quantity that the methods read."""

import math

import numpy as np


def factor_per_radiance(solar_irradiance: float, distance: float) -> float:
    """NOAA's kappa0, which turns radiance into reflectance factor, in m2 sr um W-1.

    `solar_irradiance` is the band's at 1 AU in W m-2 um-1, and `distance` is the Sun's in AU.
    """
    return math.pi * distance**2 / solar_irradiance


def lowest_cosine(max_zenith: float) -> float:
    """Under this cosine of the solar zenith angle, reflectance says too little about cloud."""
    return math.cos(math.radians(max_zenith))


def reflectance(factor: np.ndarray, mu: np.ndarray, max_zenith: float) -> np.ndarray:
    """The reflectance factor divided by `mu`, the cosine of the solar zenith angle (Gava 2021, eq. 4.1).

    It is NaN where the zenith angle is over `max_zenith` degrees, and where no light was measured.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        return by_daylight(factor / mu, mu, max_zenith)


def by_daylight(values: np.ndarray, mu: np.ndarray, max_zenith: float) -> np.ndarray:
    """The same two limits, for reflectance that is already divided."""
    valid = (mu > np.float32(lowest_cosine(max_zenith))) & (values > 0)
    return np.where(valid, values, np.float32(np.nan)).astype(np.float32, copy=False)
