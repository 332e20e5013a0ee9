"""How much sunlight the Moon takes from a place, and images with its shadow masked or taken out.

Otherwise a method would mistake the shadow for clear sky. The ephem library gives the positions, with no
download. Times are seconds since 1970, places are degrees, and angles in the sky are radians.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import ephem
import numpy as np
from numpy.typing import ArrayLike

from sdu_core.science import solar

# An image with a smaller share of the Sun's light is not corrected but dropped. At this share, a minute's
# error in its time already changes the corrected reflectance by about 5 %.
LEAST_LIGHT = 0.25
LIMB_DARKENING = 0.55  # u of the linear law, a round value for red light

_EARTH_RADIUS = 6378.137  # km, at the equator (WGS 84)
_FLATTENING = 1 / 298.257
_AU = 149_597_870.7 / _EARTH_RADIUS  # this and the next two are in Earth radii
_SUN_RADIUS, _MOON_RADIUS = 696_000 / _EARTH_RADIUS, 0.272281  # as in Espenak and Meeus (2006)
_EPHEM_EPOCH = 25_567.5  # days from ephem's zero, 1899-12-31 12:00, to 1970
_DISCS = 15  # that stand for the darkened part of the Sun's light
# Seen from the Earth's centre, the Moon is never further than this from the Sun while its shadow touches the
# Earth, and it never gains more than this on the Sun in an hour.
_NEAR, _PER_HOUR = math.radians(1.6), math.radians(0.62)
_SLOT_SPAN = (-1800, 2700)  # seconds round a slot's time within which all of its cells were seen
_TABLE_STEP, _SMALLEST_MOON, _LARGEST_MOON = 0.002, 0.88, 1.1  # in radii of the Sun's disc


class Alignment(NamedTuple):
    """The Sun and the Moon at one moment, from the Earth's centre. Lengths are in Earth radii."""

    declination: float  # of the Sun, in radians
    longitude: float  # of the place under the Sun, in radians
    sun_distance: float
    east: float  # the Moon's place, on axes of which the third points to the Sun
    north: float
    sunward: float


def overlap(separation: ArrayLike, moon: ArrayLike, sun: ArrayLike = 1.0) -> np.ndarray:
    """The area that two discs share, from their radii and the distance between their centres."""
    apart, moon, sun = np.maximum(separation, 1e-9), np.asarray(moon), np.asarray(sun)

    def segment(own: np.ndarray, other: np.ndarray) -> np.ndarray:
        angle = np.arccos(np.clip((apart**2 + own**2 - other**2) / (2 * apart * own), -1, 1))
        return own**2 * (angle - np.sin(2 * angle) / 2)

    return segment(sun, moon) + segment(moon, sun)


def light_left(separation: ArrayLike, moon: ArrayLike) -> np.ndarray:
    """The share of the Sun's light that passes the Moon. Both arguments are in radii of the Sun's disc.

    The disc's brightness is 1 - u (1 - mu), where mu falls from 1 at its centre to 0 at its rim. That equals
    a pile of uniform discs: one of the Sun's full size, and a smaller one for each step of mu.
    """
    radii = np.sqrt(1 - ((np.arange(_DISCS) + 0.5) / _DISCS) ** 2).tolist()
    discs = [(1.0, 1 - LIMB_DARKENING), *((radius, LIMB_DARKENING / _DISCS) for radius in radii)]
    hidden = sum(weight * overlap(separation, moon, radius) for radius, weight in discs)
    return np.maximum(1 - hidden / sum(weight * np.pi * radius**2 for radius, weight in discs), 0)


def obscuration(seconds: float, lat: ArrayLike, lon: ArrayLike) -> np.ndarray:
    """The share of the Sun's disc that the Moon covers, as eclipse tables give it; 0 at night."""
    east, north, moon, daylit = _moon_from(seconds, 0, lat, lon)
    return overlap(np.hypot(east, north), moon) / np.pi * (daylit & is_near(seconds))


