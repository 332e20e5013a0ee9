"""Reads windows of the store's own NetCDF-4 files, from many threads at once.

Chunks are inflated with libdeflate, outside h5py's lock. A whole field then takes about half of h5py's time.
A single cell is left to h5py, which is quicker there, as it needs no table of all the chunks.
"""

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
        """Read the stored values of a window, still packed. Only the chunks that it touches are read."""
        with self._explained():
            return self._stored(name).read(index)

    def chunk_table(self, name: str) -> ChunkTable:
        """Find where a variable's compressed chunks lie, so that they can be read without HDF5."""
        with self._explained():
            return self._stored(name).table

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
        if self.direct:
            layout.get_fill_value(fill := np.zeros(1, self.dtype))
            self.chunks, self.fill = layout.get_chunk(), fill[0]

    @functools.cached_property
    def table(self) -> ChunkTable:
        if not self.direct:
            raise ValueError("it is not compressed as sdu does it")
        spans: dict[tuple[int, ...], tuple[int, int]] = {}
        self.id.chunk_iter(lambda at: spans.update({at.chunk_offset: (at.byte_offset, at.size)}))
        return ChunkTable(self.shape, self.chunks, self.fill, spans)

    def read(self, index: tuple[int | slice, ...]) -> np.ndarray:
        whole_index = index + (slice(None),) * (len(self.shape) - len(index))
        picked = [range(size)[at] for at, size in zip(whole_index, self.shape, strict=True)]
        spans = [at if isinstance(at, range) else range(at, at + 1) for at in picked]
        if not self.direct or any(span.step != 1 for span in spans) or math.prod(map(len, spans)) == 1:
            return np.asarray(h5py.Dataset(self.id, readonly=True)[index])
        out = np.empty(list(map(len, spans)), self.dtype)
        for pieces in itertools.product(*map(chunk_pieces, spans, self.chunks)):
            corner, source, target = zip(*pieces, strict=True)
            is_stored = corner in self.table.spans
            out[target] = self._join(self._planes(corner)[:, *source]) if is_stored else self.fill
        return out.reshape([len(at) for at in picked if isinstance(at, range)])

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
    """Yield, for each chunk along an axis, its start, the part wanted, and that part's place in `span`."""
    for corner in range(span.start - span.start % chunk, span.stop, chunk):
        start, stop = max(span.start, corner), min(span.stop, corner + chunk)
        yield corner, slice(start - corner, stop - corner), slice(start - span.start, stop - span.start)
