"""A made-up world whose sunshine is known: ground, drifting clouds and the direct beam beneath them.

One field of cloud optical depth gives both what a satellite sees and what reaches the ground, so the
answer owes nothing to the retrieval methods. The clouds lie in one thin layer, so a satellite sees them
displaced, and their shadows fall where the Sun's rays carry them. There is no sea, and no cloud has sides.
"""

from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from statistics import NormalDist

import numba
import numpy as np
from numpy.typing import ArrayLike, NDArray

from sdu_core.science import solar
from sdu_core.science.geometry import GOES_EAST, Direction, towards_satellite, towards_star

Field = NDArray[np.float32]
SUNSHINE_THRESHOLD = 120.0  # W/m² of direct normal irradiance (WMO)
_SOLAR_CONSTANT = 1361.0
_EARTH_RADIUS_KM = 6371.0
_HALF_REFLECTING_DEPTH = 9  # of a cloud that scatters mostly forwards, in the two-stream approximation
_TEXELS = 512

# A field is a weighted sum of drifting copies of one random pattern. Each row: weight, the pattern's
# width in degrees, and its speed east and north in degrees per hour. Different speeds make clouds
# grow and dissolve as they move.
_CLOUD_LAYERS = np.array([[0.72, 83.0, -0.31, 0.07], [0.56, 17.3, -0.27, 0.11], [0.41, 7.9, -0.16, -0.05]])
_GROUND_LAYERS = np.array([[1.0, 61.0, 0.0, 0.0]])


@dataclass(frozen=True)
class Scene:
    """Ground and drifting clouds, as a satellite and a sunshine recorder would see them.

    Times are seconds since 1970-01-01 UTC, places are degrees, and the arguments broadcast.
    """

    seed: int = 0
    cloud_cover: float = 0.4  # the long-run share of the sky: 0 is cloudless, 1 overcast
    ground: float | None = None  # one reflectance everywhere and all day, in place of the landscape
    cloud_height_km: float = 3.0  # 0 lays the clouds flat on the ground, without parallax or cast shadows
    satellite_lon: float = GOES_EAST

    def __post_init__(self) -> None:
        if not 0 <= self.cloud_cover <= 1:
            raise ValueError(f"cloud_cover must lie between 0 and 1, not {self.cloud_cover}")
        if not 0 <= self.cloud_height_km <= 20:
            raise ValueError(f"cloud_height_km must lie between 0 and 20, not {self.cloud_height_km}")

    def optical_depth(self, seconds: ArrayLike, lat: ArrayLike, lon: ArrayLike) -> Field:
        """The optical depth of the cloud overhead: 0 in clear sky, rising steeply from a cloud's edge."""
        excess = _field(self.seed, _CLOUD_LAYERS, seconds, lat, lon)
        if 1 - self.cloud_cover == 1:
            return excess * 0
        if self.cloud_cover == 1:
            return 30 + 10 * np.abs(excess)
        excess = np.maximum(excess - NormalDist().inv_cdf(1 - self.cloud_cover), 0)
        return excess * (28 + 10 * excess)

    def clear_reflectance(self, seconds: ArrayLike, lat: ArrayLike, lon: ArrayLike) -> Field:
        """The ground's reflectance: 0.04 (forest) to 0.13 (dry land), and up to 30 % more at low Sun."""
        height = np.maximum(cos_zenith(seconds, lat, lon), 0)
        if self.ground is not None:
            return np.full_like(height, self.ground)
        dryness = np.tanh(_field(self.seed, _GROUND_LAYERS, 0.0, lat, lon))
        return (0.085 + 0.045 * dryness) * (1 + 0.3 * (1 - height) ** 2)

    def reflectance(self, seconds: ArrayLike, lat: ArrayLike, lon: ArrayLike) -> Field:
        """The reflectance seen from space, divided by cos(zenith): a two-stream cloud over the ground.

        Light reaches the ground through the cloud towards the Sun, and leaves through the one in view.
        """
        seen = _albedo(self._depth_towards_satellite(seconds, lat, lon))
        shading = _albedo(self._depth_towards_sun(seconds, lat, lon))
        ground = self.clear_reflectance(seconds, lat, lon)
        return np.asarray(seen + (1 - shading) * (1 - seen) * ground / (1 - seen * ground), np.float32)

    def beam(self, seconds: ArrayLike, lat: ArrayLike, lon: ArrayLike) -> Field:
        """Direct normal irradiance in W/m²: Meinel's clear sky, dimmed by Beer's law in the cloud."""
        height = cos_zenith(seconds, lat, lon)
        air_mass = 35 / np.sqrt(1224 * height**2 + 1)  # Rodgers' formula, finite at the horizon
        clear = _SOLAR_CONSTANT / solar.sun(seconds).distance ** 2 * 0.7 ** (air_mass**0.678)
        through = np.exp(-self._depth_towards_sun(seconds, lat, lon) * air_mass)
        return np.where(height > 0, clear * through, 0).astype(np.float32)

    def sunshine(self, day: date, lat: ArrayLike, lon: ArrayLike) -> NDArray[np.float64]:
        """Hours with a beam of at least 120 W/m² in each place's own solar day, minute by minute.

        For a grid, pass `lat[:, None]` and `lon`.
        """
        rise, end = solar.daylight(day, lat, lon)
        minutes = np.zeros(np.shape(rise))
        for minute in range(int(np.floor(rise.min() * 60)), int(np.ceil(end.max() * 60))):
            hours = (minute + 0.5) / 60
            sunny = self.beam(solar.midnight(day) + hours * 3600, lat, lon) >= SUNSHINE_THRESHOLD
            minutes += sunny & (rise <= hours) & (hours < end)
        return minutes / 60

    def _depth_towards_sun(self, seconds: ArrayLike, lat: ArrayLike, lon: ArrayLike) -> Field:
        lat, lon, sun = np.asarray(lat, np.float32), np.asarray(lon, np.float32), solar.sun(seconds)
        ray = towards_star(lat, lon, np.float32(sun.declination), np.float32(sun.longitude))
        return self.optical_depth(seconds, *under_ray(lat, lon, ray, self.cloud_height_km))

    def _depth_towards_satellite(self, seconds: ArrayLike, lat: ArrayLike, lon: ArrayLike) -> Field:
        lat, lon = np.asarray(lat, np.float32), np.asarray(lon, np.float32)
        ray = towards_satellite(lat, lon, np.float32(self.satellite_lon))
        return self.optical_depth(seconds, *under_ray(lat, lon, ray, self.cloud_height_km))


