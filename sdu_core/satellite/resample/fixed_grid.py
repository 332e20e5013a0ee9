"""The fast path for images on ABI's fixed grid: only the chunks that the cells need are fetched.

A `CellMap` says which cell each pixel falls in, and is worked out exactly and once. A cell is the mean of the
pixels whose centres lie in it. Where pixels are larger than cells, and in any cell that holds no centre, it
borrows from the four pixels round its own centre, with bilinear weights.
"""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import json
import math
import mmap
import threading
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from isal import isal_zlib

from sdu_core.base.atomic import replacing
from sdu_core.base.coverage import Coverage
from sdu_core.base.errors import StoreError
from sdu_core.base.fingerprint import fingerprint
from sdu_core.base.grid import STEP, Grid
from sdu_core.satellite import kernels
from sdu_core.satellite.containers.dataset import FILL_CODES, FileVariable
from sdu_core.satellite.containers.file import ScanFile, Unusable
from sdu_core.satellite.containers.windows import in_parallel, read_windows
from sdu_core.satellite.resample.geostationary import Y_UNIT, Frame, Timing, abi_offsets
from sdu_core.satellite.resample.regrid import Field, vote

_TOP = 2**16 - 1
# Other numbers than 16-bit counts are rounded to these steps of reflectance factor, a tenth of ABI's own.
_STEP, _DARKEST = 3e-5, -0.15

_CELL_RADIUS = 9e-5  # radians: from a cell's centre to its corner, at most
_WHOLE = 250  # the sum of a cell's bilinear weights, which after rounding must still fit in a byte
_SHORTEST_SIDE = 64  # pixels; chunks that are thinner are taken several to a window

_FORMAT_VERSION = 2
_MOST_FILES = 12  # mesoscale sectors move, and each position has a map of its own
_ALIGNMENT = 64
_cache_lock = threading.Lock()


@dataclass(frozen=True)
class _Counts:
    """How stored values become uint16 counts, and counts a reflectance factor."""

    convert: Callable[[np.ndarray], np.ndarray]
    limits: np.ndarray  # as `kernels.add_window` takes them
    scale: float
    offset: float


