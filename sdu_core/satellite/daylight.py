"""Turns a scan's cell means into reflectance, each cell at its own time, and refuses what cannot be light."""

from __future__ import annotations

import math
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from sdu_core.base.grid import Grid
from sdu_core.satellite.file import Unusable
from sdu_core.science import eclipse

Field = NDArray[np.float32]

# The limits of `check_plausible`. They are far outside what the Earth shows, so that they catch only a wrong
# unit or scale: ABI saturates at a factor of 1.3, and the air alone reflects about 0.02 of red light.
BRIGHTEST, _DARKEST = 1.8, 0.005
_HIGH_SUN = 0.2  # cosine of the zenith angle
_SAMPLE = 10_000  # cells


def cos_zenith(start: datetime, offset_s: NDArray[np.int16], grid: Grid) -> Field:
    from sdu_core.science import solar_grid  # brings numba with it

    return solar_grid.cos_zenith(start.timestamp(), offset_s, grid.lat, grid.lon)


def check_plausible(
    name: str, values: Field, mu: Field, start: datetime, offset_s: np.ndarray, grid: Grid, *, divided: bool
) -> None:
    """Raise Unusable if the daylit cells of a reflectance, or of its factor, cannot be one."""
    every = slice(None, None, math.isqrt(grid.size // _SAMPLE) + 1)
    values, mu = values[every, every], mu[every, every]
    lit = np.isfinite(values) & (mu > 0)
    if np.count_nonzero(values[lit] > BRIGHTEST) > np.count_nonzero(lit) / 2:
        raise Unusable(
            f"has implausible values: {name} gives reflectances over {BRIGHTEST} by day, not 0 to 1. "
            "Give the variable the units '%' or the scale_factor that it lacks, or use NOAA's original file."
        )
    high = lit & (mu > _HIGH_SUN) & (values != 0)  # exactly nothing is fill
    dark = high & (values < (_DARKEST if divided else _DARKEST * mu))
    if dark.any():
        light = eclipse.light(
            start.timestamp(), offset_s[every, every], grid.lat[every, None], grid.lon[every]
        )
        dark &= light == 1
    if np.count_nonzero(dark) > np.count_nonzero(high) / 4:
        raise Unusable(
            f"has implausible values: {name} is darker by day than any ground. It may have been scaled "
            "twice, or its time may not be UTC. Save it again from the original file, or use the original."
        )
