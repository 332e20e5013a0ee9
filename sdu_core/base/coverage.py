"""Which cells a store holds, and where they lie in its files.

A store of a box is one patch. A store of places has a small patch round each place. In slots and R_min files
the patches lie one below another, each with its margin; a daily file lists their cores one after another.
Patches are only ever appended, so a file from before a place was added is merely shorter.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from sdu_core.base.grid import CELLS_PER_DEGREE, Bbox, Grid

# Cells that a new store keeps round its own. `ray` looks 12 cells away, the test for fresh snow 2 further,
# and the monthly R_min of that cell is a mean over one more. A store of format 1 has no margin.
MARGIN = 15


@dataclass(frozen=True)
class HeldPlace:
    name: str
    lat: float
    lon: float
    id: str = ""


@dataclass(frozen=True)
class StoreExtent:
    """What a store holds beyond its box. The store records it, and `--places` adds to it."""

    margin: int = 0
    patches: tuple[Bbox, ...] = ()  # none in a store of a box
    places: tuple[HeldPlace, ...] = ()


Cell = tuple[int, int]
Window = tuple[slice, slice]


@dataclass(frozen=True)
class Patch:
    core: Grid  # the cells that get daily values
    with_halo: Grid  # with the margin, which methods look into
    top: int  # the first row of `with_halo` in slots and R_min files
    first: int  # the position of the core's first cell in a daily file of places

    def in_file(self, part: Grid) -> Window:
        """Where some cells of `with_halo` lie in slots and R_min files."""
        rows, cols = self.with_halo.window(part)
        return slice(rows.start + self.top, rows.stop + self.top), cols


@dataclass(frozen=True)
class Coverage:
    grid: Grid  # the box, or the smallest one round all places
    frame: Grid  # `grid` with the margin: what a scan is read on
    patches: tuple[Patch, ...]
    is_map: bool

    @functools.cached_property
    def shape(self) -> tuple[int, int]:
        """The rows and columns of slots and R_min fields."""
        return sum(patch.with_halo.rows for patch in self.patches), max(
            patch.with_halo.cols for patch in self.patches
        )

    @property
    def size(self) -> int:
        """The cells of a slot."""
        return sum(patch.with_halo.size for patch in self.patches)

    @property
    def core_size(self) -> int:
        """The cells of a daily file."""
        return self.patches[-1].first + self.patches[-1].core.size

    @property
    def daily_dims(self) -> tuple[str, ...]:
        """The dimensions of a daily variable, after time."""
        return ("lat", "lon") if self.is_map else ("cell",)

    def joined(self, cores: Sequence[np.ndarray]) -> np.ndarray:
        """Lay out the values of each patch's core as a daily file has them."""
        return cores[0] if self.is_map else np.concatenate([core.ravel() for core in cores])

    def cell(self, lat: float, lon: float) -> Cell | None:
        """Find the row and column of a place in `grid`; None if the store does not hold that cell."""
        cell = self.grid.cell(lat, lon)
        return cell if cell and (self.is_map or self.patch_of(self.grid.at(*cell))) else None

    def patch_of(self, part: Grid) -> Patch | None:
        """The first patch that has all these cells among its own."""
        south, west, north, east = self._edges
        holds = (south <= part.row0) & (part.row0 + part.rows <= north)
        holds &= (west <= part.col0) & (part.col0 + part.cols <= east)
        return self.patches[int(holds.argmax())] if holds.any() else None

    def in_file(self, cell: Cell) -> Window:
        """Where a cell of `grid`, which the store must hold, lies in slots and R_min files."""
        return self._patch_at(cell).in_file(self.grid.at(*cell))

    def position(self, cell: Cell) -> int:
        """Where such a cell comes in a daily file of places."""
        patch = self._patch_at(cell)
        rows, cols = patch.core.window(self.grid.at(*cell))
        return patch.first + rows.start * patch.core.cols + cols.start

    def centres(self) -> tuple[np.ndarray, np.ndarray]:
        """Latitude and longitude of each cell of a daily file of places."""
        lat = [np.repeat(patch.core.lat, patch.core.cols) for patch in self.patches]
        lon = [np.tile(patch.core.lon, patch.core.rows) for patch in self.patches]
        return np.concatenate(lat), np.concatenate(lon)

    def cut(self, on_frame: np.ndarray, fill: float, since: int = 0) -> np.ndarray:
        """Lay out an array on `frame` as a slot. Patches before number `since` get `fill`."""
        if self.is_map:
            return on_frame
        out = np.full(self.shape, fill, on_frame.dtype)
        for patch in self.patches[since:]:
            out[patch.in_file(patch.with_halo)] = on_frame[self.frame.window(patch.with_halo)]
        return out

    def held(self) -> np.ndarray:
        """Mark the cells of `frame` that lie in some patch or its margin."""
        mask = np.zeros(self.frame.shape, bool)
        for patch in self.patches:
            mask[self.frame.window(patch.with_halo)] = True
        return mask

    @property
    def shown(self) -> Grid:
        """What a picture of the store covers. Places are shown with their margins."""
        return self.grid if self.is_map else self.frame

    def on_grid(self, in_file: np.ndarray) -> np.ndarray:
        """Put the floats of a slot or an R_min field on `shown`, with NaN between the patches."""
        if self.is_map:
            return in_file[self.frame.window(self.grid)]
        out = np.full(self.frame.shape, np.nan, in_file.dtype)
        for patch in self.patches:
            if patch.top < len(in_file):
                out[self.frame.window(patch.with_halo)] = in_file[patch.in_file(patch.with_halo)]
        return out

    def daily_on_grid(self, stored: np.ndarray) -> np.ndarray:
        """Put the floats of a daily file on `shown`."""
        if self.is_map:
            return stored
        out = np.full(self.frame.shape, np.nan, stored.dtype)
        for patch in self.patches:
            if patch.first < len(stored):
                own = stored[patch.first : patch.first + patch.core.size]
                out[self.frame.window(patch.core)] = own.reshape(patch.core.shape)
        return out

    def _patch_at(self, cell: Cell) -> Patch:
        if (patch := self.patch_of(self.grid.at(*cell))) is None:
            raise LookupError(f"the store holds no cell {cell}")
        return patch

    @functools.cached_property
    def _edges(self) -> np.ndarray:
        grids = (patch.core for patch in self.patches)
        return np.array([(own.row0, own.col0, own.row0 + own.rows, own.col0 + own.cols) for own in grids]).T


@functools.lru_cache(maxsize=16)
def coverage_of(bbox: Bbox, boxes: tuple[Bbox, ...], margin: int) -> Coverage:
    """Lay out the patches of a store. `boxes` are those of places; without any, `bbox` is the one patch."""
    patches, top, first = [], 0, 0
    for own in (Grid.from_bbox(box, math.inf) for box in boxes or (bbox,)):
        patches.append(Patch(own, own.widened(margin), top, first))
        top, first = top + patches[-1].with_halo.rows, first + own.size
    grid = Grid.from_bbox(bbox, math.inf)
    return Coverage(grid, grid.widened(margin), tuple(patches), is_map=not boxes)


def further_patches(held: Sequence[Grid], needed: Iterable[Grid]) -> list[Grid]:
    """Patches for the cells that `held` lacks. Neighbours within one square degree share a patch."""
    groups: dict[Cell, list[Grid]] = {}
    for part in dict.fromkeys(needed):
        if not any(patch.holds(part) for patch in held):
            groups.setdefault((part.row0 // CELLS_PER_DEGREE, part.col0 // CELLS_PER_DEGREE), []).append(part)
    return [Grid.round(parts) for parts in groups.values()]
