"""CM SAF's method: a cell is sunny while its direct beam is 120 W/m² or more (Kothe et al. 2017)."""

from __future__ import annotations

import functools
from datetime import date
from typing import TYPE_CHECKING

import numpy as np

from sdu_core.science import solar
from sdu_core.science.methods import cptec
from sdu_core.science.methods.base import (
    ELEVATIONS,
    LOWEST_SUN,
    SUNSHINE_THRESHOLD,
    Coefficient,
    Coefficients,
    Estimate,
    Method,
    by_elevation,
    image_mean,
)

if TYPE_CHECKING:
    from sdu_core.science.day import Day

LINKE_TURBIDITY = 3.0  # a moderately clear sky; chosen here, in place of CM SAF's climatology of aerosol
_SOLAR_CONSTANT = 1361.0  # W/m² at the Sun's mean distance

# The rest are CM SAF's, as Gava (2021, eq. 4.5 to 4.9) gives them.
_NO_BEAM = 0.6  # the cloud index above which there is no direct light
_HALO = 2  # cells on each side of the centre of the 5 × 5 window
_LEAST_SUNNY_WEIGHT = np.float32(0.4)  # of an image in which the centre is sunny
_CLOUDY_WEIGHT = np.float32(0.05)  # times the window's sunny share, where the centre is not


def cloud_index_at(beam_ratio: np.ndarray) -> np.ndarray:
    """The cloud index at which the direct beam is this share of the clear sky's.

    Heliosat has share = (k - 0.38·(1 - k))^2.5 with k = 1 - index; this is its inverse.
    """
    return (1 - beam_ratio**0.4) / 1.38


@functools.lru_cache(maxsize=64)
def highest_sunny_index(day: date) -> np.ndarray:
    """The cloud index at which the beam falls to the threshold, at each of `ELEVATIONS`.

    It is negative where even a clear sky gives too little.
    """
    from pvlib import atmosphere, clearsky

    zenith, distance = 90 - ELEVATIONS, solar.sun(solar.midnight(day) + 43_200).distance
    air_mass = atmosphere.get_relative_airmass(zenith)
    clear = clearsky.ineichen(zenith, air_mass, LINKE_TURBIDITY, dni_extra=_SOLAR_CONSTANT / distance**2)
    return np.minimum(cloud_index_at(SUNSHINE_THRESHOLD / clear["dni"]), _NO_BEAM)


def weights(sunny: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """Each image's W, from the sunny share of the 5 × 5 window now and in the cell's previous image.

    Only cells that were `seen` count in a window. W is NaN where the centre was not.
    """
    out, before = np.empty(sunny.shape, np.float32), np.full(sunny.shape[1:], np.nan, np.float32)
    for weight, lit, known in zip(out, sunny, seen, strict=True):
        share = _window_sum(lit) / np.where(known, _window_sum(known), np.float32(np.nan))
        mean = np.where(np.isnan(before), share, (share + before) / 2)
        weight[...] = np.where(lit, np.maximum(mean, _LEAST_SUNNY_WEIGHT), _CLOUDY_WEIGHT * mean)
        np.copyto(before, share, where=known)
    return out


def _window_sum(cells: np.ndarray) -> np.ndarray:
    rows, cols = cells.shape
    padded = np.zeros((rows + 2 * _HALO, cols + 2 * _HALO), np.uint8)
    padded[_HALO:-_HALO, _HALO:-_HALO] = cells
    shifts = range(2 * _HALO + 1)
    across = functools.reduce(np.add, (padded[:, shift : shift + cols] for shift in shifts))
    return functools.reduce(np.add, (across[shift : shift + rows] for shift in shifts))


def _estimate(day: Day, coefficients: Coefficients) -> Estimate:
    index = cptec.cloudiness(day, coefficients["r_cloud"])
    sunny = index <= by_elevation(highest_sunny_index(day.date), day.mu)
    return Estimate(day.length(LOWEST_SUN) * image_mean(weights(sunny, ~np.isnan(index))), image_mean(index))


METHOD = Method(
    "heliosat",
    "The share of images with a direct beam of 120 W m-2 or more by Heliosat, weighted over 5 x 5 cells, "
    "times the hours with the Sun above 2.5 degrees (CM SAF; Kothe et al. 2017).",
    _estimate,
    coefficients={"r_cloud": Coefficient(0.8, 0.3, 2.0)},
    origin="not fitted: a typical reflectance of bright cloud. "
    "The clear sky is Ineichen and Perez's at Linke turbidity 3, in place of CM SAF's",
    halo=_HALO,
)
