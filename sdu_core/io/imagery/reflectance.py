"""From reflectance factor to reflectance (Gava 2021, eq. 4.1), with each cell at its own time."""

from __future__ import annotations

import math
from datetime import datetime
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from sdu_core.base.settings import Settings

Field = NDArray[np.float32]


def cos_zenith(start: datetime, offset_s: NDArray[np.int16], settings: Settings) -> Field:
    from sdu_core.science import solar_grid

    grid = settings.grid
    return solar_grid.cos_zenith(start.timestamp(), offset_s, grid.lat, grid.lon)


def lowest_cosine(settings: Settings) -> float:
    return math.cos(math.radians(settings.max_zenith))


def reflectance(
    factor: np.ndarray, start: datetime, offset_s: NDArray[np.int16], settings: Settings
) -> Field:
    """The factor divided by cos(zenith); NaN where the Sun is too low or the value is not positive."""
    cosine = cos_zenith(start, offset_s, settings)
    valid = (cosine > lowest_cosine(settings)) & (factor > 0)
    return np.divide(factor, cosine, out=np.full_like(cosine, np.nan), where=valid, casting="same_kind")


def mask_low_sun(
    values: np.ndarray, start: datetime, offset_s: NDArray[np.int16], settings: Settings
) -> Field:
    """The same rules for values that are already divided."""
    valid = (cos_zenith(start, offset_s, settings) > lowest_cosine(settings)) & (values > 0)
    return np.where(valid, values, np.nan).astype(np.float32, copy=False)


def user_gain(settings: Settings, satellite: str) -> tuple[float, str]:
    """The gain setting of a satellite, and words to append to the calibration; none if it is 1."""
    gain = settings.gain.get(satellite, 1.0)
    return gain, f", × {gain:g} (gain setting)" if gain != 1 else ""
