"""The store's int16 variables as arrays that dask can slice, in any process, with no file held open."""

from __future__ import annotations

import functools
import itertools
import math
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import deflate
import numba
import numpy as np

from sdu_core.base.atomic import Stamp
from sdu_core.base.coverage import Coverage
from sdu_core.base.errors import DamagedFile, FileReplaced
from sdu_core.base.packing import FILL
from sdu_core.science.rmin.fields import RminFields
from sdu_core.store.netcdf import Reader
from sdu_core.store.netcdf.reader import chunk_pieces
from sdu_core.store.rmin import RminInfo
from sdu_core.store.slots import SlotInfo

# A chunk as planes of bytes, lowest first (or the fill value, if it is not stored), the part of it that a
# window takes, and that part's place in the window.
Piece = tuple[Any, tuple[slice, ...], tuple[slice, ...]]


@dataclass(frozen=True)
class StoredVariable:
    """Where the compressed chunks of one variable lie in one version of a file."""

    path: Path
    version: Stamp
    shape: tuple[int, ...]
    chunks: tuple[int, ...]
    fill: int
    spans: dict[tuple[int, ...], tuple[int, int]]  # a chunk's corner -> its offset and size in bytes

    def read_into(self, out: np.ndarray, *index: slice) -> None:
        read_together([self], [out], *index)

    def _pieces(self, descriptor: int, index: tuple[slice, ...]) -> Iterator[Piece]:
        spans = tuple(range(size)[at] for at, size in zip(index, self.shape, strict=True))
        for corner, source, target in _layout(spans, self.chunks) if all(spans) else ():
            yield self._planes(descriptor, corner) if corner in self.spans else self.fill, source, target

    def _planes(self, descriptor: int, corner: tuple[int, ...]) -> np.ndarray:
        offset, size = self.spans[corner]
        try:
            inflate = _inflate_even if size < _EVEN_CHUNK else _inflate
            return inflate(os.pread(descriptor, size, offset), self.chunks)
        except (deflate.DeflateError, ValueError) as error:
            raise DamagedFile(self.path, str(error)) from error


def read_together(variables: Sequence[StoredVariable], outs: Sequence[np.ndarray], *index: slice) -> None:
    """Read the same window of some variables of one file.

    What lies beyond a variable is missing: in a store of places, older files are smaller.
    """
    path, version = variables[0].path, variables[0].version
    try:
        descriptor = os.open(path, os.O_RDONLY)
    except FileNotFoundError:
        raise _replaced(path) from None
    try:
        if Stamp.of(os.fstat(descriptor)).portable != version:
            raise _replaced(path)
        for variable, out in zip(variables, outs, strict=True):
            if any((at.stop or 0) > size for at, size in zip(index, variable.shape, strict=True)):
                out[...] = FILL
            _place_pieces(out, variable._pieces(descriptor, index))
    finally:
        os.close(descriptor)


def _inflate(packed: bytes, chunks: tuple[int, ...]) -> np.ndarray:
    inflated = deflate.zlib_decompress(packed, 2 * math.prod(chunks))
    return np.frombuffer(inflated, np.uint8).reshape(2, *chunks)


# Most chunks of counts hold a single value, and inflate as slowly as any other.
_EVEN_CHUNK = 160  # bytes
_inflate_even = functools.lru_cache(maxsize=64)(_inflate)


@functools.lru_cache(maxsize=256)
def _layout(spans: tuple[range, ...], chunks: tuple[int, ...]) -> list[tuple[Any, ...]]:
    """Each chunk under a window: its corner, the part wanted, and that part's place. Many files share it."""
    return [tuple(zip(*one, strict=True)) for one in itertools.product(*map(chunk_pieces, spans, chunks))]


def stored_variables(path: Path, *names: str) -> tuple[StoredVariable, ...]:
    """Locate some variables of a file as it is now. Their chunk tables are cached while it stays the same."""
    stat = path.stat()
    return (_of_small_file if stat.st_size < _SMALL_FILE else _of_large_file)(
        path, Stamp.of(stat).portable, names
    )


def _tables(path: Path, version: Stamp, names: tuple[str, ...]) -> tuple[StoredVariable, ...]:
    with Reader(path) as file:
        return tuple(StoredVariable(path, version, *file.chunk_table(name)) for name in names)


# A month's slots are read for R_min and again for its days. If they are small, opening them is the main cost.
_SMALL_FILE = 200_000  # bytes
_of_small_file, _of_large_file = (functools.lru_cache(maxsize=size)(_tables) for size in (4096, 256))


