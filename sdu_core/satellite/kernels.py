"""The loops that touch every pixel. They are compiled once, kept on disk, and run without the GIL.

A cell's total is one uint32: the number of valid pixels in the top byte, the sum of their counts below it.
An interpolated cell counts each of its pixels as many times as its weight.
Integer sums do not depend on their order, so neither threads nor chunks can change a result.

A pixel-to-cell map is a list of runs. A run is a stretch of one column of pixels that lies in one cell.
It is listed under the row where it ends, as `cell << 8 | columns since the last run of that row`. Adding a
row of pixels to the columns' running totals is one vector operation, and only a run's end costs a look-up.
"""

import numba
import numpy as np

from sdu_core.satellite.quality import OUT_OF_RANGE, WORST_USABLE

ONE_PIXEL = 1 << 24
compiled = numba.njit(cache=True, nogil=True, error_model="numpy")


@compiled
def join_bytes(planes: np.ndarray) -> np.ndarray:
    """Undo HDF5's shuffle of 16-bit numbers."""
    low, high = planes[0], planes[1]
    out = np.empty(low.size, np.uint16)
    for index in range(low.size):
        out[index] = np.uint16(low[index]) | np.uint16(high[index]) << np.uint16(8)
    return out


@numba.njit(inline="always")
def _tally(count: int, quality: int, low: int, high: int, fill: int, bright: int) -> np.uint32:
    usable = (quality <= np.uint8(WORST_USABLE)) | (quality == np.uint8(OUT_OF_RANGE)) & (count >= bright)
    valid = (count >= low) & (count <= high) & (count != fill) & usable
    return np.uint32(count | np.uint32(ONE_PIXEL)) if valid else np.uint32(0)


@compiled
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


@compiled
def to_means(totals: np.ndarray, covered: np.ndarray, scale: float, offset: float) -> np.ndarray:
    """Each cell's mean count, calibrated. The result takes over the memory of `totals`."""
    f, means = np.float32, totals[:-1].view(np.float32)
    for cell in range(means.size):
        pixels, total = f(np.int32(totals[cell] >> 24)), f(np.int32(totals[cell] & (ONE_PIXEL - 1)))
        mean = total / pixels * f(scale) + f(offset)
        means[cell] = mean if covered[cell] else f(np.nan)
    return means


@compiled
def to_reflectance(factor: np.ndarray, mu: np.ndarray, lowest_cosine: float, out: np.ndarray) -> None:
    """`science.reflectance.reflectance` in one pass, written to `out`."""
    for cell in range(factor.size):
        value = factor[cell] / mu[cell]
        out[cell] = value if (mu[cell] > np.float32(lowest_cosine)) & (value > 0) else np.float32(np.nan)


@compiled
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


@compiled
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


@compiled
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


@compiled
def box_of(runs: np.ndarray, rows: int, cols: int) -> tuple[int, int, int, int]:
    """The first and last row and column of the runs' cells; reversed if there are none."""
    top, left, bottom, right = rows, cols, -1, -1
    for run in runs:
        row = int(np.int64(np.uint32(run >> 8) // np.uint32(cols)))
        if row < rows:
            col = (run >> 8) - row * cols
            top, left, bottom, right = min(top, row), min(left, col), max(bottom, row), max(right, col)
    return top, left, bottom, right