def under_ray(lat: Field, lon: Field, ray: Direction, height_km: float) -> tuple[Field, Field]:
    """The latitude and longitude under which a ray from the ground reaches a height.

    The layer curves with the Earth, so even a level ray meets it. One that points lower counts as level.
    """
    length, height = np.sqrt(ray.east**2 + ray.north**2 + ray.up**2), height_km / _EARTH_RADIUS_KM
    up = np.maximum(ray.up / length, 0)
    path = np.sqrt(up**2 + height * (2 + height)) - up  # to the layer, in Earth radii
    degrees = np.degrees(path / (1 + height)) / length
    return lat + degrees * ray.north, lon + degrees * ray.east / np.maximum(np.cos(np.radians(lat)), 0.01)


def cos_zenith(seconds: ArrayLike, lat: ArrayLike, lon: ArrayLike) -> Field:
    """Cosine of the solar zenith angle in single precision, whose sines are ten times faster."""
    position, degree = solar.sun(seconds), np.float32(np.pi / 180)
    declination = np.float32(position.declination) * degree
    phi = np.asarray(lat, np.float32) * degree
    hour_angle = (np.asarray(lon, np.float32) - np.float32(position.longitude)) * degree
    return np.sin(phi) * np.sin(declination) + np.cos(phi) * np.cos(declination) * np.cos(hour_angle)


def _albedo(optical_depth: Field) -> Field:
    return optical_depth / (optical_depth + _HALF_REFLECTING_DEPTH)


@lru_cache(maxsize=8)
def _pattern(seed: int) -> Field:
    """Periodic Gaussian noise with unit variance and a power-law spectrum, as cloud fields have."""
    waves = np.hypot(np.fft.fftfreq(_TEXELS)[:, None], np.fft.rfftfreq(_TEXELS)) * _TEXELS
    amplitude = (waves**2 + 7**2) ** -0.8 * np.exp(-((waves / 200) ** 2))
    amplitude[0, 0] = 0
    white = np.random.default_rng(seed).standard_normal((_TEXELS, _TEXELS))
    pattern = np.fft.irfft2(np.fft.rfft2(white) * amplitude)
    return np.pad(pattern / pattern.std(), (0, 1), mode="wrap").astype(np.float32)


def _field(seed: int, layers: np.ndarray, seconds: ArrayLike, lat: ArrayLike, lon: ArrayLike) -> Field:
    shape = np.broadcast_shapes(np.shape(seconds), np.shape(lat), np.shape(lon))
    flat = []
    for values, dtype in ((seconds, np.float64), (lat, np.float32), (lon, np.float32)):
        spread = np.empty(shape, dtype)
        spread[...] = values
        flat.append(spread.ravel())
    return _sample(_pattern(seed), layers, *flat).reshape(shape)


@numba.njit(cache=True, nogil=True)
def _sample(
    pattern: np.ndarray, layers: np.ndarray, seconds: np.ndarray, lat: np.ndarray, lon: np.ndarray
) -> np.ndarray:
    out = np.zeros(lat.size, np.float32)
    for layer in range(len(layers)):
        weight, width, east, north = layers[layer]
        scale, east, north = _TEXELS / width, east / 3600, north / 3600
        for i in range(lat.size):
            x, y = (lon[i] - east * seconds[i]) * scale, (lat[i] - north * seconds[i]) * scale
            if not np.isfinite(x + y):
                out[i] = np.nan
                continue
            left, below = np.floor(x), np.floor(y)
            col, row = int(left) & (_TEXELS - 1), int(below) & (_TEXELS - 1)
            low = pattern[row, col] + (x - left) * (pattern[row, col + 1] - pattern[row, col])
            high = pattern[row + 1, col] + (x - left) * (pattern[row + 1, col + 1] - pattern[row + 1, col])
            out[i] += weight * (low + (y - below) * (high - low))
    return out
