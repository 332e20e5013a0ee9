"""Where and when ABI sees a place. It scans in swaths from north to south.

The projection is that of GOES-R (Product User Guide, section 4.2.8). Angles are in radians.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sdu_core.base.grid import Grid

Floats = NDArray[np.float64]
Y_UNIT = 1e-5  # radians; in these a scan angle fits in 16 bits
FINEST_PIXEL = 1e-5  # radians; with finer ones a cell could hold more than the 255 that a total can count
_QUANTUM = 7e-6  # every pixel centre of ABI, at any resolution, is a multiple of this
_FLOAT32_ERROR = 2e-7

Timing = tuple[tuple[float, ...], tuple[float, ...]]  # rising y angles, and the seconds after the start

_FULL_DISK_SECONDS = {3: 637, 4: 280, 6: 571}  # by scan mode
_TOP = 0.151872
_US_SECTOR = (0.04424, 0.12824)  # its southern and northern edge
# Seconds at which a full disk reaches these latitudes, 15° east of the satellite (NOAA's GOES-16 tables).
_LATITUDES = (-55, -50, -40, -30, -20, -10, 0, 10)
_REACHED = {
    3: (603, 573, 543, 514, 454, 394, 334, 244),
    4: (268, 258, 247, 235, 209, 181, 148, 104),
    6: (559, 529, 499, 470, 410, 350, 290, 200),
}


@dataclass(frozen=True)
class Projection:
    origin: float  # longitude in degrees
    height: float = 35_786_023.0  # above the equator, in metres
    equator: float = 6_378_137.0
    pole: float = 6_356_752.31414

    def angles(self, lat: ArrayLike, lon: ArrayLike) -> tuple[Floats, Floats]:
        """Scan angles x and y of places, which broadcast; NaN where the satellite cannot see."""
        flat, orbit = (self.pole / self.equator) ** 2, self.equator + self.height
        centric = np.arctan(flat * np.tan(np.radians(lat)))
        radius = self.pole / np.sqrt(1 - (1 - flat) * np.cos(centric) ** 2)
        turn = np.radians(np.asarray(lon) - self.origin)
        ring, north = radius * np.cos(centric), radius * np.sin(centric)
        near, east = ring * np.cos(turn), ring * np.sin(turn)
        depth = np.where(near * orbit > self.equator**2, orbit - near, np.nan)
        return np.arctan(east / np.sqrt(depth**2 + north**2)), np.arctan(north / depth)

    def solid_angle(self, lat: ArrayLike, lon: ArrayLike, side: float) -> Floats:
        """How large a cell of `side` degrees looks from the satellite, in steradians, on a round Earth."""
        orbit, cos_lat = 1 + self.height / self.equator, np.cos(np.radians(lat))
        apart = cos_lat * np.cos(np.radians(np.asarray(lon) - self.origin))
        return (
            np.radians(side) ** 2 * cos_lat * (orbit * apart - 1) / (1 + orbit**2 - 2 * orbit * apart) ** 1.5
        )

    def places(self, x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
        """Latitude and longitude of scan angles, which broadcast; NaN in space."""
        bulge, orbit = (self.equator / self.pole) ** 2, self.equator + self.height
        down, east, north = np.cos(x) * np.cos(y), np.sin(x), np.cos(x) * np.sin(y)
        square = down**2 + east**2 + bulge * north**2
        with np.errstate(invalid="ignore"):
            reach = (
                orbit * down - np.sqrt((orbit * down) ** 2 - square * (orbit**2 - self.equator**2))
            ) / square
        near = orbit - reach * down
        lat = np.degrees(np.arctan(bulge * reach * north / np.hypot(near, reach * east)))
        return lat, (self.origin + np.degrees(np.arctan(reach * east / near)) + 180) % 360 - 180


@dataclass(frozen=True)
class Axis:
    """Evenly spaced pixel centres."""

    first: float
    step: float
    size: int

    @classmethod
    def through(cls, angles: Floats, rounding: float = 0.0) -> Axis | None:
        """Make an axis from a file's coordinates, or give None if they are not evenly spaced.

        Their float32 rounding, which is worth pixels over the disk, is undone. `rounding` is the step of
        packed coordinates: when xarray coarsens them, it rounds each new centre to an old one.
        """
        if len(angles) < 2 or not np.isfinite(angles).all():
            return None
        exact, pixels = np.rint(angles / _QUANTUM) * _QUANTUM, np.arange(len(angles))
        first, last = (exact if np.abs(exact - angles).max() < _FLOAT32_ERROR else angles)[[0, -1]]
        axis = cls(round(float(first), 13), round(float(last - first) / (len(angles) - 1), 13), len(angles))
        if np.abs(axis.centres(pixels) - angles).max() < 0.01 * abs(axis.step):
            return axis
        step, first = np.polyfit(pixels, angles, 1).tolist()
        error = np.abs(first + step * pixels - angles).max()
        return (
            cls(first, step, len(angles))
            if error < max(0.1 * abs(step), min(rounding, abs(step) / 2))
            else None
        )

    @property
    def is_abis(self) -> bool:
        """Whether the centres are those of ABI's own pixels, at any of its resolutions."""
        ends = self.centres([0, 1, self.size - 1]) / _QUANTUM
        return bool(np.abs(ends - np.rint(ends)).max() < 1e-3)

    def centres(self, pixels: ArrayLike) -> Floats:
        return self.first + self.step * np.asarray(pixels)

    def between(self, angles: Floats) -> tuple[NDArray[np.int64], Floats]:
        """The two pixels on either side of each angle, and their weights in a linear interpolation."""
        place = ((angles - self.first) / self.step).clip(0, self.size - 1)
        before = np.minimum(place.astype(np.int64), self.size - 2)
        return np.column_stack([before, before + 1]), np.column_stack([before + 1 - place, place - before])

    def nearest(self, angles: ArrayLike) -> NDArray[np.int32]:
        """The pixel of each angle, which may lie outside the axis; far outside for NaN."""
        pixels = np.floor((np.asarray(angles) - self.first) / self.step + 0.5)
        return np.nan_to_num(pixels, nan=-(2**30)).astype(np.int32)