def light(seconds: float, offset_s: ArrayLike, lat: ArrayLike, lon: ArrayLike) -> np.ndarray:
    """`light_left` at places that were seen up to 2 h from `seconds`; exactly 1 outside the shadow."""
    if not is_near(seconds, hours=2):
        return np.ones(np.broadcast(offset_s, lat, lon).shape, np.float32)
    east, north, moon, daylit = _moon_from(seconds, offset_s, lat, lon)
    apart = np.sqrt(east * east + north * north)
    shaded = daylit & (apart < 1 + moon)
    shares = np.ones(shaded.shape, np.float32)
    if shaded.any():
        steps = (moon[shaded] - _SMALLEST_MOON) / _TABLE_STEP, apart[shaded] / _TABLE_STEP
        shares[shaded] = _light_table()[tuple(np.rint(step).astype(np.intp) for step in steps)]
    return shares


def without_shadow(
    stack: np.ndarray, seconds: Sequence[float], lat: np.ndarray, lon: np.ndarray, fill: int
) -> np.ndarray:
    """Put `fill` wherever the shadow may have been in a stack of slots. The argument is not changed."""
    shadows = {image: shaded_slot(at, lat[:, None], lon) for image, at in enumerate(seconds)}
    kept = stack.copy() if any(shaded is not None for shaded in shadows.values()) else stack
    for image, shaded in shadows.items():
        if shaded is not None:
            kept[image, shaded] = fill
    return kept


def shaded_slot(seconds: float, lat: ArrayLike, lon: ArrayLike) -> np.ndarray | None:
    """The places that the shadow touches at any time when a slot may have seen them; None if none."""
    if not is_near(seconds, hours=_SLOT_SPAN[1] / 3600):
        return None
    (east, north, moon, daylit), (east_later, north_later, _, daylit_later) = (
        _moon_from(seconds, offset, lat, lon) for offset in _SLOT_SPAN
    )
    run, rise = east_later - east, north_later - north
    closest = np.clip(-(east * run + north * rise) / (run * run + rise * rise), 0, 1)
    shaded = ((east + closest * run) ** 2 + (north + closest * rise) ** 2 < (1 + moon) ** 2) & (
        daylit | daylit_later
    )
    return shaded if shaded.any() else None


