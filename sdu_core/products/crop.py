"""The cells that two grids share."""

from sdu_core.base.grid import Grid


def overlap(one: Grid, other: Grid) -> Grid | None:
    row0, col0 = max(one.row0, other.row0), max(one.col0, other.col0)
    rows = min(one.row0 + one.rows, other.row0 + other.rows) - row0
    cols = min(one.col0 + one.cols, other.col0 + other.cols) - col0
    return Grid(row0, col0, rows, cols) if rows > 0 and cols > 0 else None


def window(whole: Grid, part: Grid) -> tuple[slice, slice]:
    """The rows and columns of `whole` that `part` covers."""
    row, col = part.row0 - whole.row0, part.col0 - whole.col0
    return slice(row, row + part.rows), slice(col, col + part.cols)
