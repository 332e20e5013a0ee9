"""The latitude-longitude grid. Cell centres are multiples of 0.04°, and both axes ascend."""

from __future__ import annotations

import math
from collections.abc import Sequence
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
    def from_bbox(cls, bbox: Bbox = DEFAULT_BBOX, limit: float = MAX_CELLS) -> Grid:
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
        if grid.size > limit:
            raise InputError(
                f"{name} has {grid.size:,} cells, over the limit of {MAX_CELLS:,}. "
                "Use a smaller box, or split it over several stores."
            )
        return grid

    @classmethod
    def touching(cls, bbox: Bbox) -> Grid:
        """The cells that contain any part of a box, which may be a single point."""
        col0, row0, col1, row1 = map(_number_of, bbox)
        return cls(row0, col0, row1 - row0 + 1, col1 - col0 + 1)

    @classmethod
    def round(cls, parts: Sequence[Grid]) -> Grid:
        """The smallest grid that holds all the parts."""
        row0, col0 = min(part.row0 for part in parts), min(part.col0 for part in parts)
        north, east = (
            max(part.row0 + part.rows for part in parts),
            max(part.col0 + part.cols for part in parts),
        )
        return cls(row0, col0, north - row0, east - col0)

    def widened(self, cells: int) -> Grid:
        """With more cells on every side, as far as the globe goes."""
        pole, antimeridian = 90 * CELLS_PER_DEGREE, 180 * CELLS_PER_DEGREE
        row0, col0 = max(self.row0 - cells, -pole), max(self.col0 - cells, -antimeridian)
        north = min(self.row0 + self.rows + cells, pole + 1)
        east = min(self.col0 + self.cols + cells, antimeridian + 1)
        return Grid(row0, col0, north - row0, east - col0)

    def at(self, row: int, col: int) -> Grid:
        """One cell, as a grid of its own."""
        return Grid(self.row0 + row, self.col0 + col, 1, 1)

    def holds(self, part: Grid) -> bool:
        return Grid.round([self, part]) == self

    def window(self, part: Grid) -> tuple[slice, slice]:
        """The rows and columns of a part of this grid."""
        row, col = part.row0 - self.row0, part.col0 - self.col0
        return slice(row, row + part.rows), slice(col, col + part.cols)

    def overlap(self, other: Grid) -> Grid | None:
        """The cells that two grids share."""
        row0, col0 = max(self.row0, other.row0), max(self.col0, other.col0)
        rows = min(self.row0 + self.rows, other.row0 + other.rows) - row0
        cols = min(self.col0 + self.cols, other.col0 + other.cols) - col0
        return Grid(row0, col0, rows, cols) if rows > 0 and cols > 0 else None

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
        row, col = _number_of(lat) - self.row0, _number_of(lon) - self.col0
        return (row, col) if 0 <= row < self.rows and 0 <= col < self.cols else None

    def __str__(self) -> str:
        return ",".join(f"{edge:g}" for edge in self.bbox)


def _number_of(degrees: float) -> int:
    """Of the row or column that contains a latitude or longitude, counted from 0°."""
    return math.floor(degrees * CELLS_PER_DEGREE + 0.5 + _TOLERANCE)
