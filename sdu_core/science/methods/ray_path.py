"""Which cells of an image show the clouds on a cell's ray to the Sun."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sdu_core.base.grid import STEP
from sdu_core.science import solar
from sdu_core.science.geometry import (
    EARTH_RADIUS_KM,
    GOES_EAST,
    cloud_offset,
    towards_satellite,
    towards_star,
)
from sdu_core.science.methods.base import LOWEST_SUN

if TYPE_CHECKING:
    from sdu_core.science.day import Images

# Visible light does not tell a cloud's height, so these count equally: low cloud, cumulus tops, middle
# cloud and high cloud. They are chosen, and not fitted.
HEIGHTS_KM = (1.0, 3.0, 6.0, 10.0)
REACH = 12  # cells, about 50 km; a ray that runs further is read at this distance
KM_PER_DEGREE = EARTH_RADIUS_KM * np.pi / 180
LEAST_MU = float(np.sin(np.radians(LOWEST_SUN)))  # keeps the shadow finite; no sunshine counts below it
LEAST_VIEW_UP = 0.1  # Earth radii; keeps the parallax finite at the edge of the satellite's disk

# The direction of the rays changes slowly, so a stretch of a row shares one, which makes the grid fast. The
# stretches are fixed on the globe, so that no value depends on where a block or a box begins.
STRETCH_DEGREES = 1.28  # of longitude: the Sun crosses half of it in under 3 minutes
TIME_STEP_S = 128  # when a cell was seen is rounded to this
DEGREES_PER_SECOND = 360 / 86_400  # at which the Sun moves west


class Sightlines(NamedTuple):
    """All that the direction of a block's rays follows from. Angles are degrees."""

    lat: np.ndarray  # (lat,)
    lon: np.ndarray  # (lon,): the middle of each column's stretch
    lat_step: np.ndarray  # (lat,): from one row to the next; negative if they run southwards
    lon_step: np.ndarray  # (lon,)
    sun_lat: np.ndarray  # (image,): where the Sun is overhead at the slot's time
    sun_lon: np.ndarray  # (image,)
    satellite_lon: np.ndarray  # (image,)
    heights: tuple[float, ...]  # km


def sightlines(images: Images) -> Sightlines:
    sun = solar.sun(images.seconds)
    stretch = np.floor((images.lon + STEP / 2) / STRETCH_DEGREES)
    return Sightlines(
        np.array(images.lat, np.float64),
        (stretch + 0.5) * STRETCH_DEGREES - STEP / 2,
        _steps(images.lat),
        _steps(images.lon),
        sun.declination,
        sun.longitude,
        np.nan_to_num(images.satellite_lon, nan=GOES_EAST),
        HEIGHTS_KM,
    )


def _steps(degrees: np.ndarray) -> np.ndarray:
    """The spacing at each point of an axis, which on a user's own grid may be any."""
    steps = np.round(np.gradient(degrees), 4) if degrees.size > 1 else np.zeros(degrees.size)
    return np.where(steps == 0, STEP, steps)


def cells_per_km(
    lines: Sightlines, row: int, col: int, offset_s: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """In each image, the rows and the columns from a cell to the cloud that shades it, per km of height."""
    lat, lon = lines.lat[row], lines.lon[col]
    late = (offset_s.astype(np.int64) + TIME_STEP_S // 2) // TIME_STEP_S * TIME_STEP_S
    sun = towards_star(lat, lon, lines.sun_lat, lines.sun_lon - late * DEGREES_PER_SECOND)
    satellite = towards_satellite(lat, lon, lines.satellite_lon)
    east, north = cloud_offset(
        sun._replace(up=np.maximum(sun.up, LEAST_MU)),
        satellite._replace(up=np.maximum(satellite.up, LEAST_VIEW_UP)),
    )
    return (
        north / (KM_PER_DEGREE * lines.lat_step[row]),
        east / (KM_PER_DEGREE * np.cos(np.radians(lat)) * lines.lon_step[col]),
    )


def cells_on_ray(
    rows_per_km: np.ndarray, cols_per_km: np.ndarray, heights: Sequence[float]
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """The four cells round the ray at each height: rows and columns away, and weights that sum to 1."""
    longest = REACH / np.maximum(np.maximum(np.abs(rows_per_km), np.abs(cols_per_km)), 1e-9)
    for height in heights:
        rows, cols = (np.minimum(height, longest) * axis for axis in (rows_per_km, cols_per_km))
        row, col = (np.clip(np.floor(axis), -REACH, REACH - 1).astype(int) for axis in (rows, cols))
        down, across = np.clip(rows - row, 0, 1), np.clip(cols - col, 0, 1)
        for next_row, row_weight in enumerate((1 - down, down)):
            for next_col, col_weight in enumerate((1 - across, across)):
                yield row + next_row, col + next_col, row_weight * col_weight / len(heights)