def is_near(seconds: float, hours: float = 0.0) -> bool:
    """Whether the shadow may touch the Earth within some hours of a time. Most days cost one look-up."""
    noon = (seconds // 86_400 + 0.5) * 86_400
    return _may_touch(noon, 12 + hours) and _may_touch(seconds, hours)


@functools.lru_cache(maxsize=4096)
def alignment(seconds: float) -> Alignment:
    """Locate the Sun and the Moon by their apparent places, which allow for the travel of light."""
    greenwich = ephem.Observer()
    greenwich.date = date = seconds / 86_400 + _EPHEM_EPOCH
    sun, moon = ephem.Sun(date), ephem.Moon(date)
    distance, turn, declination = moon.earth_distance * _AU, moon.g_ra - sun.g_ra, float(sun.g_dec)
    place = _towards_sun(distance * np.cos(moon.g_dec), distance * np.sin(moon.g_dec), turn, declination)
    longitude = sun.g_ra - greenwich.sidereal_time()
    return Alignment(declination, longitude, sun.earth_distance * _AU, *map(float, place))


class Unshaded(NamedTuple):
    """A day's images after `undo_eclipse`."""

    values: np.ndarray  # the images as they would have been; NaN where too little light was left
    shaded: np.ndarray  # (lat, lon): some image of the cell's day was corrected or lost
    lost_hours: np.ndarray  # (slot, lat, lon): when a slot was too dark to correct, and otherwise NaN


def undo_eclipse(
    values: np.ndarray,
    offset_s: np.ndarray,
    seconds: np.ndarray,
    lat: np.ndarray,
    lon: np.ndarray,
    *,
    midnight: float,
    daylight: tuple[np.ndarray, np.ndarray],
    cadence: int,
    max_zenith: float,
    now: float,
) -> Unshaded | None:
    """Divide each reflectance by the share of sunlight that was left. None on a day without an eclipse.

    The arrays are those of `Images`, and `daylight` is sunrise and sunset in hours after `midnight`.
    Slots without an image are looked at too, since totality leaves a small grid no value to store.
    """
    rise, fall = daylight
    step = 60 * cadence
    first, last = (midnight + 3600 * float(hour) for hour in (rise.min(), fall.max()))
    slots = np.union1d(seconds, np.arange(first // step * step, min(last, now), step))
    near = [slot for slot in slots.tolist() if is_near(slot, hours=2)]
    if not near:
        return None
    values, shaded, lost_hours = values.copy(), np.zeros(rise.shape, bool), []
    for slot in near:
        present = np.flatnonzero(seconds == slot)
        offset = offset_s[present[0]] if present.size else np.zeros((1, 1), np.int16)
        share = light(slot, offset, lat[:, None], lon)
        hours = np.float32((slot - midnight) / 3600) + offset * np.float32(1 / 3600)
        by_day, dark = (hours >= rise) & (hours <= fall), share < LEAST_LIGHT
        for image in present:
            shaded |= by_day & (share < 1) & np.isfinite(values[image])
            values[image] /= np.where(dark, np.float32(np.nan), share)
        if dark.any():
            high = solar.cos_zenith(slot, lat[:, None], lon) > np.cos(np.radians(max_zenith))
            lost = dark & by_day & high
            shaded |= lost
            lost_hours.append(np.where(lost, hours, np.float32(np.nan)))
    return Unshaded(values, shaded, np.array(lost_hours, np.float32).reshape(-1, *rise.shape))


def _may_touch(seconds: float, hours: float) -> bool:
    at = alignment(float(seconds))
    return math.atan2(math.hypot(at.east, at.north), at.sunward) < _NEAR + hours * _PER_HOUR


def _towards_sun(ring: np.ndarray, height: np.ndarray, turn: np.ndarray, declination: ArrayLike) -> tuple:
    """East, north and sunward, given the distance from the Earth's axis and the angle east of the Sun."""
    near, sine, cosine = ring * np.cos(turn), np.sin(declination), np.cos(declination)
    return ring * np.sin(turn), height * cosine - near * sine, height * sine + near * cosine


def _moon_from(seconds: float, offset_s: ArrayLike, lat: ArrayLike, lon: ArrayLike) -> tuple[np.ndarray, ...]:
    """The Moon's centre east and north of the Sun's and its radius, in Sun radii, and whether it is day."""
    now, later = alignment(float(seconds)), alignment(float(seconds) + 3600)
    later = later._replace(longitude=now.longitude - (now.longitude - later.longitude) % math.tau)
    hours = np.asarray(offset_s, np.float32) / 3600
    declination, longitude, _, *moon = (
        first + (second - first) * hours for first, second in zip(now, later, strict=True)
    )
    reduced = np.arctan((1 - _FLATTENING) * np.tan(np.radians(lat, dtype=np.float32)))
    ring, height = np.cos(reduced), (1 - _FLATTENING) * np.sin(reduced)
    east, north, sunward = _towards_sun(
        ring, height, np.radians(lon, dtype=np.float32) - longitude, declination
    )
    per_radius = now.sun_distance / _SUN_RADIUS / (moon[2] - sunward)  # of the Earth, at the Moon's distance
    return (
        (moon[0] - east) * per_radius + east / _SUN_RADIUS,
        (moon[1] - north) * per_radius + north / _SUN_RADIUS,
        np.asarray(_MOON_RADIUS * per_radius),
        sunward > 0,
    )


@functools.cache
def _light_table() -> np.ndarray:
    """`light_left` by the Moon's radius and the separation, so that a cell costs one look-up."""
    moon = np.arange(_SMALLEST_MOON, _LARGEST_MOON, _TABLE_STEP, dtype=np.float32)
    separation = np.arange(0, 1 + _LARGEST_MOON, _TABLE_STEP, dtype=np.float32)
    return light_left(separation, moon[:, None]).astype(np.float32)