class OnFixedGrid:
    """One scan and the cells of a store. In a store of places, cells between the places are not covered."""

    def __init__(
        self, file: ScanFile, frame: Frame, image: FileVariable, coverage: Coverage, cache: Path | None
    ) -> None:
        if image.shape != (frame.y.size, frame.x.size):
            raise Unusable(f"has {image.name} in another size than its x and y. Save them together.")
        height, width = image.chunk_shape or (1, image.shape[1])
        self._file, self._map = file, cached_cell_map(frame, coverage.grid, (height, width), cache)
        self.covered, self._needed = _held_part(self._map, coverage)

    def offsets(self, timing: Timing) -> np.ndarray:
        return _offsets(self._map, timing)

    def lit_windows(self, mu: np.ndarray, lowest_cosine: float) -> np.ndarray:
        """The numbers of the windows that feed some cell on which the Sun is high enough."""
        return self._needed[kernels.any_above(mu, self._map.boxes[self._needed], lowest_cosine)]

    def means(
        self, image: FileVariable, quality: FileVariable | None, to_factor: float, windows: np.ndarray
    ) -> Field:
        """Each cell's mean times `to_factor`, from some of the windows; NaN where it has no valid pixel."""
        counts, flags, cell_map = _counts(image, to_factor), _flags(quality), self._map
        totals, lock, numbers = np.zeros(self.covered.size + 1, np.uint32), threading.Lock(), windows.tolist()

        def add(number: int, stored: np.ndarray, stored_flags: np.ndarray | None = None) -> None:
            pixels = counts.convert(stored)
            good = np.zeros(pixels.shape, np.uint8) if stored_flags is None else flags(stored_flags)
            with lock:  # neighbouring windows share cells
                cell_map.add(totals, numbers[number], pixels, good, counts.limits)

        read_windows(self._file, [image, quality] if quality else [image], cell_map.windows[windows], add)
        cell_map.drop_thin(totals)
        return kernels.to_means(totals, self.covered.reshape(-1), counts.scale, counts.offset).reshape(
            self.covered.shape
        )

    def commonest(self, layers: list[FileVariable], classify: Callable[..., np.ndarray], none: int) -> Field:
        """Each cell's commonest class. `classify` turns a window of each layer into classes under `none`."""
        covered, lock, numbers = self.covered, threading.Lock(), self._needed.tolist()
        totals: dict[int, np.ndarray] = defaultdict(lambda: np.zeros(covered.size + 1, np.uint32))

        def count(window: int, *stored: np.ndarray) -> None:
            classes = classify(*stored)
            good = np.zeros(classes.shape, np.uint8)
            for one in np.flatnonzero(np.bincount(classes.ravel())[:none]).tolist():
                with lock:
                    only = np.array([one, one, none, 0], np.uint16)
                    self._map.add(totals[one], numbers[window], classes, good, only)

        read_windows(self._file, layers, self._map.windows[self._needed], count)
        pixels = (
            (one, totals[one][:-1].reshape(covered.shape) // kernels.ONE_PIXEL) for one in sorted(totals)
        )
        return np.where(covered, vote(covered.shape, pixels), np.float32(np.nan))


@dataclass(frozen=True, eq=False)
class CellMap:
    """Which cell each pixel of a frame falls in, as read-only arrays. `kernels` describes the runs."""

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


def build_cell_map(frame: Frame, grid: Grid, chunk: tuple[int, int]) -> CellMap:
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


def cached_cell_map(frame: Frame, grid: Grid, chunk: tuple[int, int], folder: Path | None) -> CellMap:
    """Get a map from memory or from a folder. One that cannot be loaded is made again."""
    with _cache_lock:  # scans that start together wait for one map instead of making one each
        return _cell_map(frame, grid, chunk, folder)


@functools.lru_cache(maxsize=4)
def _held_part(cell_map: CellMap, coverage: Coverage) -> tuple[np.ndarray, np.ndarray]:
    """The cells that are both covered and held, and the numbers of the windows that feed them."""
    if coverage.is_map:
        return cell_map.covered, np.arange(len(cell_map.windows))
    covered = cell_map.covered & coverage.held()[coverage.frame.window(coverage.grid)]
    covered.flags.writeable = False
    return covered, cell_map.windows_feeding(covered)


@functools.lru_cache(maxsize=4)
def _offsets(cell_map: CellMap, timing: Timing) -> np.ndarray:
    return abi_offsets(cell_map.y, timing)


def _counts(image: FileVariable, to_factor: float) -> _Counts:
    (low, high), fills, (scale, offset) = image.valid_range, set(image.fills), image.packing
    never_negative = image.number_type == np.uint16 or (image.number_type == np.int16 and low >= 0)
    if never_negative and len(fills) <= 1 and scale > 0:
        high = min(high, np.iinfo(image.number_type).max)
        bright = np.clip((kernels.SATURATED / to_factor - offset) / scale, 0, _TOP)
        limits = np.array([max(low, 0), high, int(fills.pop()) & _TOP if fills else _TOP, bright], np.uint16)
        return _Counts(lambda stored: stored.view(np.uint16), limits, scale * to_factor, offset * to_factor)

    def rounded(stored: np.ndarray) -> np.ndarray:
        """Round values to counts. One that is too bright stays at the top, so that a wrong unit shows."""
        numbers = image.unpack(stored)
        with np.errstate(over="ignore", invalid="ignore"):
            steps = np.minimum(numbers * (to_factor / _STEP) + (0.5 - _DARKEST / _STEP), _TOP - 1)
        return np.where((steps >= 0) & (numbers < FILL_CODES), steps, _TOP).astype(np.uint16)

    limits = np.array([0, _TOP, _TOP, (kernels.SATURATED - _DARKEST) / _STEP], np.uint16)
    return _Counts(rounded, limits, _STEP, _DARKEST)


def _flags(quality: FileVariable | None) -> Callable[[np.ndarray], np.ndarray]:
    """Make a converter of flags to uint8, in which -1 and every other spelling of "missing" are bad."""
    if quality is None or quality.dtype.itemsize == 1:
        return lambda stored: stored.view(np.uint8)
    return lambda stored: np.where((stored >= 0) & (stored < 255), stored, 255).astype(np.uint8)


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


@functools.lru_cache(maxsize=4)
def _cell_map(frame: Frame, grid: Grid, chunk: tuple[int, int], folder: Path | None) -> CellMap:
    if folder is None:
        return build_cell_map(frame, grid, chunk)
    key = fingerprint(_FORMAT_VERSION, dataclasses.asdict(frame), dataclasses.asdict(grid), chunk)
    path = folder / f"{key}.map"
    if loaded := _load_map(path):
        return loaded
    made = build_cell_map(frame, grid, chunk)
    with contextlib.suppress(StoreError, OSError):  # a cache that cannot be written only costs time
        _save_map(path, made)
        for old in sorted(folder.glob("*.map"), key=lambda file: file.stat().st_mtime)[:-_MOST_FILES]:
            old.unlink()
    return made


def _save_map(path: Path, made: CellMap) -> None:
    """Write a line of JSON, the arrays one after another, and a CRC-32 of it all."""
    arrays = {name: np.ascontiguousarray(array) for name, array in vars(made).items()}
    layout = {name: (array.dtype.str, array.shape) for name, array in arrays.items()}
    head = json.dumps({"format_version": _FORMAT_VERSION, "key": path.stem, "arrays": layout}) + "\n"
    checksum = 0
    with replacing(path) as temporary, temporary.open("wb") as file:
        contents = (array.reshape(-1).view(np.uint8).data for array in arrays.values())
        for part in (memoryview(head.encode()), *contents):
            for piece in (part, memoryview(bytes(-len(part) % _ALIGNMENT))):
                file.write(piece)
                checksum = isal_zlib.crc32(piece, checksum)
        file.write(checksum.to_bytes(4, "little"))


def _load_map(path: Path) -> CellMap | None:
    """Map a saved file into memory, which the processes of one machine then share; None if it is bad."""
    try:
        with path.open("rb") as file:
            line, content = file.readline(4096), mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        head = json.loads(line)
        if (
            head["key"] != path.stem
            or isal_zlib.crc32(memoryview(content)[:-4]).to_bytes(4, "little") != content[-4:]
        ):
            return None
    except (OSError, ValueError, LookupError, TypeError):
        return None
    arrays, at = {}, len(line)
    for name, (dtype, shape) in head["arrays"].items():
        at += -at % _ALIGNMENT
        arrays[name] = np.frombuffer(content, dtype, math.prod(shape), at).reshape(shape)
        at += arrays[name].nbytes
    return CellMap(**arrays)