@dataclass(frozen=True)
class Frame:
    """Everything that says where a file's pixels are."""

    projection: Projection
    y: Axis
    x: Axis

    def holds(self, rows: np.ndarray, cols: np.ndarray) -> NDArray[np.bool_]:
        return (rows >= 0) & (rows < self.y.size) & (cols >= 0) & (cols < self.x.size)


def abi_timing(sector: str, mode: int | None, seconds: float | None) -> Timing:
    """Say when a scan that lasts `seconds` reaches each line. What is unknown is inferred from the rest."""
    if not sector:
        sector = "F" if seconds is None or seconds > 240 else "C" if seconds > 60 else "M"
    if sector == "C":
        return _US_SECTOR, (round(seconds or 157), 0)
    if sector != "F":
        return (0.0,), (round((seconds or 6) / 2),)
    if mode is None or mode not in _REACHED:
        mode = min(_FULL_DISK_SECONDS, key=lambda known: abs(_FULL_DISK_SECONDS[known] - (seconds or 571)))
    y = Projection(0).angles(np.array(_LATITUDES), 15)[1]
    return (-_TOP, *y.tolist(), _TOP), (_FULL_DISK_SECONDS[mode], *_REACHED[mode], 0)


def abi_offsets(y: np.ndarray, timing: Timing) -> np.ndarray:
    """When each cell was seen, as read-only seconds after the start, from its scan angle in Y_UNIT."""
    every_y = np.arange(2**16, dtype=np.uint16).view(np.int16) * Y_UNIT
    offsets = np.rint(np.interp(every_y, *timing)).astype(np.int16)[y.view(np.uint16)]
    offsets.flags.writeable = False
    return offsets


@functools.lru_cache(maxsize=4)
def reprojected_abi_offsets(grid: Grid, satellite_lon: float, timing: Timing) -> np.ndarray:
    """When each cell of a reprojected image was seen, which is still when ABI's swath crossed it."""
    y = Projection(satellite_lon).angles(grid.lat[:, None], grid.lon)[1]
    return abi_offsets(np.rint(np.nan_to_num(y) / Y_UNIT).astype(np.int16), timing)
