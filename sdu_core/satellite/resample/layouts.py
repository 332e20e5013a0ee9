"""Where a variable's pixels lie: on axes of degrees, at places of their own, or in a projection.

ABI's own projection has a fast path in `fixed_grid`, and pyproj places all the others.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from sdu_core.base.grid import STEP, Bbox, Grid
from sdu_core.satellite.containers.dataset import Dataset, FileVariable, geographic_axes, names_axis
from sdu_core.satellite.containers.file import Unusable
from sdu_core.satellite.resample.geostationary import FINEST_PIXEL, Axis, Frame, Projection
from sdu_core.satellite.resample.regrid import (
    Raster,
    Regridded,
    Window,
    footprint,
    regrid_classes,
    regrid_rows,
)

_SAMPLED_ROWS = 64  # of an image whose pixels have places of their own, to find where it lies

Places = tuple[np.ndarray, np.ndarray]

# The attributes that define a grid mapping (CF, appendix F), after those that hold the whole of it as text.
_WKT = ("crs_wkt", "spatial_ref")
_PARAMETERS = """grid_mapping_name azimuth_of_central_line earth_radius false_easting false_northing
fixed_angle_axis grid_north_pole_latitude grid_north_pole_longitude inverse_flattening
latitude_of_projection_origin longitude_of_central_meridian longitude_of_prime_meridian
longitude_of_projection_origin north_pole_grid_longitude perspective_point_height
scale_factor_at_central_meridian scale_factor_at_projection_origin semi_major_axis semi_minor_axis
standard_parallel straight_vertical_longitude_from_pole sweep_angle_axis"""
_SAMPLES = 65  # along each axis, to find where a grid or an image lies


class PixelLayout(Protocol):
    """The geometry of an image, which knows how to put it on the grid."""

    @property
    def dims(self) -> tuple[str, str]:
        """The names of the dimensions of rows and columns."""

    def on_grid(self, grid: Grid, read: Window, *, classes: bool = False) -> Regridded:
        """Each cell's mean or commonest class. `read` gives the values of some rows and columns."""

    def footprint(self) -> Bbox | None:
        """Roughly where the pixels lie."""


@dataclass(frozen=True)
class OnAxes:
    """Pixels on an axis of latitude and one of longitude."""

    dims: tuple[str, str]
    lat: np.ndarray
    lon: np.ndarray

    def on_grid(self, grid: Grid, read: Window, *, classes: bool = False) -> Regridded:
        raster = Raster(grid, self.lat, self.lon, interpolate=not classes)
        return Regridded((raster.commonest if classes else raster.mean)(read), raster.covered, None)

    def footprint(self) -> Bbox | None:
        return footprint(self.lat[[0, -1], None], self.lon)


