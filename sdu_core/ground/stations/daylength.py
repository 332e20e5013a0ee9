"""Day length at one place over many dates; `solar.daylight` serves many places on one date."""

import numpy as np
from numpy.typing import ArrayLike

from sdu_core.science.solar import Floats, sun


def day_length(dates: ArrayLike, lat: float, lon: float) -> Floats:
    """Hours for which the Sun's centre is above the geometric horizon, from the declination at noon."""
    midnights = np.asarray(dates, "datetime64[D]").astype("datetime64[s]").astype(np.float64)
    declination = np.radians(sun(midnights + 43_200 - lon * 240).declination)
    return np.arccos(np.clip(-np.tan(np.radians(lat)) * np.tan(declination), -1, 1)) * (24 / np.pi)