def _replaced(path: Path) -> FileReplaced:
    return FileReplaced(f"{path} kept changing while it was read. Run again once the other run is done.")


class StoredArray:
    """Variables of one shape, joined along their first axis. A single one may also be two-dimensional."""

    dtype = np.dtype(np.int16)

    def __init__(self, variables: Sequence[StoredVariable], shape: tuple[int, ...] | None = None) -> None:
        self.variables = variables
        self.shape = shape or variables[0].shape
        self.ndim = len(self.shape)

    def __getitem__(self, index: tuple[int | slice, ...]) -> np.ndarray:
        picked = [np.atleast_1d(np.arange(size)[at]) for at, size in zip(index, self.shape, strict=True)]
        shape = np.broadcast_to(0, self.shape)[index].shape
        if not all(at.size for at in picked):
            return np.empty(shape, self.dtype)
        box = [slice(int(at.min()), int(at.max()) + 1) for at in picked]
        out = np.empty([span.stop - span.start for span in box], self.dtype)
        if len(self.variables) == 1:
            self.variables[0].read_into(out, *box)
        else:
            for layer, variable in zip(out, self.variables[box[0]], strict=True):
                variable.read_into(layer, slice(0, 1), *box[1:])
        steps = tuple(slice(None, None, at.step if isinstance(at, slice) else None) for at in index)
        return out[steps].reshape(shape)

    def __dask_tokenize__(self) -> object:
        return [(str(one.path), one.version, min(one.spans.values(), default=0)) for one in self.variables]


def slot_variables(info: SlotInfo) -> tuple[StoredVariable, ...]:
    """Locate a slot's values and their times. R_min and the days ask for both, and so share the tables."""
    return stored_variables(info.path, info.quantity, "time_offset")


def slot_stacks(slots: Sequence[SlotInfo], coverage: Coverage) -> list[StoredArray]:
    """Stack the values of some slots, and their times, on (slot, row, column). No pixel is read yet."""
    variables, shape = list(map(slot_variables, slots)), (len(slots), *coverage.shape)
    return [StoredArray([pair[which] for pair in variables], shape) for which in (0, 1)]


def stored_fields(info: RminInfo, coverage: Coverage, *, diurnal: bool) -> RminFields:
    """Open a month's R_min fields. They have room, and no values, for places that were added since."""
    variables = stored_variables(info.path, "r_min_diurnal", "r_min_monthly", "day_count", "ground_limit")
    half_hours = info.half_hours()[: None if diurnal else 0]
    curves: Any = StoredArray(variables[:1], (half_hours.size, *coverage.shape))
    others: list[Any] = [StoredArray([variable], coverage.shape) for variable in variables[1:]]
    return RminFields(half_hours, curves, *others)


def window_reader(path: Path, names: Sequence[str]) -> Callable[[slice, slice, Sequence[np.ndarray]], None]:
    """Make a function that reads the same window of some 2-D variables into the caller's arrays."""
    variables = stored_variables(path, *names)

    def read(rows: slice, cols: slice, out: Sequence[np.ndarray]) -> None:
        held = [(variable, array) for variable, array in zip(variables, out, strict=True) if variable.spans]
        if held:
            read_together(*zip(*held, strict=True), rows, cols)
        for variable, array in zip(variables, out, strict=True):
            if not variable.spans:
                array[...] = variable.fill

    return read


def _place_pieces(out: np.ndarray, pieces: Iterable[Piece]) -> None:
    """Fill `out` with a window whose last two axes are slices. `out` may lack leading axes of length one."""
    layers = out if out.ndim == 3 else out[None]
    for chunk, source, target in pieces:
        layer = layers[target[0].start if len(target) == 3 else 0]
        if isinstance(chunk, np.ndarray):
            (top, _), (left, _), rows, cols = ((at.start, at.stop) for at in (*source[-2:], *target[-2:]))
            _join(chunk.reshape(2, *chunk.shape[-2:]), top, left, layer, rows, cols)
        else:
            layer[target[-2:]] = chunk


@numba.njit(cache=True, nogil=True)
def _join(
    planes: np.ndarray, top: int, left: int, out: np.ndarray, rows: tuple[int, int], cols: tuple[int, int]
) -> None:
    """Join low and high bytes, from (`top`, `left`) of a chunk, into a window of `out`."""
    for row in range(rows[1] - rows[0]):
        low, high = planes[0, top + row][left:], planes[1, top + row][left:]
        line = out[rows[0] + row][cols[0] : cols[1]]
        for col in range(line.size):
            line[col] = np.int16(np.uint16(high[col]) << 8 | np.uint16(low[col]))
