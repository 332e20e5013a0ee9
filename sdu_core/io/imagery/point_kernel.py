"""The loop of `regrid`. Places are in cells from the grid's first centre."""

import numba
import numpy as np

_REACH = 0.5001  # pixels: how far a pixel extends from its centre
_CURVED = 0.02  # pixels more, which close the slits between those of a curved image
_LARGEST = 250  # cells; a longer step to the next pixel is a seam, such as the date line


@numba.njit(inline="always")
def _step(
    north: np.ndarray, east: np.ndarray, row: int, col: int, down: int, across: int
) -> tuple[float, float]:
    """From one pixel to the next along an axis; NaN if it has no neighbour there."""
    for sign in (1, -1):
        other_row, other_col = row + sign * down, col + sign * across
        if 0 <= other_row < north.shape[0] and 0 <= other_col < north.shape[1]:
            rise, run = (
                north[other_row, other_col] - north[row, col],
                east[other_row, other_col] - east[row, col],
            )
            if abs(rise) + abs(run) < _LARGEST:
                return sign * rise, sign * run
    return np.nan, np.nan


@numba.njit(cache=True, nogil=True, error_model="numpy")
def add_points(
    sums: np.ndarray,
    nearest: np.ndarray,
    north: np.ndarray,
    east: np.ndarray,
    values: np.ndarray,
    first_row: int,
    height: int,
) -> None:
    """Add each pixel to the cell of its centre, and offer it to every cell whose centre it lies over."""
    rows, cols = sums.shape[:2]
    for row in range(height):
        for col in range(north.shape[1]):
            y, x, value = north[row, col], east[row, col], values[row, col]
            if not (-_LARGEST < y < rows + _LARGEST and -_LARGEST < x < cols + _LARGEST):
                continue
            if -0.5 <= y < rows - 0.5 and -0.5 <= x < cols - 0.5:
                i, j = int(y + 0.5), int(x + 0.5)
                sums[i, j, 2] += 1
                sums[i, j, 3] += first_row + row
                if np.isfinite(value):
                    sums[i, j, 0] += 1
                    sums[i, j, 1] += value

            (y_down, x_down), (y_across, x_across) = (
                _step(north, east, row, col, 1, 0),
                _step(north, east, row, col, 0, 1),
            )
            tall, wide = abs(y_down) + abs(y_across), abs(x_down) + abs(x_across)
            if not max(tall, wide) > 0.9:  # so small that every cell holds some centre
                continue
            reach = _REACH + _CURVED * (x_down != 0 or y_across != 0)
            area = y_down * x_across - x_down * y_across
            for i in range(
                max(int(np.ceil(y - reach * tall)), 0), min(int(np.floor(y + reach * tall)) + 1, rows)
            ):
                for j in range(
                    max(int(np.ceil(x - reach * wide)), 0), min(int(np.floor(x + reach * wide)) + 1, cols)
                ):
                    down = ((i - y) * x_across - (j - x) * y_across) / area
                    across = ((j - x) * y_down - (i - y) * x_down) / area
                    closeness = np.float32(1 - down * down - across * across)
                    if abs(down) <= reach and abs(across) <= reach and closeness > nearest[i, j, 0]:
                        nearest[i, j, 0], nearest[i, j, 1], nearest[i, j, 2] = (
                            closeness,
                            value,
                            first_row + row,
                        )
