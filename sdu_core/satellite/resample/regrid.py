"""Pixels on latitude and longitude, to the grid: on two axes (`Raster`), or each at its own place."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sdu_core.base.grid import CELLS_PER_DEGREE, MAX_CELLS, STEP, Bbox, Grid
from sdu_core.satellite.containers.file import Unusable

Field = NDArray[np.float32]
Window = Callable[[slice, slice], np.ndarray]  # the values of some rows and columns; NaN is missing

_BAND_PIXELS = 8_000_000  # held at a time
_SLIVER = 0.002  # of a cell: a smaller overlap is the rounding of coordinates
_LEAST_SHARE = 0.5 - _SLIVER  # of a cell that must have values

# The latitudes, longitudes and values of some rows. A place of NaN is space, and a value of NaN is missing.
Rows = Callable[[slice], tuple[np.ndarray, np.ndarray, np.ndarray]]
_PIXELS_AT_ONCE = 1_000_000


@dataclass(frozen=True)
class _Overlaps:
    """Along one axis, a row per cell: the pixels that it touches, and the share of it that each covers."""

    pixels: NDArray[np.intp]
    shares: Field

    @classmethod
    def of(cls, cells: np.ndarray, centres: np.ndarray, interpolate: bool) -> "_Overlaps":
        descending = centres[0] > centres[-1]
        centres = centres[::-1] if descending else centres
        edges = _edges(centres)
        low, high = cells[:, None] - STEP / 2, cells[:, None] + STEP / 2
        first = np.searchsorted(edges[1:], low + _SLIVER * STEP)
        pixels = first + np.arange(max((np.searchsorted(edges[:-1], high - _SLIVER * STEP) - first).max(), 2))
        beyond, pixels = pixels >= centres.size, pixels.clip(max=centres.size - 1)
        shares = (np.minimum(high, edges[pixels + 1]) - np.maximum(low, edges[pixels])) / STEP
        shares[beyond | (shares < _SLIVER)] = 0
        if interpolate and centres.size > 1:
            before = (np.searchsorted(centres, cells) - 1).clip(0, centres.size - 2)
            spacing = centres[before + 1] - centres[before]
            onward = ((cells - centres[before]) / spacing).clip(0, 1)
            coarse = spacing > (1 + _SLIVER) * STEP
            weights = np.column_stack([1 - onward, onward]) * shares.sum(axis=1, keepdims=True)
            shares[coarse] = 0
            pixels[coarse, :2], shares[coarse, :2] = (before[:, None] + [0, 1])[coarse], weights[coarse]
        return cls(centres.size - 1 - pixels if descending else pixels, shares.astype(np.float32))

    @property
    def covered(self) -> NDArray[np.bool_]:
        return self.shares.sum(axis=1) >= _LEAST_SHARE

    @property
    def span(self) -> slice:
        used = self.pixels[self.shares > 0]
        return slice(int(used.min()), int(used.max()) + 1)

    def only(self, cells: np.ndarray) -> "_Overlaps":
        return _Overlaps(self.pixels[cells], self.shares[cells])

    def add_up(self, window: np.ndarray, axis: int) -> Field:
        """The weighted sum for each cell, of a window that holds `span` along `axis`."""
        first = self.span.start
        return sum(  # type: ignore[return-value]
            window.take(pixels - first, axis, mode="clip") * np.expand_dims(shares, 1 - axis)
            for pixels, shares in zip(self.pixels.T, self.shares.T, strict=True)
        )


class Raster:
    """Pixels centred on the axes `lat` and `lon`, put on the grid one axis at a time.

    Along an axis on which pixels are smaller than cells, each counts by the share of the cell that it covers.
    Where they are larger, the two nearest are interpolated. For pixels of a cell's size the two rules agree.
    Each axis may run either way, in any convention of longitude.
    """

    def __init__(self, grid: Grid, lat: np.ndarray, lon: np.ndarray, *, interpolate: bool = True) -> None:
        lat, lon = np.asarray(lat, np.float64), np.unwrap(np.asarray(lon, np.float64), period=360)
        west = (lon.min() + lon.max()) / 2 - 180
        self._rows = _Overlaps.of(grid.lat, lat, interpolate)
        self._cols = _Overlaps.of((grid.lon - west) % 360 + west, lon, interpolate)
        self.covered = self._rows.covered[:, None] & self._cols.covered

    def mean(self, read: Window) -> Field:
        """Each cell's mean; NaN where less than half of it has a value."""
        return self._by_band(read, _mean)

    def commonest(self, read: Window) -> Field:
        """The class that covers most of each cell."""
        return self._by_band(read, _commonest)

    def _by_band(self, read: Window, combine: Callable[..., Field]) -> Field:
        out = np.full(self.covered.shape, np.nan, np.float32)
        if not self.covered.any():
            return out
        inside = np.flatnonzero(self._rows.covered)
        across, up = (axis.span.stop - axis.span.start for axis in (self._cols, self._rows))
        for band in np.array_split(inside, min(across * up // _BAND_PIXELS + 1, inside.size)):
            rows = self._rows.only(band)
            window = np.asarray(read(rows.span, self._cols.span), np.float32)
            out[band] = combine(window, lambda part, rows=rows: self._cols.add_up(rows.add_up(part, 0), 1))
        out[~self.covered] = np.nan
        return out


def vote(shape: tuple[int, ...], shares: Iterable[tuple[float, np.ndarray]]) -> Field:
    """The class with the largest share of each cell; NaN where none has any.

    Ties go to the earlier and the later class in a chequerboard, so as to favour neither clear sky nor cloud.
    """
    best, winner = np.zeros(shape, np.float32), np.full(shape, np.nan, np.float32)
    margin = np.full(shape, _SLIVER, np.float32)
    margin[::2, ::2] = margin[1::2, 1::2] = -_SLIVER
    for number, share in shares:
        wins = (share > best + margin) & (share > 0)
        np.copyto(winner, number, where=wins)
        np.copyto(best, share, where=wins)
    return winner


class Regridded(NamedTuple):
    values: NDArray[np.float32]
    covered: NDArray[np.bool_]
    row: NDArray[np.float32] | None  # of the source, at each cell; 0 where it is not covered


def regrid_points(grid: Grid, lat: ArrayLike, lon: ArrayLike, values: np.ndarray) -> Regridded:
    """Regrid an image in memory, as `regrid_rows` does. `lat` and `lon` broadcast to the 2-D `values`."""
    lat, lon = (np.broadcast_to(np.asarray(degrees), values.shape) for degrees in (lat, lon))
    return regrid_rows(
        grid, lambda rows: (lat[rows], lon[rows], values[rows]), range(len(values)), values.shape[1]
    )


def regrid_rows(grid: Grid, read: Rows, rows: range, width: int) -> Regridded:
    """The mean of each cell's valid pixels, from some rows of an image that is read a band at a time.

    Where pixels are larger than cells, and in any cell that holds no pixel's centre, the image is
    interpolated to the cell's centre instead.
    """
    from sdu_core.satellite.kernels import add_points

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
    """Regrid class numbers as `regrid_rows` does values, but give each cell the commonest."""
    if not rows:
        return regrid_rows(grid, read, rows, width)
    lat, lon, classes = read(slice(rows.start, rows.stop))
    winners = _commonest(classes, lambda mask: regrid_points(grid, lat, lon, mask).values)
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


def _edges(centres: np.ndarray) -> np.ndarray:
    steps = np.diff(centres) if centres.size > 1 else np.array([STEP])
    if not (steps > 0).all():
        raise Unusable(
            "has latitudes or longitudes that are not in order. Sort them, as with xarray's sortby."
        )
    return np.concatenate(
        [centres[:1] - steps[0] / 2, centres[:-1] + steps / 2, centres[-1:] + steps[-1] / 2]
    )


def _mean(window: Field, add_up: Callable[[np.ndarray], Field]) -> Field:
    known = np.isfinite(window)
    share = add_up(known)
    share[share < _LEAST_SHARE] = np.nan
    return add_up(np.where(known, window, np.float32(0))) / share


def _commonest(classes: np.ndarray, share_of: Callable[[np.ndarray], np.ndarray]) -> Field:
    """Each cell's commonest class, given how to find the share of it that a mask of pixels covers.

    It is NaN where less than half of the cell has a class.
    """
    known = np.isfinite(classes)
    total = share_of(known)
    winner = vote(
        total.shape, ((number, share_of(classes == number)) for number in np.unique(classes[known]))
    )
    return np.where(total >= _LEAST_SHARE, winner, np.float32(np.nan))
