"""Where and when the pixels of an ABI file of any product were seen."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sdu_core.base.errors import ScanError
from sdu_core.base.grid import Bbox, Grid
from sdu_core.io.imagery import map_cache
from sdu_core.io.imagery.cell_map import FINEST_PIXEL, Y_UNIT, CellMap
from sdu_core.io.imagery.file import ScanFile
from sdu_core.io.imagery.geostationary import Axis, Frame, Projection
from sdu_core.io.imagery.netcdf.dataset import Dataset, FileVariable
from sdu_core.io.imagery.netcdf.plane import image_count, plane
from sdu_core.io.imagery.readers.abi_timing import Timing
from sdu_core.io.imagery.regrid import footprint


@dataclass(frozen=True)
class Placement:
    frame: Frame
    dims: tuple[str, str]
    cell_map: CellMap
    offset_s: np.ndarray
    satellite_lon: float
    simulated: bool

    @property
    def covered(self) -> np.ndarray:
        return self.cell_map.covered

    @property
    def footprint(self) -> Bbox | None:
        y, x = (axis.centres(np.linspace(0, axis.size - 1, 33)) for axis in (self.frame.y, self.frame.x))
        return footprint(*self.frame.projection.places(x, y[:, None]))


def locate(
    file: ScanFile, dataset: Dataset, variable: FileVariable, timing: Timing, grid: Grid, cache: Path | None
) -> Placement:
    if image_count(variable) != 1 or len(variable.shape) < 2:
        raise ScanError(f"{file.url} does not hold exactly one image. Save each scan as a file of its own.")
    frame, dims = read_frame(file, dataset, variable)
    image = plane(variable, *dims)
    if image.shape != (frame.y.size, frame.x.size):
        raise file.damaged(f"{image.name} does not match its x and y")
    height, width = image.chunk_shape or (1, image.shape[1])
    cell_map = map_cache.cell_map(frame, grid, (height, width), cache)
    subpoint = scalar(dataset, "nominal_satellite_subpoint_lon")
    return Placement(
        frame=frame,
        dims=dims,
        cell_map=cell_map,
        offset_s=_offsets(cell_map, timing),
        satellite_lon=frame.projection.origin if subpoint is None else round(subpoint, 2),
        simulated=str(dataset.attr("simulated")).lower() == "true",
    )


def read_frame(file: ScanFile, dataset: Dataset, variable: FileVariable) -> tuple[Frame, tuple[str, str]]:
    """The frame, and the names of its row and column dimensions."""
    names = ("goes_imager_projection", str(variable.attr("grid_mapping")))
    mapping = next((dataset[name] for name in names if name in dataset), None)
    dims = variable.dims
    rows, cols = ("y", "x") if {"y", "x"} <= set(dims) or not any(dims) else dims[-2:]
    origin = mapping.attr("longitude_of_projection_origin") if mapping else None
    if mapping is None or origin is None or rows not in dataset or cols not in dataset:
        raise ScanError(
            f"{file.url} lacks x, y or goes_imager_projection, which say where its pixels are. "
            "Keep them when you save a part of a scan."
        )
    usual = Projection(round(float(origin), 4))
    projection = Projection(
        usual.origin,
        float(mapping.attr("perspective_point_height", usual.height)),
        float(mapping.attr("semi_major_axis", usual.equator)),
        float(mapping.attr("semi_minor_axis", usual.pole)),
    )
    if str(mapping.attr("sweep_angle_axis", "x")) != "x" or not 3e7 < projection.height < 4e7:
        raise ScanError(f"{file.url} is not in ABI's projection. Give the scan as NOAA distributes it.")
    y, x = (_axis(dataset[name], projection) for name in (rows, cols))
    if min(abs(y.step), abs(x.step)) < FINEST_PIXEL:
        raise ScanError(
            f"{file.url} has finer pixels than ABI's 0.5 km. Give the scan as NOAA distributes it."
        )
    return Frame(projection, y, x), (rows, cols)


def scalar(dataset: Dataset, name: str) -> float | None:
    """A variable's one number; None if the variable is absent or holds fill."""
    values = dataset[name].values().reshape(-1) if name in dataset else np.empty(0)
    return float(values[0]) if len(values) and np.isfinite(values[0]) and values[0] != -999 else None


def _axis(coordinate: FileVariable, projection: Projection) -> Axis:
    angles = coordinate.values().astype(np.float64)
    in_metres = np.abs(angles).max(initial=0) > 1  # as mapping tools save them
    return Axis.through(angles / projection.height if in_metres else angles)


@functools.lru_cache(maxsize=4)
def _offsets(cell_map: CellMap, timing: Timing) -> np.ndarray:
    every_y = np.arange(2**16, dtype=np.uint16).view(np.int16) * Y_UNIT
    offsets = np.rint(np.interp(every_y, *timing)).astype(np.int16)[cell_map.y.view(np.uint16)]
    offsets.flags.writeable = False
    return offsets
