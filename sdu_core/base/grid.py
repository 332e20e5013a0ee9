"""The latitude-longitude grid. Cell centres are multiples of 0.04°, and both axes ascend."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sdu_core.base.errors import InputError

CELLS_PER_DEGREE = 25
STEP = 1 / CELLS_PER_DEGREE
MAX_CELLS = 10_000_000
DEFAULT_BBOX = (-100.0, -50.0, -28.04, 21.96)
_TOLERANCE = 1e-6  # in cells: keeps a centre that lies on the box's edge

Bbox = tuple[float, float, float, float]


@dataclass(frozen=True)
class Grid:
    """A rectangle of cells. The south-west centre is at (`row0`, `col0`) × 0.04°."""

    row0: int
    col0: int
    rows: int
    cols: int

    @classmethod
    def from_bbox(cls, bbox: Bbox = DEFAULT_BBOX) -> Grid:
        """The cells whose centres lie in (west, south, east, north), ends included."""
        west, south, east, north = bbox
        name = "--bbox " + ",".join(f"{edge:g}" for edge in bbox)
        if not (all(abs(lon) <= 180 for lon in (west, east)) and all(abs(y) <= 90 for y in (south, north))):
            raise InputError(f"{name} is off the globe. Give W,S,E,N with longitudes within ±180.")
        if west > east or south > north:
            raise InputError(f"{name} is reversed. Give W,S,E,N, with west before east, south before north.")
        row0, col0 = (math.ceil(edge * CELLS_PER_DEGREE - _TOLERANCE) for edge in (south, west))
        row1, col1 = (math.floor(edge * CELLS_PER_DEGREE + _TOLERANCE) for edge in (north, east))
        grid = cls(row0, col0, row1 - row0 + 1, col1 - col0 + 1)
        if grid.rows < 1 or grid.cols < 1:
            raise InputError(f"{name} holds no cell centre (multiples of {STEP}°). Widen it.")
        if grid.size > MAX_CELLS:
            raise InputError(
                f"{name} has {grid.size:,} cells, over the limit of {MAX_CELLS:,}. "
                "Use a smaller box, or split it over several stores."
            )
        return grid

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.cols

    @property
    def size(self) -> int:
        return self.rows * self.cols

    @property
    def lat(self) -> NDArray[np.float64]:
        return np.arange(self.row0, self.row0 + self.rows) / CELLS_PER_DEGREE

    @property
    def lon(self) -> NDArray[np.float64]:
        return np.arange(self.col0, self.col0 + self.cols) / CELLS_PER_DEGREE

    @property
    def bbox(self) -> Bbox:
        """The outermost centres as (west, south, east, north)."""
        return (
            self.col0 / CELLS_PER_DEGREE,
            self.row0 / CELLS_PER_DEGREE,
            (self.col0 + self.cols - 1) / CELLS_PER_DEGREE,
            (self.row0 + self.rows - 1) / CELLS_PER_DEGREE,
        )

    def cell(self, lat: float, lon: float) -> tuple[int, int] | None:
        """Row and column of the cell that contains a place; None off the grid. Edges go north and east."""
        if not (abs(lat) <= 90 and abs(lon) <= 180):
            return None
        row = math.floor(lat * CELLS_PER_DEGREE + 0.5 + _TOLERANCE) - self.row0
        col = math.floor(lon * CELLS_PER_DEGREE + 0.5 + _TOLERANCE) - self.col0
        return (row, col) if 0 <= row < self.rows and 0 <= col < self.cols else None

    def __str__(self) -> str:
        return ",".join(f"{edge:g}" for edge in self.bbox)
