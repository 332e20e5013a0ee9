"""The loops that touch every pixel. They are compiled once, kept on disk, and run without the GIL.

On ABI's fixed grid, a cell's total is one uint32: the number of valid pixels in the top byte, the sum of
their counts below it. An interpolated cell counts each of its pixels as many times as its weight. Integer
sums do not depend on their order, so neither threads nor chunks can change a result.

A pixel-to-cell map is a list of runs. A run is a stretch of one column of pixels that lies in one cell. It is
listed under the row where it ends, as `cell << 8 | columns since the last run of that row`. Adding a row of
pixels to the columns' running totals is one vector operation, and only a run's end costs a look-up.
"""

import numba
import numpy as np

# ABI's data quality flag (DQF).
_WORST_USABLE, _OUT_OF_RANGE = 1, 2  # 0 is good, and 1 conditionally usable
# A pixel that is out of range is either too dark or saturated. From this reflectance factor up it is the
# second kind, the brightest cloud. The limit allows for a 2 km pixel that is only partly saturated.
SATURATED = 0.6

ONE_PIXEL = 1 << 24
_compiled = numba.njit(cache=True, nogil=True, error_model="numpy")

# `add_points` keeps four sums over the pixels whose centres lie in a cell, then four facts about its centre.
VALID, TOTAL, PIXELS, ROW_TOTAL, CLOSENESS, INTERPOLATED, ROW, PIXEL_AREA = range(8)

_REACH = 0.5001  # pixels: how far a pixel extends from its centre
_CURVED = 0.02  # pixels more, which close the slits between those of a curved image
_LARGEST = 250  # cells; a longer step to the next pixel is a seam, such as the date line


def usable_pixels(flags: np.ndarray, factor: np.ndarray) -> np.ndarray:
    """Tell which pixels count by their quality flags, as `_tally` does for stored counts.

    `flags` are floats with NaN for missing. Those that a tool has averaged are rounded down.
    """
    flags = np.floor(flags)
    return ((flags >= 0) & (flags <= _WORST_USABLE)) | ((flags == _OUT_OF_RANGE) & (factor >= SATURATED))


@_compiled
def join_bytes(planes: np.ndarray) -> np.ndarray:
    """Undo HDF5's shuffle of 16-bit numbers."""
    low, high = planes[0], planes[1]
    out = np.empty(low.size, np.uint16)
    for index in range(low.size):
        out[index] = np.uint16(low[index]) | np.uint16(high[index]) << np.uint16(8)
    return out


@_compiled
def add_window(
    totals: np.ndarray,
    counts: np.ndarray,
    quality: np.ndarray,
    limits: np.ndarray,
    window: int,
    runs: np.ndarray,
    row_starts: np.ndarray,
    borrowed: np.ndarray,
    starts: np.ndarray,
) -> None:
    """Add a window's valid pixels to their cells.

    `limits` are the lowest count, the highest, the fill, and the count from which "out of range" is cloud.
    """
    height, width = counts.shape
    low, high, fill, bright = limits[0], limits[1], limits[2], limits[3]
    columns, row_starts = np.zeros(width, np.uint32), row_starts[starts[window, 0] :]
    for row in range(height):
        line, flags = counts[row], quality[row]
        for col in range(width):
            columns[col] += _tally(line[col], flags[col], low, high, fill, bright)
        at = np.uint64(0)
        for index in range(np.uint64(row_starts[row]), np.uint64(row_starts[row + 1])):
            run = runs[index]
            at += np.uint64(run & np.uint32(255))
            totals[np.uint64(run >> np.uint32(8))] += columns[at]
            columns[at] = 0
    for index in range(starts[window, 1], starts[window + 1, 1]):
        cell, row, col = borrowed[index, 0], borrowed[index, 1], borrowed[index, 2]
        tally = _tally(counts[row, col], quality[row, col], low, high, fill, bright)
        totals[cell] += tally * np.uint32(borrowed[index, 3])


@_compiled
def to_means(totals: np.ndarray, covered: np.ndarray, scale: float, offset: float) -> np.ndarray:
    """Each cell's mean count, calibrated. The result takes over the memory of `totals`."""
    f, means = np.float32, totals[:-1].view(np.float32)
    for cell in range(means.size):
        pixels, total = f(np.int32(totals[cell] >> 24)), f(np.int32(totals[cell] & (ONE_PIXEL - 1)))
        mean = total / pixels * f(scale) + f(offset)
        means[cell] = mean if covered[cell] else f(np.nan)
    return means


@_compiled
def to_reflectance(factor: np.ndarray, mu: np.ndarray, lowest_cosine: float, out: np.ndarray) -> None:
    """`science.reflectance.reflectance` in one pass, written to `out`."""
    for cell in range(factor.size):
        value = factor[cell] / mu[cell]
        out[cell] = value if (mu[cell] > np.float32(lowest_cosine)) & (value > 0) else np.float32(np.nan)


