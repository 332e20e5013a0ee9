"""The store's int16 variables as arrays that dask can slice, in any process, with no file held open."""

from __future__ import annotations

import functools
import itertools
import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import deflate
import numpy as np

from sdu_core.base.errors import StoreError
from sdu_core.base.packing import FILL
from sdu_core.store.netcdf import DamagedFile, Piece, Reader
from sdu_core.store.netcdf.reader import chunk_pieces
from sdu_core.store.unpack import place_pieces

Version = tuple[int, int, int]


class FileReplaced(StoreError):
    """Another run rewrote a file while this one was reading it."""


@dataclass(frozen=True)
class StoredVariable:
    """Where the compressed chunks of one variable lie in one version of a file."""

    path: Path
    version: Version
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
    """The same window of some variables of one file.

    What lies beyond a variable is missing: in a store of places, older files are smaller.
    """
    path, version = variables[0].path, variables[0].version
    try:
        descriptor = os.open(path, os.O_RDONLY)
    except FileNotFoundError:
        raise _replaced(path) from None
    try:
        if _version(os.fstat(descriptor)) != version:
            raise _replaced(path)
        for variable, out in zip(variables, outs, strict=True):
            if any((at.stop or 0) > size for at, size in zip(index, variable.shape, strict=True)):
                out[...] = FILL
            place_pieces(out, variable._pieces(descriptor, index))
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
    """Some variables of a file as it is now. Their chunk tables are remembered while it stays the same."""
    stat = path.stat()
    return (_of_small_file if stat.st_size < _SMALL_FILE else _of_large_file)(path, _version(stat), names)


def _tables(path: Path, version: Version, names: tuple[str, ...]) -> tuple[StoredVariable, ...]:
    with Reader(path) as file:
        return tuple(StoredVariable(path, version, *file.chunk_table(name)) for name in names)


# A month's slots are read for R_min and again for its days. If they are small, opening them is the main cost.
_SMALL_FILE = 200_000  # bytes
_of_small_file, _of_large_file = (functools.lru_cache(maxsize=size)(_tables) for size in (4096, 256))


def _version(stat: os.stat_result) -> Version:
    """Not the inode, which differs between the machines that share a folder."""
    return stat.st_mtime_ns, stat.st_ctime_ns, stat.st_size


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
