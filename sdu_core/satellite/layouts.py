"""Where a variable's pixels lie: on axes of degrees, at places of their own, or in a projection."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from sdu_core.base.grid import Bbox, Grid
from sdu_core.satellite import projections
from sdu_core.satellite.cf_field import geographic_axes, names_axis
from sdu_core.satellite.containers.dataset import Dataset, FileVariable
from sdu_core.satellite.file import Unusable
from sdu_core.satellite.raster import Raster, Window
from sdu_core.satellite.regrid import Regridded, footprint, regrid_classes, regrid_rows

_SAMPLED_ROWS = 64


class PixelLayout(Protocol):
    @property
    def dims(self) -> tuple[str, str]:
        """The names of the dimensions of rows and columns."""

    def on_grid(self, grid: Grid, read: Window, *, classes: bool = False) -> Regridded:
        """Each cell's mean or commonest class. `read` gives the values of some rows and columns."""

    def footprint(self) -> Bbox | None:
        """Roughly where the pixels lie."""


@dataclass(frozen=True)
class OnAxes:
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
    """Each pixel has its own latitude and longitude, as in the files of CLASS."""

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


def layout_of(dataset: Dataset, variable: FileVariable) -> PixelLayout:
    mapping, dims = projections.grid_mapping(dataset, variable), _x_and_y(dataset, variable)
    in_degrees = dims and (
        names_axis(dataset[dims[0]], "latitude") or names_axis(dataset[dims[0]], "longitude")
    )
    if mapping and dims and not in_degrees and (fixed := projections.fixed_grid(dataset, mapping, dims)):
        return fixed
    if (axes := geographic_axes(dataset)) and {*axes[0].dims, *axes[1].dims} <= set(variable.dims):
        lat, lon = axes
        if len(lat.shape) == 1:
            return OnAxes((lat.dims[0], lon.dims[0]), lat.values(), lon.values())
        return AtPoints((lat.dims[0], lat.dims[1]), lat, lon)
    if mapping and dims:
        return projections.projected(dataset, mapping, dims)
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
        and (
            (axes and place <= set(one.dims))
            or (_x_and_y(dataset, one) and projections.grid_mapping(dataset, one))
        )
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
