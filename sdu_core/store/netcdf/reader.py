"""Reads windows of the store's own NetCDF-4 files, from many threads at once."""

from __future__ import annotations

import contextlib
import functools
import itertools
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple, Self

import deflate
import h5py
import numpy as np

from sdu_core.base.errors import DamagedFile, reading

_SIGNS_OF_DAMAGE = (OSError, KeyError, ValueError, RuntimeError, deflate.DeflateError)  # as h5py gives them
_BOOKKEEPING = {"CLASS", "NAME", "DIMENSION_LIST", "REFERENCE_LIST", "_Netcdf4Dimid", "_Netcdf4Coordinates"}
_SHUFFLE_THEN_DEFLATE = [h5py.h5z.FILTER_SHUFFLE, h5py.h5z.FILTER_DEFLATE]

# A chunk as planes of bytes, lowest first (or the fill value, if it is not stored), the part of it that a
# window takes, and that part's place in the window.
Piece = tuple[Any, tuple[slice, ...], tuple[slice, ...]]


class ChunkTable(NamedTuple):
    shape: tuple[int, ...]
    chunks: tuple[int, ...]
    fill: int
    spans: dict[tuple[int, ...], tuple[int, int]]  # a chunk's corner -> its offset and size in bytes


def _get_attrs(source: h5py.HLObject) -> dict[str, Any]:
    return {key: _get_attr(source, key) for key in source.attrs if key not in _BOOKKEEPING}


def _get_attr(source: h5py.HLObject, key: str, default: Any = None) -> Any:
    """Read one attribute. Text goes through h5py's low level, in a third of the time."""
    if not h5py.h5a.exists(source.id, key.encode()):
        return default
    attribute = h5py.h5a.open(source.id, key.encode())
    kind = attribute.get_type()
    if isinstance(kind, h5py.h5t.TypeStringID) and not kind.is_variable_str() and attribute.shape == ():
        text = np.zeros((), f"S{kind.get_size()}")
        attribute.read(text, mtype=kind)
        return _plain(text)
    return _plain(source.attrs[key])


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.reshape(-1)[0]
    return value.decode(errors="replace") if isinstance(value, bytes) else value


class Reader:
    """One open file. It is thread-safe, and keeps seeing the same content if the file is replaced.

    Raises FileNotFoundError for an absent file and DamagedFile for a damaged one. A fault of
    this machine is neither.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._variables: dict[str, _Stored] = {}
        with self._explained():
            self._file = h5py.File(path, "r", locking=False)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._file.close()

    def __contains__(self, name: str) -> bool:
        with self._explained():
            return name in self._variables or self._file.id.links.exists(name.encode())

    def names(self) -> list[str]:
        """List the variables, and the dimensions that have none."""
        with self._explained():
            return list(self._file)

    def attr(self, key: str, variable: str | None = None, default: Any = None) -> Any:
        """One attribute of the file or of a variable."""
        with self._explained():
            return _get_attr(self._holder(variable), key, default)

    def attrs(self, variable: str | None = None) -> dict[str, Any]:
        with self._explained():
            return _get_attrs(self._holder(variable))

    def shape(self, name: str) -> tuple[int, ...]:
        with self._explained():
            return self._stored(name).shape

    def raw(self, name: str, *index: int | slice) -> np.ndarray:
        """Stored values of a window, still packed; only the chunks that it touches are read."""
        with self._explained():
            return self._stored(name).read(index)

    def chunk_table(self, name: str) -> ChunkTable:
        """Where a variable's compressed chunks lie, so that they can be read without HDF5."""
        with self._explained():
            stored = self._stored(name)
            if not stored.direct:
                raise ValueError("it is not compressed as sdu does it")
            return ChunkTable(stored.shape, stored.chunks, stored.fill, stored.present)

    def _holder(self, variable: str | None) -> h5py.HLObject:
        return h5py.Dataset(h5py.h5d.open(self._file.id, variable.encode())) if variable else self._file

    def _stored(self, name: str) -> _Stored:
        if name not in self._variables:
            self._variables[name] = _Stored(h5py.h5d.open(self._file.id, name.encode()))
        return self._variables[name]

    def _explained(self) -> contextlib.AbstractContextManager[None]:
        return reading(self.path, functools.partial(DamagedFile, self.path), _SIGNS_OF_DAMAGE)


class _Stored:
    """A variable, through h5py's low level: a day opens many, and the high one takes three times as long."""

    def __init__(self, dataset: h5py.h5d.DatasetID) -> None:
        self.id, self.shape, self.dtype = dataset, dataset.shape, dataset.dtype
        layout = dataset.get_create_plist()
        filters = [layout.get_filter(index)[0] for index in range(layout.get_nfilters())]
        self.direct = filters == _SHUFFLE_THEN_DEFLATE and self.dtype.isnative
        self.present: dict[tuple[int, ...], tuple[int, int]] = {}
        if self.direct:
            layout.get_fill_value(fill := np.zeros(1, self.dtype))
            self.chunks, self.fill = layout.get_chunk(), fill[0]
            dataset.chunk_iter(lambda at: self.present.update({at.chunk_offset: (at.byte_offset, at.size)}))

    @property
    def dataset(self) -> h5py.Dataset:
        return h5py.Dataset(self.id, readonly=True)

    def read(self, index: tuple[int | slice, ...]) -> np.ndarray:
        picked = self._picked(index)
        ranges = [at for at in picked if isinstance(at, range)]
        if not self.direct or any(span.step != 1 for span in ranges):
            return np.asarray(self.dataset[index])
        out = np.empty([len(at) if isinstance(at, range) else 1 for at in picked], self.dtype)
        for chunk, source, target in self.pieces(index):
            out[target] = self._join(chunk[:, *source]) if isinstance(chunk, np.ndarray) else chunk
        return out.reshape([len(span) for span in ranges])

    def pieces(self, index: tuple[int | slice, ...]) -> Iterator[Piece]:
        if not self.direct:
            raise ValueError("it is not compressed as sdu does it")
        spans = [at if isinstance(at, range) else range(at, at + 1) for at in self._picked(index)]
        for pieces in itertools.product(*map(chunk_pieces, spans, self.chunks)):
            corner, source, target = zip(*pieces, strict=True)
            yield self._planes(corner) if corner in self.present else self.fill, source, target

    def _picked(self, index: tuple[int | slice, ...]) -> list[int | range]:
        index += (slice(None),) * (len(self.shape) - len(index))
        return [range(size)[at] for at, size in zip(index, self.shape, strict=True)]

    def _planes(self, corner: tuple[int, ...]) -> np.ndarray:
        packed, size = self.id.read_direct_chunk(corner)[1], self.dtype.itemsize
        inflated = deflate.zlib_decompress(packed, size * math.prod(self.chunks))
        return np.frombuffer(inflated, np.uint8).reshape(size, *self.chunks)

    def _join(self, planes: np.ndarray) -> np.ndarray:
        words = planes[-1].astype(f"<u{self.dtype.itemsize}")
        for plane in planes[-2::-1]:
            words <<= 8
            words |= plane
        return words.view(self.dtype)


def chunk_pieces(span: range, chunk: int) -> Iterator[tuple[int, slice, slice]]:
    """For each chunk along an axis: where it starts, the part wanted, and that part's place in `span`."""
    for corner in range(span.start - span.start % chunk, span.stop, chunk):
        start, stop = max(span.start, corner), min(span.stop, corner + chunk)
        yield corner, slice(start - corner, stop - corner), slice(start - span.start, stop - span.start)
