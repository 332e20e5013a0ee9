"""Pixels that come with their own latitudes and longitudes, to the grid."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sdu_core.base.grid import CELLS_PER_DEGREE, MAX_CELLS, Bbox, Grid
from sdu_core.satellite.raster import commonest

# The latitudes, longitudes and values of some rows. A place of NaN is space, and a value of NaN is missing.
Rows = Callable[[slice], tuple[np.ndarray, np.ndarray, np.ndarray]]
_PIXELS_AT_ONCE = 1_000_000


class Regridded(NamedTuple):
    values: NDArray[np.float32]
    covered: NDArray[np.bool_]
    row: NDArray[np.float32] | None  # of the source, at each cell; 0 where it is not covered


def regrid_points(grid: Grid, lat: ArrayLike, lon: ArrayLike, values: np.ndarray) -> Regridded:
    """`regrid_rows` for an image in memory. `lat` and `lon` broadcast to the 2-D `values`."""
    lat, lon = (np.broadcast_to(np.asarray(degrees), values.shape) for degrees in (lat, lon))
    return regrid_rows(
        grid, lambda rows: (lat[rows], lon[rows], values[rows]), range(len(values)), values.shape[1]
    )


def regrid_rows(grid: Grid, read: Rows, rows: range, width: int) -> Regridded:
    """The mean of each cell's valid pixels, from some rows of an image that is read a band at a time.

    Where pixels are larger than cells, and in any cell that holds no pixel's centre, the image is
    interpolated to the cell's centre instead.
    """
    from sdu_core.satellite.point_kernel import add_points

    cells = np.zeros((*grid.shape, 8), np.float32)
    height = max(_PIXELS_AT_ONCE // max(width, 1), 1)
    for top in rows[::height]:
        bottom = min(top + height, rows.stop)
        first = max(top - 1, rows.start)  # a row more on each side, for the pixels' sizes and neighbours
        lat, lon, values = read(slice(first, min(bottom + 1, rows.stop)))
        north, east = (np.array(degrees, np.float64, order="C") for degrees in (lat, lon))
        east -= 360 * np.rint((east - grid.lon.mean()) / 360)
        places = north * CELLS_PER_DEGREE, east * CELLS_PER_DEGREE
        pixels = np.array(values, np.float32, order="C")
        add_points(cells, (grid.row0, grid.col0), *places, pixels, first, (top - first, bottom - first))

    valid, total, count, row_total, closeness, interpolated, row, pixel_area = np.moveaxis(cells, -1, 0)
    averaged, reached = (count > 0) & (pixel_area <= 1), closeness > 0
    with np.errstate(invalid="ignore"):
        values = np.where(averaged, total / valid, np.where(reached, interpolated, np.float32(np.nan)))
        return Regridded(values, averaged | reached, np.where(averaged, row_total / count, row))


def regrid_classes(grid: Grid, read: Rows, rows: range, width: int) -> Regridded:
    """`regrid_rows` for class numbers, of which each cell takes the commonest."""
    if not rows:
        return regrid_rows(grid, read, rows, width)
    lat, lon, classes = read(slice(rows.start, rows.stop))
    winners = commonest(classes, lambda mask: regrid_points(grid, lat, lon, mask).values)
    return Regridded(winners, regrid_points(grid, lat, lon, classes).covered, None)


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