@_compiled
def any_above(field: np.ndarray, boxes: np.ndarray, level: float) -> np.ndarray:
    """For each box (top, left, bottom, right; ends included), whether the field exceeds the level in it."""
    found = np.zeros(len(boxes), np.bool_)
    for box in range(len(boxes)):
        for row in range(boxes[box, 0], boxes[box, 2] + 1):
            for col in range(boxes[box, 1], boxes[box, 3] + 1):
                found[box] |= field[row, col] > np.float32(level)
            if found[box]:
                break
    return found


@_compiled
def find_cells(
    x: np.ndarray,
    y: np.ndarray,
    bulge: float,
    orbit: float,
    lat_edges: np.ndarray,
    lon_edges: np.ndarray,
    passed_over: np.ndarray,
) -> np.ndarray:
    """The cell of each pixel centre, or the number of cells if it has none or its cell is `passed_over`.

    `orbit` is in equatorial radii.
    No inverse tangent is taken per pixel: the edges come as tan(longitude from the origin) and as
    tan(latitude)·|tan(latitude)|, each between -inf and inf, and the next pixel is sought from the last.
    """
    rows, cols = len(lat_edges) - 3, len(lon_edges) - 3
    cells = np.empty((len(y), len(x)), np.int32)
    east, cos_x = np.sin(x), np.cos(x)
    lat, lon = np.empty(len(x)), np.empty(len(x))
    row = col = 0
    start = row, col
    for line in range(len(y)):
        sin_y, cos_y = np.sin(y[line]), np.cos(y[line])
        for pixel in range(len(x)):
            down, north = cos_x[pixel] * cos_y, cos_x[pixel] * sin_y
            square = 1 + (bulge - 1) * north * north
            reach = orbit * down - np.sqrt((orbit * down) ** 2 - square * (orbit * orbit - 1))
            near, side, up = orbit * square - reach * down, reach * east[pixel], bulge * reach * north
            lon[pixel] = side / near
            lat[pixel] = up * abs(up) / (near * near + side * side)
        row, col = start  # where the last line began
        for pixel in range(len(x)):
            while lat[pixel] < lat_edges[row]:
                row -= 1
            while lat[pixel] >= lat_edges[row + 1]:
                row += 1
            while lon[pixel] < lon_edges[col]:
                col -= 1
            while lon[pixel] >= lon_edges[col + 1]:
                col += 1
            inside = 0 < row <= rows and 0 < col <= cols and lon[pixel] == lon[pixel]
            cell = (row - 1) * cols + col - 1
            cells[line, pixel] = cell if inside and not passed_over[cell] else rows * cols
            if not pixel:
                start = row, col
    return cells


@_compiled
def find_runs(cells: np.ndarray, reached: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A window's runs, and how many end in each row. Marks their cells as `reached`."""
    height, width = cells.shape
    nowhere = len(reached) - 1
    runs, per_row = np.empty(cells.size, np.uint32), np.empty(height, np.uint32)
    found = 0
    for row in range(height):
        before, last = found, 0
        for col in range(width):
            cell = cells[row, col]
            below = cells[row + 1, col] if row + 1 < height else nowhere
            if cell != below or col - last == 255:  # ending a run early does no harm
                runs[found] = cell << 8 | col - last
                found, last = found + 1, col
                reached[cell] = True
        per_row[row] = found - before
    return runs[:found].copy(), per_row


@_compiled
def box_of(runs: np.ndarray, rows: int, cols: int) -> tuple[int, int, int, int]:
    """The first and last row and column of the runs' cells; reversed if there are none."""
    top, left, bottom, right = rows, cols, -1, -1
    for run in runs:
        row = int(np.int64(np.uint32(run >> 8) // np.uint32(cols)))
        if row < rows:
            col = (run >> 8) - row * cols
            top, left, bottom, right = min(top, row), min(left, col), max(bottom, row), max(right, col)
    return top, left, bottom, right


@_compiled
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

    Places are latitudes and longitudes counted in cells, the same in every box, and `corner` is that of the
    first cell. Rows outside the range `own` serve only as neighbours.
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


@numba.njit(inline="always")
def _tally(count: int, quality: int, low: int, high: int, fill: int, bright: int) -> np.uint32:
    usable = (quality <= np.uint8(_WORST_USABLE)) | (quality == np.uint8(_OUT_OF_RANGE)) & (count >= bright)
    valid = (count >= low) & (count <= high) & (count != fill) & usable
    return np.uint32(count | np.uint32(ONE_PIXEL)) if valid else np.uint32(0)


@numba.njit(inline="always")
def _step(
    north: np.ndarray, east: np.ndarray, row: int, col: int, down: int, across: int
) -> tuple[float, float]:
    """The step from one pixel to the next along an axis; NaN if it has no neighbour there."""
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
