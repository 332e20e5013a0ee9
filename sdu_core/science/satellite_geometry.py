"""Where a geostationary satellite stands in a place's sky, on a spherical Earth."""

import numpy as np
from numpy.typing import ArrayLike

GOES_EAST = -75.2  # degrees east
_ORBIT = 6.6107  # in Earth radii


def cos_view_zenith(lat: ArrayLike, lon: ArrayLike, satellite_lon: float) -> np.ndarray:
    """Cosine of the satellite's zenith angle, negative below the horizon; the arguments broadcast."""
    apart = np.cos(np.radians(lat)) * np.cos(np.radians(np.asarray(lon) - satellite_lon))
    return (_ORBIT * apart - 1) / np.sqrt(1 + _ORBIT**2 - 2 * _ORBIT * apart)
