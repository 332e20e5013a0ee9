"""The part of the grid that a map shows, thinned to what a screen can hold."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from sdu_core.base.errors import InputError, SduError
from sdu_core.base.grid import STEP, Grid
from sdu_core.products.outlines import outlines

_MOST_ACROSS = 900  # cells


@dataclass(frozen=True)
class Window:
    grid: Grid
    rows: range
    cols: range

    @classmethod
    def within(cls, grid: Grid, row: int, col: int, rows: int, cols: int) -> Window:
        if not (rows and cols and row + rows <= grid.rows and col + cols <= grid.cols):
            raise InputError(
                f"the window must lie within the grid's {grid.rows} rows and {grid.cols} columns."
            )
        return cls(grid, range(row, row + rows), range(col, col + cols))

    @property
    def step(self) -> int:
        return math.ceil(max(len(self.rows), len(self.cols)) / _MOST_ACROSS)


def cell_bytes(field: np.ndarray, window: Window, *, sparse: bool = False) -> bytes:
    """Every `step`th cell as it is, not a mean, so that each value on the map is one in the file.

    That would miss most cells of a `sparse` field of places, so there each block gives its highest value.
    """
    if field.shape != window.grid.shape:
        raise SduError("the file is on another grid than the store's.")
    rows, cols = (slice(span.start, span.stop, window.step) for span in (window.rows, window.cols))
    if not sparse or window.step == 1:
        return field[rows, cols].tobytes()
    part = field[rows.start : rows.stop, cols.start : cols.stop]
    for axis in (0, 1):  # no value is lower than that of an empty cell
        part = np.maximum.reduceat(part, np.arange(0, part.shape[axis], window.step), axis)
    return part.tobytes()


def window_outlines(window: Window) -> dict[str, list[list[float]]]:
    """Each line as x, y, x, y… in cells from the grid's south-west corner."""
    west, south = (edge - STEP / 2 for edge in window.grid.bbox[:2])
    rows, cols = window.rows, window.cols
    box = (
        west + cols.start * STEP,
        south + rows.start * STEP,
        west + cols.stop * STEP,
        south + rows.stop * STEP,
    )
    return {
        kind: [((line.astype(float) - (west, south)) / STEP).round(2).ravel().tolist() for line in lines]
        for kind, lines in outlines(box).items()
    }
