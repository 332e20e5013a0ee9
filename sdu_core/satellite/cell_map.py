"""Which cell each pixel of a geostationary frame falls in, worked out exactly and once.

A cell is the mean of the pixels whose centres lie in it. Where pixels are larger than cells, and in any cell
that holds no centre, it borrows from the four pixels round its own centre, with bilinear weights.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np

from sdu_core.base.grid import STEP, Grid
from sdu_core.satellite import kernels
from sdu_core.satellite.geostationary import Y_UNIT, Frame
from sdu_core.satellite.windows import in_parallel

_CELL_RADIUS = 9e-5  # radians: from a cell's centre to its corner, at most
_WHOLE = 250  # the sum of a cell's bilinear weights, which after rounding must still fit in a byte
_SHORTEST_SIDE = 64  # pixels; chunks that are thinner are taken several to a window


@dataclass(frozen=True, eq=False)
class CellMap:
    """Arrays are read-only. `kernels` describes the runs."""

    covered: np.ndarray  # (lat, lon)
    y: np.ndarray  # (lat, lon): the scan angle of each cell's centre, in Y_UNIT
    windows: np.ndarray  # top, left, height and width of each block of pixels that the grid needs
    boxes: np.ndarray  # the cells that each window feeds: first row and column, last row and column
    runs: np.ndarray
    row_starts: np.ndarray  # where the runs of each row of each window begin
    borrowed: np.ndarray  # cell, row, column and weight of each pixel that an interpolated cell takes
    starts: np.ndarray  # where each window begins in `row_starts` and in `borrowed`

    def add(
        self, totals: np.ndarray, window: int, counts: np.ndarray, quality: np.ndarray, limits: np.ndarray
    ) -> None:
        """Add the valid pixels of a window to their cells. Windows share cells, so hold a lock."""
        tables = self.runs, self.row_starts, self.borrowed, self.starts
        kernels.add_window(totals, counts, quality, limits, window, *tables)

    def windows_feeding(self, cells: np.ndarray) -> np.ndarray:
        """The numbers of the windows that hold a pixel of some cells, given as a mask on the grid."""
        wanted = np.append(cells, False)
        runs, borrowed = self.row_starts[self.starts[:, 0]], self.starts[:, 1]
        return np.flatnonzero(
            [
                wanted[self.runs[runs[window] : runs[window + 1]] >> 8].any()
                or wanted[self.borrowed[borrowed[window] : borrowed[window + 1], 0]].any()
                for window in range(len(self.windows))
            ]
        )

    def drop_thin(self, totals: np.ndarray) -> None:
        """Empty the interpolated cells in which less than half of the weight fell on valid pixels."""
        cells = self.borrowed[:, 0]
        totals[cells[totals[cells] < _WHOLE // 2 * kernels.ONE_PIXEL]] = 0


def _centre_pixels(frame: Frame, grid: Grid) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Row, column and y angle of each cell's centre, and whether pixels are larger than the cell there.

    The pixel may lie outside the frame.
    """
    rows, cols, angles, coarse = (np.empty(grid.shape, dtype) for dtype in ("i4", "i4", "i2", bool))

    def fill(band: slice) -> None:
        lat = grid.lat[band, None]
        x, y = frame.projection.angles(lat, grid.lon)
        rows[band], cols[band] = frame.y.nearest(y), frame.x.nearest(x)
        angles[band] = np.rint(np.nan_to_num(y) / Y_UNIT)
        coarse[band] = frame.projection.solid_angle(lat, grid.lon, STEP) < abs(frame.x.step * frame.y.step)

    in_parallel(functools.partial(fill, slice(top, top + 32)) for top in range(0, grid.rows, 32))
    return rows, cols, angles, coarse


