"""Pixels that come with their own latitudes and longitudes, to the grid."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sdu_core.base.grid import CELLS_PER_DEGREE, MAX_CELLS, Bbox, Grid

_PIXELS_AT_ONCE = 1_000_000


class Regridded(NamedTuple):
    values: NDArray[np.float32]
    covered: NDArray[np.bool_]
    row: NDArray[np.float32]  # of the source, at each cell; 0 where it is not covered


def regrid_points(grid: Grid, lat: ArrayLike, lon: ArrayLike, values: np.ndarray) -> Regridded:
    """The mean of each cell's valid pixels, or the nearest pixel for a cell that holds none.

    `lat` and `lon` broadcast to the 2-D `values`; NaN in them is space.
    """
    cells = PointCells(grid)
    lat, lon = (np.broadcast_to(np.asarray(degrees), values.shape) for degrees in (lat, lon))
    for band in bands(range(len(values)), values.shape[1]):
        cells.add(lat[band], lon[band], values[band], band.start, band.stop == len(values))
    return cells.result()


def footprint(lat: ArrayLike, lon: ArrayLike) -> Bbox | None:
    """A box in whole degrees round some pixels, cut down to what a grid may be; None if all are in space."""
    lat, lon = np.broadcast_arrays(lat, (np.asarray(lon) + 180) % 360 - 180)
    seen = np.isfinite(lat + lon)
    if not seen.any():
        return None
    lat, lon = lat[seen], lon[seen]
    if np.ptp(lon) > 180:  # across the date line: take the larger side
        side = (lon < 0) == (np.median(lon) < 0)
        lat, lon = lat[side], lon[side]
    west, south, east, north = (
        math.floor(lon.min()),
        math.floor(lat.min()),
        math.ceil(lon.max()),
        math.ceil(lat.max()),
    )
    while (east - west + 1) * (north - south + 1) * CELLS_PER_DEGREE**2 > MAX_CELLS:
        west, south, east, north = west + 1, south + 1, east - 1, north - 1
    return west, south, east, north


def bands(rows: range, width: int) -> list[slice]:
    """Rows in portions for `PointCells.add`. Each repeats the last row of the one before."""
    height = max(_PIXELS_AT_ONCE // max(width, 1), 2)
    return [slice(top, min(top + height + 1, rows.stop)) for top in rows[: max(len(rows) - 1, 1) : height]]


class PointCells:
    """`regrid_points` for an image that is read a band at a time."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        # Per cell: its valid pixels, the sum of their values, all its pixels, the sum of their rows.
        self._sums = np.zeros((*grid.shape, 4), np.float32)
        self._nearest = np.zeros((*grid.shape, 3), np.float32)  # a pixel's closeness, value and row

    def add(self, lat: np.ndarray, lon: np.ndarray, values: np.ndarray, first_row: int, last: bool) -> None:
        """Unless the band is the `last`, its final row only tells the size of the pixels before it."""
        from sdu_core.io.imagery.point_kernel import add_points

        grid = self.grid
        north = np.array(lat, np.float64, order="C") * CELLS_PER_DEGREE - grid.row0
        east = np.array(lon, np.float64, order="C")
        east -= 360 * np.rint((east - grid.lon.mean()) / 360)
        east = east * CELLS_PER_DEGREE - grid.col0
        pixels = np.array(values, np.float32, order="C")
        add_points(self._sums, self._nearest, north, east, pixels, first_row, len(values) - (not last))

    def result(self) -> Regridded:
        valid, total, pixels, rows = np.moveaxis(self._sums, -1, 0)
        closeness, value, row = np.moveaxis(self._nearest, -1, 0)
        averaged = pixels > 0
        with np.errstate(invalid="ignore"):
            values = np.where(averaged, total / valid, np.where(closeness > 0, value, np.float32(np.nan)))
            return Regridded(values, averaged | (closeness > 0), np.where(averaged, rows / pixels, row))