@dataclass(frozen=True)
class AtPoints:
    """Pixels that each have their own latitude and longitude, as in the files of CLASS."""

    dims: tuple[str, str]
    lat: FileVariable
    lon: FileVariable

    def on_grid(self, grid: Grid, read: Window, *, classes: bool = False) -> Regridded:
        def read_rows(rows: slice) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            return self.latitudes(rows), self.lon.values(rows), read(rows, slice(None))

        regrid: Callable[..., Regridded] = regrid_classes if classes else regrid_rows
        return regrid(grid, read_rows, self._rows_near(grid), self.lat.shape[1])

    def footprint(self) -> Bbox | None:
        rows = slice(None, None, max(self.lat.shape[0] // _SAMPLED_ROWS, 1))
        return footprint(self.latitudes(rows), self.lon.values(rows))

    def latitudes(self, rows: slice) -> np.ndarray:
        values = self.lat.values(rows)
        values[np.abs(values) > 90] = np.nan  # space
        return values

    def _rows_near(self, grid: Grid) -> range:
        """The rows that may reach the grid, judged from a sample of them. A full disk is 2 GB."""
        height = self.lat.shape[0]
        if height <= 4 * _SAMPLED_ROWS:
            return range(height)
        sampled = np.linspace(0, height - 1, _SAMPLED_ROWS).astype(int).tolist()
        lines = np.concatenate([self.latitudes(slice(row, row + 1)) for row in sampled])
        low, high = np.fmin.reduce(lines, axis=1), np.fmax.reduce(lines, axis=1)
        _, south, _, north = grid.bbox
        near = np.flatnonzero(
            (np.fmin(low[1:], low[:-1]) < north + 1) & (np.fmax(high[1:], high[:-1]) > south - 1)
        )
        return range(sampled[near[0]], sampled[near[-1] + 1] + 1) if len(near) else range(0)


@dataclass(frozen=True)
class Projected:
    """Pixels on the x and y of a map projection."""

    dims: tuple[str, str]
    y: np.ndarray
    x: np.ndarray
    to_degrees: Callable[[np.ndarray, np.ndarray], Places]  # x and y, to latitude and longitude
    from_degrees: Callable[[np.ndarray, np.ndarray], Places]  # and back; both give NaN off the map

    def on_grid(self, grid: Grid, read: Window, *, classes: bool = False) -> Regridded:
        rows, cols = self._near(grid)

        def read_rows(band: slice) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            return *self.to_degrees(*np.meshgrid(self.x[cols], self.y[band])), read(band, cols)

        regrid: Callable[..., Regridded] = regrid_classes if classes else regrid_rows
        width = cols.stop - cols.start
        return regrid(grid, read_rows, range(rows.start, rows.stop if width else 0), width)

    def footprint(self) -> Bbox | None:
        x, y = (np.linspace(axis[0], axis[-1], _SAMPLES) for axis in (self.x, self.y))
        return footprint(*self.to_degrees(*np.meshgrid(x, y)))

    def _near(self, grid: Grid) -> tuple[slice, slice]:
        """The rows and columns that reach the grid, and two more all round for the interpolation."""
        lat, lon = (np.linspace(axis[0] - STEP, axis[-1] + STEP, _SAMPLES) for axis in (grid.lat, grid.lon))
        x, y = self.from_degrees(*np.meshgrid(lat, lon))
        if not np.isfinite(x + y).all():  # the grid passes the edge of the map, so its outline tells nothing
            return slice(0, self.y.size), slice(0, self.x.size)

        def span(axis: np.ndarray, needed: np.ndarray) -> slice:
            spare = 2 * np.abs(np.diff(axis)).max(initial=0) + np.ptp(needed) / _SAMPLES
            inside = np.flatnonzero((axis >= needed.min() - spare) & (axis <= needed.max() + spare))
            return slice(int(inside[0]), int(inside[-1]) + 1) if inside.size else slice(0, 0)

        return span(self.y, y), span(self.x, x)


@dataclass(frozen=True)
class GeostationaryGrid(Projected):
    """Evenly spaced pixels in ABI's projection, for which a `CellMap` can be worked out once."""

    frame: Frame


def layout_of(dataset: Dataset, variable: FileVariable) -> PixelLayout:
    mapping, dims = _grid_mapping(dataset, variable), _x_and_y(dataset, variable)
    in_degrees = dims and (
        names_axis(dataset[dims[0]], "latitude") or names_axis(dataset[dims[0]], "longitude")
    )
    if mapping and dims and not in_degrees and (fixed := _geostationary_grid(dataset, mapping, dims)):
        return fixed
    if (axes := geographic_axes(dataset)) and {*axes[0].dims, *axes[1].dims} <= set(variable.dims):
        lat, lon = axes
        if len(lat.shape) == 1:
            return OnAxes((lat.dims[0], lon.dims[0]), lat.values(), lon.values())
        return AtPoints((lat.dims[0], lat.dims[1]), lat, lon)
    if mapping and dims:
        return _projected(dataset, mapping, dims)
    raise Unusable(
        "does not say where its pixels are: it has no latitude and longitude, and it lacks x, y or "
        "goes_imager_projection (or another projection). Keep them when you save a part of a scan."
    )


def placed_variables(dataset: Dataset) -> list[FileVariable]:
    """The variables that lie on a map, other than its coordinates."""
    variables = [one for name in dataset.names if len((one := dataset[name]).shape) > 1]
    axes = geographic_axes(dataset) or ()
    place = {dim for axis in axes for dim in axis.dims}
    return [
        one
        for one in variables
        if one.dtype.kind in "iuf"
        and one.name not in [axis.name for axis in axes]
        and ((axes and place <= set(one.dims)) or (_x_and_y(dataset, one) and _grid_mapping(dataset, one)))
    ]


def _x_and_y(dataset: Dataset, variable: FileVariable) -> tuple[str, str] | None:
    """The dimensions of rows and columns, if both have coordinates."""
    dims = variable.dims
    if {"y", "x"} <= set(dims) or not any(dims):  # plain HDF5 names no dimension
        rows, cols = "y", "x"
    else:
        rows, cols = dims[-2:]
    if rows not in dataset or cols not in dataset:
        return None
    swapped = rows != "y" and dataset[rows].attr("standard_name") == "projection_x_coordinate"
    return (cols, rows) if swapped else (rows, cols)


def _grid_mapping(dataset: Dataset, variable: FileVariable) -> FileVariable | None:
    """The variable that holds the projection. gdalwarp leaves `grid_mapping` naming one that is gone."""
    usual = (str(variable.attr("grid_mapping", "")), "spatial_ref", "crs", "goes_imager_projection")
    variables = (dataset[name] for name in itertools.chain(usual, _all_names(dataset)) if name in dataset)
    keys = ("grid_mapping_name", "perspective_point_height", *_WKT)
    return next((one for one in variables if any(map(one.attr, keys))), None)


def _all_names(dataset: Dataset) -> Iterator[str]:
    """Yield the variables' names only when asked, since listing opens every variable and costs requests."""
    yield from dataset.names


def _geostationary_grid(
    dataset: Dataset, mapping: FileVariable, dims: tuple[str, str]
) -> GeostationaryGrid | None:
    """Recognise evenly spaced pixels in ABI's projection, no finer than its own. Others give None."""
    origin, usual = mapping.number("longitude_of_projection_origin"), Projection(0)
    if mapping.attr("grid_mapping_name", "geostationary") != "geostationary" or np.isnan(origin):
        return None
    projection = Projection(
        round(origin, 4),
        mapping.number("perspective_point_height", usual.height),
        mapping.number("semi_major_axis", usual.equator),
        mapping.number("semi_minor_axis", usual.pole),
    )
    is_shifted = mapping.number("false_easting", 0) or mapping.number("false_northing", 0)
    if is_shifted or not 3e7 < projection.height < 4e7:
        return None
    y, x = (_axis(dataset[name], projection.height) for name in dims)
    if not y or not x or min(abs(y.step), abs(x.step)) < FINEST_PIXEL:
        return None
    # Older GDAL forgets the sweep axis, and PROJ then assumes Meteosat's. Pixels on ABI's lattice are ABI's.
    if mapping.attr("sweep_angle_axis", "x") != "x" and not (y.is_abis and x.is_abis):
        return None
    rows, cols = (axis.centres(np.arange(axis.size)) for axis in (y, x))
    return GeostationaryGrid(dims, rows, cols, projection.places, projection.angles, Frame(projection, y, x))


def _projected(dataset: Dataset, mapping: FileVariable, dims: tuple[str, str]) -> Projected:
    import pyproj

    attrs = {key: value for key in (*_WKT, *_PARAMETERS.split()) if (value := mapping.attr(key)) is not None}
    try:
        crs = pyproj.CRS.from_cf(attrs)
        transformer = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    except (pyproj.exceptions.ProjError, KeyError, TypeError, ValueError) as error:
        raise Unusable(
            f"has a projection in {mapping.name} that PROJ does not understand ({error}). "
            "Reproject it to latitude and longitude, as with gdalwarp -t_srs EPSG:4326."
        ) from None
    y, x = (_in_map_units(dataset[name], mapping) for name in dims)

    def known(first: np.ndarray, second: np.ndarray) -> Places:
        on_map = np.isfinite(first) & np.isfinite(second)
        return np.where(on_map, first, np.nan), np.where(on_map, second, np.nan)

    return Projected(
        dims,
        y,
        x,
        lambda x, y: known(*transformer.transform(x, y)[::-1]),
        lambda lat, lon: known(*transformer.transform(lon, lat, direction="INVERSE")),
    )


def _in_map_units(coordinate: FileVariable, mapping: FileVariable) -> np.ndarray:
    values = coordinate.values().astype(np.float64)
    if not ((np.diff(values) > 0).all() or (np.diff(values) < 0).all()):
        raise Unusable(f"has {coordinate.name} coordinates that are missing or not in order. Save it again.")
    if mapping.attr("grid_mapping_name") == "geostationary" and np.abs(values).max(initial=0) < 1:
        return values * mapping.number("perspective_point_height", Projection(0).height)
    return values * (1000 if str(coordinate.attr("units", "")).lower().startswith(("km", "kilo")) else 1)


def _axis(coordinate: FileVariable, height: float) -> Axis | None:
    angles = coordinate.values().astype(np.float64)
    in_metres = np.abs(angles).max(initial=0) > 1  # as mapping tools save them
    unit = (1000 if coordinate.attr("units") == "km" else 1) / height if in_metres else 1
    rounding = abs(coordinate.packing[0]) if coordinate.dtype.kind in "iu" else 0
    return Axis.through(angles * unit, rounding * unit)