def _borrowed(frame: Frame, grid: Grid, cells: np.ndarray) -> np.ndarray:
    """Cell, row, column and weight of the pixels round the centres of some cells."""
    x, y = frame.projection.angles(grid.lat[cells // grid.cols], grid.lon[cells % grid.cols])
    (rows, row_weights), (cols, col_weights) = frame.y.between(y), frame.x.between(x)
    weights = np.rint(_WHOLE * row_weights[:, :, None] * col_weights[:, None, :])
    table = np.broadcast_arrays(cells[:, None, None], rows[:, :, None], cols[:, None, :], weights)
    return np.column_stack([column[weights > 0].astype(np.int32) for column in table])


def build(frame: Frame, grid: Grid, chunk: tuple[int, int]) -> CellMap:
    rows, cols, y, coarse = _centre_pixels(frame, grid)
    visible = rows > -(2**29)
    tiling = _Tiling(frame, chunk, rows[visible], cols[visible])
    reached, passed_over = np.zeros(grid.size + 1, bool), np.append(coarse, False)
    traced = in_parallel(
        functools.partial(_trace, frame, grid, window, passed_over, reached) for window in tiling.windows
    )
    boxes = np.array([box for *_, box in traced], np.int64).reshape(-1, 4)

    inside, has_pixel = frame.holds(rows, cols), reached[:-1].reshape(grid.shape)
    borrowed = _borrowed(frame, grid, np.flatnonzero(inside & ~has_pixel))
    lender = tiling.window_of(borrowed[:, 1], borrowed[:, 2])
    borrowed[:, 1:3] -= tiling.windows[lender, :2]
    places = np.column_stack(np.divmod(borrowed[:, 0].astype(np.int64), grid.cols))
    np.minimum.at(boxes[:, :2], lender, places)
    np.maximum.at(boxes[:, 2:], lender, places)

    needed = np.flatnonzero(boxes[:, 2] >= 0)
    lengths = np.column_stack([tiling.windows[:, 2], np.bincount(lender, minlength=len(boxes))])[needed]
    nothing = np.zeros(0, np.uint32)
    per_row = np.concatenate([np.zeros(1, np.uint32), *(traced[window][1] for window in needed)])
    cell_map = CellMap(
        covered=visible & (inside | has_pixel),
        y=y,
        windows=tiling.windows[needed],
        boxes=boxes[needed],
        runs=np.concatenate([nothing, *(traced[window][0] for window in needed)]),
        row_starts=np.cumsum(per_row, dtype=np.uint32),
        borrowed=borrowed[np.argsort(lender, kind="stable")],
        starts=np.cumsum(np.vstack([[0, 0], lengths]), axis=0),
    )
    for array in vars(cell_map).values():
        array.flags.writeable = False
    return cell_map


class _Tiling:
    """Windows, in step with the chunks, that hold every pixel near some cell centres."""

    def __init__(self, frame: Frame, chunk: tuple[int, int], rows: np.ndarray, cols: np.ndarray) -> None:
        sizes = np.array([frame.y.size, frame.x.size])
        margin = np.ceil(_CELL_RADIUS / np.abs([frame.y.step, frame.x.step]) + 0.5).astype(int)
        near = np.ones(len(rows), bool)
        for pixels, size, reach in zip((rows, cols), sizes, margin, strict=True):
            near &= (pixels >= -reach) & (pixels < size + reach)
        self.windows = np.zeros((0, 4), np.int64)
        self._origin, self._shape, self._numbers = np.zeros(2, int), np.ones(2, int), np.zeros((0, 0), int)
        if not near.any():
            return
        ends = [
            [(pixels[near] + sign * reach).clip(0, size - 1) for sign in (-1, 1)]
            for pixels, size, reach in zip((rows, cols), sizes, margin, strict=True)
        ]
        # A strip is inflated whole, but of its columns only those near the cells need go any further.
        unit = np.array([chunk[0], 1 if chunk[1] >= frame.x.size > 4 * chunk[0] else chunk[1]])
        self._origin = np.array([low.min() for low, _ in ends]) // unit * unit
        stop = (np.array([high.max() for _, high in ends]) // unit + 1) * unit
        self._shape = -(-_SHORTEST_SIDE // np.array(chunk)) * chunk
        touched = np.zeros(-(-(stop - self._origin) // self._shape), bool)
        for row in ends[0]:
            for col in ends[1]:
                touched[self._tile(row, col)] = True
        corners = self._origin + np.argwhere(touched) * self._shape
        self.windows = np.hstack([corners, np.minimum(self._shape, stop - corners)])
        self._numbers = np.cumsum(touched).reshape(touched.shape) - 1

    def _tile(self, rows: np.ndarray, cols: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        (top, left), (height, width) = self._origin.tolist(), self._shape.tolist()
        return (rows - top) // height, (cols - left) // width

    def window_of(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        return self._numbers[self._tile(rows, cols)]


def _trace(
    frame: Frame, grid: Grid, window: np.ndarray, passed_over: np.ndarray, reached: np.ndarray
) -> tuple:
    """A window's runs, their number in each row, and the box of their cells."""
    top, left, height, width = window.tolist()
    rows, cols = np.arange(top, top + height), np.arange(left, left + width)
    # NaN is space, which suits the part of a chunk that hangs over the frame's edge.
    y = np.where(rows < frame.y.size, frame.y.centres(rows), np.nan)
    x = np.where(cols < frame.x.size, frame.x.centres(cols), np.nan)
    earth = frame.projection
    shape = (earth.equator / earth.pole) ** 2, 1 + earth.height / earth.equator
    cells = kernels.find_cells(x, y, *shape, *_edges(grid, earth.origin), passed_over)
    runs, per_row = kernels.find_runs(cells, reached)
    return runs, per_row, kernels.box_of(runs, *grid.shape)


@functools.lru_cache(maxsize=4)
def _edges(grid: Grid, origin: float) -> tuple[np.ndarray, np.ndarray]:
    """The cells' edges as `kernels.find_cells` takes them."""
    lat, lon = (np.append(centres, centres[-1] + STEP) - STEP / 2 for centres in (grid.lat, grid.lon))
    lon = lon - origin - 360 * round((lon.mean() - origin) / 360)
    tan_lat, tan_lon = (np.tan(np.radians(edges.clip(-89, 89))) for edges in (lat, lon))
    return np.r_[-np.inf, tan_lat * np.abs(tan_lat), np.inf], np.r_[-np.inf, tan_lon, np.inf]
