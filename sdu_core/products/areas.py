"""The series of areas: means over their cells, each weighted by the ground that it shares with the area."""

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from sdu_core.base.coverage import Coverage
from sdu_core.base.grid import STEP, Grid
from sdu_core.store.schema import RUNNING_VARIABLES
from sdu_core.store.series import PointSeries

if TYPE_CHECKING:
    from shapely import Geometry

Read = Callable[[np.ndarray, np.ndarray], PointSeries]  # takes the latitudes and longitudes of cells
_MOST_VALUES = 2_000_000  # days × cells that are read at once
_MOST_CELLS = 20_000
_SLIVER = 1e-9  # of a cell: what rounding leaves where an outline runs along a cell's edge


def touches(coverage: Coverage, outline: "Geometry") -> bool:
    """Whether a store holds any of the ground within an outline."""
    near = (_box(patch.core) for patch in coverage.patches if patch.core.overlap(_grid_round(outline)))
    return any(outline.intersection(box).area > _SLIVER * outline.area for box in near)


def cell_weights(outline: "Geometry") -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Find the latitude and longitude of each cell that an outline touches, and its share of the area."""
    grid = _grid_round(outline)
    covered = np.zeros(grid.shape)
    for part, share in _covered(outline, grid):
        covered[grid.window(part)] = share
    rows, cols = np.nonzero(covered > _SLIVER * covered.max())
    ground = covered[rows, cols] * np.cos(np.radians(grid.lat[rows]))
    return grid.lat[rows], grid.lon[cols], ground / ground.sum()


def _grid_round(outline: "Geometry") -> Grid:
    west, south, east, north = (round(edge / STEP) for edge in outline.bounds)
    return Grid(south, west, north - south + 1, east - west + 1)


def _box(grid: Grid) -> "Geometry":
    import shapely

    west, south, east, north = grid.bbox
    return shapely.box(west - STEP / 2, south - STEP / 2, east + STEP / 2, north + STEP / 2)


def _covered(outline: "Geometry", grid: Grid) -> Iterator[tuple[Grid, float]]:
    """Halve the grid until a part is one cell, or lies wholly inside or outside."""
    import shapely

    box = _box(grid)
    inside = outline.intersection(box)
    share = inside.area / box.area
    if grid.size == 1 or share == 0 or (1 - share) * grid.size < _SLIVER:
        yield grid, share
        return
    if inside.geom_type == "GeometryCollection":  # with lines, where the outline only touches the box
        inside = shapely.union_all([part for part in inside.geoms if part.area])
    rows, cols = (grid.rows // 2, 0) if grid.rows > grid.cols else (0, grid.cols // 2)
    yield from _covered(inside, Grid(grid.row0, grid.col0, rows or grid.rows, cols or grid.cols))
    yield from _covered(inside, Grid(grid.row0 + rows, grid.col0 + cols, grid.rows - rows, grid.cols - cols))


def _batches(cells: int, days: int) -> Iterator[slice]:
    size = min(max(_MOST_VALUES // days, 1), _MOST_CELLS)
    return (slice(start, start + size) for start in range(0, cells, size))


def area_series(outlines: Sequence["Geometry"], days: int, read: Read) -> tuple[PointSeries, np.ndarray]:
    """Make a series with a column for each area, and find the share of each that the store holds.

    Its values gain `valid_share`, and `filled_share`. `quality_flag` is the lowest class among the valid
    cells, and `status_flag` has the reasons of all cells.
    """
    weighted = [cell_weights(outline) for outline in outlines]
    lat, lon, weight = map(np.concatenate, zip(*weighted, strict=True))
    owner = np.repeat(np.arange(len(outlines)), [len(cells[0]) for cells in weighted])
    totals = _Totals((days, len(outlines)))
    for batch in _batches(len(owner), days):
        totals.add(read(lat[batch], lon[batch]), owner[batch], weight[batch])
    return totals.series(), totals.held


class _Totals:
    def __init__(self, shape: tuple[int, int]) -> None:
        self.shape, self.held = shape, np.zeros(shape[1])
        self.sums: dict[str, np.ndarray] = {}
        self.weights: dict[str, np.ndarray] = {}
        self.status, self.quality = np.zeros(shape, int), np.full(shape, np.inf)
        self.running = np.zeros(shape, bool)
        self.last: PointSeries | None = None

    def add(self, cells: PointSeries, owner: np.ndarray, weight: np.ndarray) -> None:
        areas, starts = np.unique(owner, return_index=True)

        def reduced(how: np.ufunc, values: np.ndarray) -> np.ndarray:
            return how.reduceat(values, starts, axis=-1)

        filled = np.zeros(cells.running.shape, bool) if cells.filled is None else cells.filled
        valid = ~np.isnan(cells.values["sdu"]) & ~filled
        so_far = np.where(cells.running, cells.so_far, cells.values["sdu"])
        averaged = {**cells.values, "so_far": so_far, "valid_share": valid, "filled_share": filled}
        for name, values in averaged.items():
            for totals, added in (self.sums, np.nan_to_num(values)), (self.weights, ~np.isnan(values)):
                totals.setdefault(name, np.zeros(self.shape))[:, areas] += reduced(np.add, added * weight)
        self.held[areas] += reduced(np.add, cells.on_grid * weight)
        self.running[:, areas] |= reduced(np.logical_or, cells.running)
        self.status[:, areas] |= reduced(
            np.bitwise_or, np.nan_to_num(cells.values["status_flag"]).astype(int)
        )
        lowest = reduced(np.minimum, np.where(valid, cells.values["quality_flag"], np.inf))
        self.quality[:, areas] = np.minimum(self.quality[:, areas], lowest)
        cells.damaged += self.last.damaged if self.last else []
        self.last = cells

    def series(self) -> PointSeries:
        """Turn the totals into means. An area's day is not over until it is over in all its cells."""
        assert self.last
        means = {
            name: (total / np.where(self.weights[name] > 0, self.weights[name], np.nan)).round(3)
            for name, total in self.sums.items()
        }
        so_far = np.where(self.running, means.pop("so_far"), np.nan)
        for name in (*RUNNING_VARIABLES, "valid_share", "filled_share"):
            means[name][self.running] = np.nan
        stored = self.last.stored[:, None]
        means["image_count"] = np.rint(means["image_count"])
        means["quality_flag"] = np.where(stored, np.nan_to_num(self.quality, posinf=0), np.nan)
        means["status_flag"] = np.where(stored, self.status, np.nan)
        filled = None if self.last.filled is None else (self.sums["filled_share"] > 0) & ~self.running
        return dataclasses.replace(
            self.last, values=means, running=self.running, so_far=so_far, on_grid=self.held > 0, filled=filled
        )
