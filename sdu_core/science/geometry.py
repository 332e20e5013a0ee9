"""Geometry on a spherical Earth: distances, and where the Sun and a geostationary satellite stand in the sky.

Angles are degrees, and the arguments broadcast.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

GOES_EAST = -75.2  # degrees east
ORBIT = 6.6107  # the geostationary orbit's radius, in Earth radii

EARTH_RADIUS_KM = 6371.0


class Direction(NamedTuple):
    """A vector of any length from a place into its sky."""

    east: np.ndarray
    north: np.ndarray
    up: np.ndarray


def cos_view_zenith(lat: ArrayLike, lon: ArrayLike, satellite_lon: ArrayLike) -> np.ndarray:
    """Cosine of the satellite's zenith angle, negative below the horizon."""
    apart = np.cos(np.radians(lat)) * np.cos(np.radians(np.asarray(lon) - satellite_lon))
    return (ORBIT * apart - 1) / np.sqrt(1 + ORBIT**2 - 2 * ORBIT * apart)


def towards_star(lat: ArrayLike, lon: ArrayLike, over_lat: ArrayLike, over_lon: ArrayLike) -> Direction:
    """The unit vector to a distant body, such as the Sun, that is overhead at `over_lat`, `over_lon`."""
    phi, delta, apart = np.radians(lat), np.radians(over_lat), np.radians(np.asarray(over_lon) - lon)
    return Direction(
        np.cos(delta) * np.sin(apart),
        np.cos(phi) * np.sin(delta) - np.sin(phi) * np.cos(delta) * np.cos(apart),
        np.sin(phi) * np.sin(delta) + np.cos(phi) * np.cos(delta) * np.cos(apart),
    )


def towards_satellite(lat: ArrayLike, lon: ArrayLike, satellite_lon: ArrayLike) -> Direction:
    """The vector to a geostationary satellite, in Earth radii."""
    east, north, up = towards_star(lat, lon, 0.0, satellite_lon)
    return Direction(ORBIT * east, ORBIT * north, ORBIT * up - 1)


def cloud_offset(sun: Direction, satellite: Direction) -> tuple[np.ndarray, np.ndarray]:
    """Where the image shows the cloud that shades a place: km east and north, per km of the cloud's height.

    The cloud lies tan(solar zenith) towards the Sun, and parallax draws it a further tan(view zenith) away
    from the satellite. The Earth is taken as flat over that distance.
    """
    return (
        sun.east / sun.up - satellite.east / satellite.up,
        sun.north / sun.up - satellite.north / satellite.up,
    )


def points_km(lat: ArrayLike, lon: ArrayLike) -> np.ndarray:
    """Places as x, y and z along a last axis, so that plain distances hold anywhere on the globe.

    The chord is within 0.1 % of the great circle up to 1,000 km.
    """
    phi, lam = np.broadcast_arrays(np.radians(lat), np.radians(lon))
    return EARTH_RADIUS_KM * np.stack([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)], -1)
