"""The loop of `regrid`. Places are latitudes and longitudes counted in cells, the same in every box."""

import numba
import numpy as np

# Each cell keeps four sums over the pixels whose centres lie in it, then four facts about its own centre.
VALID, TOTAL, PIXELS, ROW_TOTAL, CLOSENESS, INTERPOLATED, ROW, PIXEL_AREA = range(8)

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


@numba.njit(inline="always")
def _bilinear(values: np.ndarray, row: int, col: int, down: float, across: float) -> float:
    """The value a fraction of a pixel from a centre; NaN if valid pixels have under half of the weight."""
    next_row = min(max(row + (1 if down > 0 else -1), 0), values.shape[0] - 1)
    next_col = min(max(col + (1 if across > 0 else -1), 0), values.shape[1] - 1)
    total = weights = 0.0
    for i, row_weight in ((row, 1 - abs(down)), (next_row, abs(down))):
        for j, col_weight in ((col, 1 - abs(across)), (next_col, abs(across))):
            if np.isfinite(values[i, j]):
                total += row_weight * col_weight * values[i, j]
                weights += row_weight * col_weight
    return total / weights if weights >= 0.5 else np.nan


@numba.njit(cache=True, nogil=True, error_model="numpy")
def add_points(
    cells: np.ndarray,
    corner: tuple[int, int],
    north: np.ndarray,
    east: np.ndarray,
    values: np.ndarray,
    first_row: int,
    own: tuple[int, int],
) -> None:
    """Add each pixel to the cell of its centre, and interpolate for the cell centres that it lies over.

    `corner` is the place of the first cell. Rows outside the range `own` serve only as neighbours.
    """
    south, west = corner
    top, right = south + cells.shape[0], west + cells.shape[1]
    for row in range(own[0], own[1]):
        for col in range(north.shape[1]):
            y, x, value = north[row, col], east[row, col], values[row, col]
            if not (south - _LARGEST < y < top + _LARGEST and west - _LARGEST < x < right + _LARGEST):
                continue
            i, j = int(np.floor(y + 0.5)), int(np.floor(x + 0.5))
            if south <= i < top and west <= j < right:
                cells[i - south, j - west, PIXELS] += 1
                cells[i - south, j - west, ROW_TOTAL] += first_row + row
                if np.isfinite(value):
                    cells[i - south, j - west, VALID] += 1
                    cells[i - south, j - west, TOTAL] += value

            y_down, x_down = _step(north, east, row, col, 1, 0)
            y_across, x_across = _step(north, east, row, col, 0, 1)
            tall, wide = abs(y_down) + abs(y_across), abs(x_down) + abs(x_across)
            if not max(tall, wide) > 0.9:  # so small that every cell holds some centre
                continue
            reach = _REACH + _CURVED * (x_down != 0 or y_across != 0)
            area = y_down * x_across - x_down * y_across
            first_i, last_i = int(np.ceil(y - reach * tall)), int(np.floor(y + reach * tall))
            first_j, last_j = int(np.ceil(x - reach * wide)), int(np.floor(x + reach * wide))
            for i in range(max(first_i, south), min(last_i + 1, top)):
                for j in range(max(first_j, west), min(last_j + 1, right)):
                    down = ((i - y) * x_across - (j - x) * y_across) / area
                    across = ((j - x) * y_down - (i - y) * x_down) / area
                    closeness = np.float32(1 - down * down - across * across)
                    cell = cells[i - south, j - west]
                    if abs(down) <= reach and abs(across) <= reach and closeness > cell[CLOSENESS]:
                        cell[CLOSENESS], cell[PIXEL_AREA] = closeness, abs(area)
                        cell[INTERPOLATED] = _bilinear(values, row, col, down, across)
                        cell[ROW] = first_row + row
