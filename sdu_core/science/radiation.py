"""Daily solar radiation from sunshine, by the equations of FAO-56 (Allen et al. 1998, chapter 3).

They use FAO's own simple Sun and not `solar`, so that the results match those of its tables and programs.
Latitudes are degrees, and the arguments broadcast.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

SOLAR_CONSTANT = 0.0820  # MJ/m² a minute (eq. 21)


class Angstrom(NamedTuple):
    """The Ångström coefficients: the ground gets a share a of Ra when overcast, and a + b when clear."""

    a: float = 0.25  # both are FAO-56's, for places with no calibration
    b: float = 0.50


def extraterrestrial_radiation(day_of_year: ArrayLike, lat: ArrayLike) -> np.ndarray:
    """Ra, on a horizontal plane above the atmosphere, in MJ/m² a day (eq. 21 and 23)."""
    phi, declination = np.radians(lat), _declination(day_of_year)
    sunset = _sunset_angle(phi, declination)
    nearness = 1 + 0.033 * np.cos(_year_angle(day_of_year))
    height = sunset * np.sin(phi) * np.sin(declination) + np.cos(phi) * np.cos(declination) * np.sin(sunset)
    return 24 * 60 / np.pi * SOLAR_CONSTANT * nearness * height


def daylight_hours(day_of_year: ArrayLike, lat: ArrayLike) -> np.ndarray:
    """N, the longest possible sunshine, in hours (eq. 34)."""
    return 24 / np.pi * _sunset_angle(np.radians(lat), _declination(day_of_year))


def solar_radiation(
    sunshine: ArrayLike, daylight: ArrayLike, extraterrestrial: ArrayLike, angstrom: Angstrom
) -> np.ndarray:
    """Rs = (a + b·n/N)·Ra, in the unit of Ra, with n/N held within 0 to 1 (Ångström–Prescott; eq. 35)."""
    relative = np.clip(np.divide(sunshine, np.maximum(daylight, 1e-9)), 0, 1)
    return (angstrom.a + angstrom.b * relative) * extraterrestrial


def _year_angle(day_of_year: ArrayLike) -> np.ndarray:
    return 2 * np.pi / 365 * np.asarray(day_of_year, np.float64)


def _declination(day_of_year: ArrayLike) -> np.ndarray:
    """The Sun's declination in radians (eq. 24)."""
    return 0.409 * np.sin(_year_angle(day_of_year) - 1.39)


def _sunset_angle(phi: np.ndarray, declination: np.ndarray) -> np.ndarray:
    """The sunset hour angle in radians (eq. 25): 0 in polar night, and π under the midnight sun."""
    return np.arccos(np.clip(-np.tan(phi) * np.tan(declination), -1, 1))
