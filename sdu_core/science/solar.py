"""Where the Sun is, within 0.02° of NREL's SPA (Meeus 1998, chapters 12 and 25; no refraction).

Times are seconds since 1970-01-01 UTC and angles are degrees, unless a name says otherwise.
"""

from datetime import UTC, date, datetime
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
_J2000 = 946_728_000.0


class Sun(NamedTuple):
    declination: Floats
    longitude: Floats  # of the sub-solar point, -180 to 180
    distance: Floats  # astronomical units


def midnight(day: date) -> float:
    """00:00 UTC of a date, in seconds."""
    return datetime(day.year, day.month, day.day, tzinfo=UTC).timestamp()


def sun(seconds: ArrayLike) -> Sun:
    """The sub-solar point and the Sun's distance."""
    days = (np.asarray(seconds, dtype=np.float64) - _J2000) / 86_400
    centuries = days / 36_525
    anomaly = np.radians(357.52911 + 35_999.05029 * centuries)
    centre = (
        (1.914602 - 0.004817 * centuries) * np.sin(anomaly)
        + 0.019993 * np.sin(2 * anomaly)
        + 0.000289 * np.sin(3 * anomaly)
    )
    node = np.radians(125.04 - 1934.136 * centuries)
    nutation = -0.00478 * np.sin(node)
    ecliptic = np.radians(280.46646 + 36_000.76983 * centuries + centre - 0.00569 + nutation)
    tilt = np.radians(23.439291 - 0.0130042 * centuries + 0.00256 * np.cos(node))
    ascension = np.degrees(np.arctan2(np.cos(tilt) * np.sin(ecliptic), np.cos(ecliptic)))
    sidereal = 280.46061837 + 360.98564736629 * days + nutation * np.cos(tilt)
    return Sun(
        declination=np.degrees(np.arcsin(np.sin(tilt) * np.sin(ecliptic))),
        longitude=(ascension - sidereal + 180) % 360 - 180,
        distance=1.00014 - 0.01671 * np.cos(anomaly) - 0.00014 * np.cos(2 * anomaly),
    )


def cos_zenith(seconds: ArrayLike, lat: ArrayLike, lon: ArrayLike) -> Floats:
    """Cosine of the solar zenith angle; the arguments broadcast. `solar_grid` is faster on a grid."""
    position = sun(seconds)
    declination, phi = np.radians(position.declination), np.radians(lat)
    hour_angle = np.radians(np.asarray(lon) - position.longitude)
    return np.sin(phi) * np.sin(declination) + np.cos(phi) * np.cos(declination) * np.cos(hour_angle)


def noon(day: date, lon: ArrayLike) -> Floats:
    """True solar noon of a date at a longitude, in hours since 00:00 UTC of that date."""
    lon = np.asarray(lon, dtype=np.float64)
    mean = 12 - lon / 15
    return mean + ((sun(midnight(day) + mean * 3600).longitude - lon + 180) % 360 - 180) / 15


def daylight(day: date, lat: ArrayLike, lon: ArrayLike, elevation: float = 0.0) -> tuple[Floats, Floats]:
    """When the Sun's centre rises above and sinks below `elevation` in a place's own solar day.

    Both are hours since 00:00 UTC of `day`, so they may lie below 0 or above 24. They coincide in polar
    night and are 24 h apart under the midnight sun. Pass `lat[:, None]` and `lon` for a grid: the Sun's
    position is then computed once per column.
    """
    middle = noon(day, lon)
    seconds = midnight(day) + middle * 3600
    declination = np.radians(sun(seconds).declination)
    drift = np.radians(sun(seconds + 21_600).declination - sun(seconds - 21_600).declination) / 12
    phi = np.radians(np.asarray(lat, dtype=np.float64))
    level, slope = np.sin(np.radians(elevation)) / np.cos(phi), np.tan(phi)
    secant, tangent = 1 / np.cos(declination), np.tan(declination)

    def half_day(cosine: Floats) -> Floats:
        return np.arccos(np.clip(cosine, -1, 1)) * (12 / np.pi)

    at_noon = level * secant - slope * tangent
    # The declination moves between noon and the crossing, which is worth a minute at high latitudes.
    change = half_day(at_noon) * (level * (secant * tangent * drift) - slope * (secant**2 * drift))
    return middle - half_day(at_noon - change), middle + half_day(at_noon + change)
