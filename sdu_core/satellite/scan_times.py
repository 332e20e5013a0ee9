"""When each cell of a scan was seen, in seconds after its start. At low Sun a few minutes matter."""

from __future__ import annotations

import functools

import numpy as np

from sdu_core.base.grid import Grid
from sdu_core.satellite.abi_timing import Timing
from sdu_core.satellite.clues import ScanMetadata
from sdu_core.satellite.containers.plane import plane
from sdu_core.satellite.geostationary import Y_UNIT, Projection
from sdu_core.satellite.layouts import AtPoints, PixelLayout
from sdu_core.satellite.variable_choice import TIME_LAYERS

_MAX_OFFSET_S = 7200
# The older imager's lines are 1 km apart. A full disk's take longer than a sector's, because they are wider.
_SECONDS_PER_LINE, _SECONDS_PER_FULL_LINE, _FULL_DISK_LINES = 0.12, 0.144, 9000


def stated_offsets(clues: ScanMetadata, layout: PixelLayout, grid: Grid) -> np.ndarray | None:
    """From a layer of times, if the file has one."""
    for name, unit in TIME_LAYERS.items():
        if name in clues.dataset and set(layout.dims) <= set(clues.dataset[name].dims):
            seconds = layout.on_grid(grid, plane(clues.dataset[name], *layout.dims).values).values * unit
            return np.nan_to_num(seconds).clip(-_MAX_OFFSET_S, _MAX_OFFSET_S).round().astype(np.int16)
    return None


def abi_offsets(y: np.ndarray, timing: Timing) -> np.ndarray:
    """From the scan angle of each cell, in Y_UNIT. The result is read-only."""
    every_y = np.arange(2**16, dtype=np.uint16).view(np.int16) * Y_UNIT
    offsets = np.rint(np.interp(every_y, *timing)).astype(np.int16)[y.view(np.uint16)]
    offsets.flags.writeable = False
    return offsets


@functools.lru_cache(maxsize=4)
def reprojected_abi_offsets(grid: Grid, satellite_lon: float, timing: Timing) -> np.ndarray:
    """Reprojecting moves the pixels, but each place was still seen when ABI's swath crossed it."""
    y = Projection(satellite_lon).angles(grid.lat[:, None], grid.lon)[1]
    return abi_offsets(np.rint(np.nan_to_num(y) / Y_UNIT).astype(np.int16), timing)


def imager_offsets(clues: ScanMetadata, layout: AtPoints, rows: np.ndarray) -> np.ndarray:
    """From the line of a CLASS file that each cell lies on. The file's time is taken for its northernmost."""
    height = layout.lat.shape[0]
    upper, lower = (layout.latitudes(slice(row, row + 1)) for row in (height // 3, height - 1 - height // 3))
    if np.nansum(upper - lower) < 0:  # stored upside down
        rows = height - 1 - rows
    spacing = min(max(clues.number("lineRes") or 1, 1), 64)
    per_line = _SECONDS_PER_FULL_LINE if height * spacing > _FULL_DISK_LINES else _SECONDS_PER_LINE
    return np.rint(rows * spacing * per_line).astype(np.int16)
