"""Places as points in space, so that plain distances between them hold anywhere on the globe."""

import numpy as np
from numpy.typing import ArrayLike

EARTH_RADIUS_KM = 6371.0


def points_km(lat: ArrayLike, lon: ArrayLike) -> np.ndarray:
    """x, y and z along a last axis. The chord is within 0.1 % of the great circle up to 1,000 km."""
    phi, lam = np.broadcast_arrays(np.radians(lat), np.radians(lon))
    return EARTH_RADIUS_KM * np.stack([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)], -1)
