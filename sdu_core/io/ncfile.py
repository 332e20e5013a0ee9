"""NetCDF-4 files, written and read through h5py with ISA-L and libdeflate doing the compression.

The netCDF C library is not thread-safe and compresses on one core under its lock. Here chunks are
packed and unpacked outside every lock. A file is built in memory, so a full disk is a plain write error.
"""

from __future__ import annotations

import contextlib
import io
import itertools
import math
import threading
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import deflate
import h5py
import numpy as np
from isal import isal_zlib

from sdu_core.base.atomic import write_bytes
from sdu_core.base.errors import StoreError

# Hold this round every use of the netCDF4 library.
NETCDF_LOCK = threading.RLock()

_BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable."
_BOOKKEEPING = {"CLASS", "NAME", "DIMENSION_LIST", "REFERENCE_LIST", "_Netcdf4Dimid", "_Netcdf4Coordinates"}
_SHUFFLE_THEN_DEFLATE = [h5py.h5z.FILTER_SHUFFLE, h5py.h5z.FILTER_DEFLATE]

# A chunk as planes of bytes, lowest first (or the fill value, if it is not stored), the part of it that a
# window takes, and that part's place in the window.
Piece = tuple[Any, tuple[slice, ...], tuple[slice, ...]]


@dataclass(frozen=True)
class Variable:
    """Values exactly as they are stored. With `chunks` they are compressed, and all-fill chunks left out."""

    dims: tuple[str, ...]
    data: np.ndarray
    attrs: Mapping[str, Any] = field(default_factory=dict)
    chunks: tuple[int, ...] | None = None


def write(path: Path, variables: Mapping[str, Variable], attrs: Mapping[str, Any]) -> None:
    """Write a file atomically. A variable named after its one dimension is that dimension's coordinate."""
    image = io.BytesIO()
    with h5py.File(image, "w", track_order=True, libver=("earliest", "v108")) as file:
        _set_attrs(file, attrs)
        datasets = {name: _create(file, name, variable) for name, variable in variables.items()}
        sizes = {dim: n for v in variables.values() for dim, n in zip(v.dims, v.data.shape, strict=True)}
        for number, (dim, size) in enumerate(sizes.items()):
            if dim not in datasets:
                datasets[dim] = file.create_dataset(dim, (size,), "f4")
            datasets[dim].make_scale(dim if dim in variables else f"{_BARE_DIMENSION}{size:10d}")
            datasets[dim].attrs["_Netcdf4Dimid"] = np.int32(number)
        for name, variable in variables.items():
            for axis, dim in enumerate(variable.dims):
                if dim != name:
                    h5py.h5ds.attach_scale(datasets[name].id, datasets[dim].id, axis)
    write_bytes(path, image.getbuffer())


def _create(file: h5py.File, name: str, variable: Variable) -> h5py.Dataset:
    data, attrs = variable.data, dict(variable.attrs)
    fill = data.dtype.type(attrs.get("_FillValue", 0))
    if "_FillValue" in attrs:
        attrs["_FillValue"] = fill
    common = {"fillvalue": fill if "_FillValue" in attrs else None, "track_order": True}
    if variable.chunks is None:
        dataset = file.create_dataset(name, data=data, **common)
    else:
        chunks = tuple(map(min, variable.chunks, data.shape))
        dataset = file.create_dataset(
            name, data.shape, data.dtype, chunks=chunks, shuffle=True, compression=1, **common
        )
        for corner in itertools.product(*map(range, [0] * data.ndim, data.shape, chunks)):
            block = data[tuple(slice(at, at + size) for at, size in zip(corner, chunks, strict=True))]
            if "_FillValue" not in attrs or (block != fill).any():
                dataset.id.write_direct_chunk(corner, _pack(block, chunks, fill))
    _set_attrs(dataset, attrs)
    return dataset


def _pack(block: np.ndarray, chunks: tuple[int, ...], fill: Any) -> bytes:
    whole = np.full(chunks, fill, block.dtype)
    whole[tuple(map(slice, block.shape))] = block
    words = whole.reshape(-1).view(f"<u{whole.itemsize}")
    planes = np.empty((whole.itemsize, whole.size), np.uint8)
    for index, plane in enumerate(planes):
        np.right_shift(words, 8 * index, out=plane, casting="unsafe")
    return isal_zlib.compress(planes.reshape(-1).data, 1)


def _set_attrs(target: h5py.HLObject, attrs: Mapping[str, Any]) -> None:
    """Through h5py's low level, which takes a third of the time: attributes are most of a small file."""
    for key, value in attrs.items():
        if isinstance(value, str):
            if not value:
                continue
            array = np.array(value.encode(errors="replace"))  # fixed-length text is netCDF's NC_CHAR
        else:
            array = np.ascontiguousarray(np.int32(value) if isinstance(value, int) else value)
        kind, space = h5py.h5t.py_create(array.dtype), h5py.h5s.create_simple(array.shape)
        h5py.h5a.create(target.id, key.encode(), kind, space).write(array, mtype=kind)


def _get_attrs(source: h5py.HLObject) -> dict[str, Any]:
    return {key: _plain(source.attrs[key]) for key in source.attrs if key not in _BOOKKEEPING}


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.reshape(-1)[0]
    return value.decode(errors="replace") if isinstance(value, bytes) else value


class Reader:
    """One open file. It is thread-safe, and keeps seeing the same content if the file is replaced.

    Raises FileNotFoundError for an absent file and StoreError for a damaged one.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._variables: dict[str, _Stored] = {}
        with self._explained():
            self._file = h5py.File(path, "r", locking=False)

    def __enter__(self) -> Reader:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._file.close()

    def __contains__(self, name: str) -> bool:
        return name in self._file

    def attr(self, key: str, variable: str | None = None, default: Any = None) -> Any:
        """One attribute of the file or of a variable."""
        with self._explained():
            attrs = (self._stored(variable).dataset if variable else self._file).attrs
            return _plain(attrs[key]) if key in attrs else default

    def attrs(self, variable: str | None = None) -> dict[str, Any]:
        with self._explained():
            return _get_attrs(self._stored(variable).dataset if variable else self._file)

    def shape(self, name: str) -> tuple[int, ...]:
        with self._explained():
            return self._stored(name).shape

    def raw(self, name: str, *index: int | slice) -> np.ndarray:
        """Stored values of a window, still packed; only the chunks that it touches are read."""
        with self._explained():
            return self._stored(name).read(index)

    def pieces(self, name: str, *index: int | slice) -> Iterator[Piece]:
        """The chunks under a window, inflated but still shuffled; see `unpack.read_into`."""
        with self._explained():
            yield from self._stored(name).pieces(index)

    def values(self, name: str, *index: int | slice) -> np.ndarray:
        """A window as float32, unpacked, with NaN for fill."""
        stored = self.raw(name, *index)
        values = stored.astype(np.float32)
        if (scale := self.attr("scale_factor", name)) is not None:
            values *= np.float32(scale)
        if (offset := self.attr("add_offset", name)) is not None:
            values += np.float32(offset)
        if (fill := self.attr("_FillValue", name)) is not None:
            values[stored == fill] = np.nan
        return values

    def _stored(self, name: str) -> _Stored:
        if name not in self._variables:
            self._variables[name] = _Stored(self._file[name])
        return self._variables[name]

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except FileNotFoundError:
            raise
        except (OSError, KeyError, ValueError, RuntimeError, deflate.DeflateError) as error:
            raise DamagedFile(self.path, str(error)) from error


class DamagedFile(StoreError):
    """A file of the store that cannot be read."""

    def __init__(self, path: Path, cause: str) -> None:
        super().__init__(path, cause)
        self.path, self.cause = path, cause

    def __str__(self) -> str:
        return f"cannot read {self.path}: {self.cause}. If it is damaged, delete it and run that day again."


class _Stored:
    def __init__(self, dataset: h5py.Dataset) -> None:
        self.dataset, self.shape, self.dtype = dataset, dataset.shape, dataset.dtype
        self.chunks, self.fill = dataset.chunks, dataset.fillvalue
        pipeline = dataset.id.get_create_plist()
        filters = [pipeline.get_filter(index)[0] for index in range(pipeline.get_nfilters())]
        self.direct = filters == _SHUFFLE_THEN_DEFLATE and self.dtype.isnative
        self.present: set[tuple[int, ...]] = set()
        if self.direct:
            dataset.id.chunk_iter(lambda chunk: self.present.add(chunk.chunk_offset))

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
        for pieces in itertools.product(*map(_pieces, spans, self.chunks)):
            corner, source, target = zip(*pieces, strict=True)
            yield self._planes(corner) if corner in self.present else self.fill, source, target

    def _picked(self, index: tuple[int | slice, ...]) -> list[int | range]:
        index += (slice(None),) * (len(self.shape) - len(index))
        return [range(size)[at] for at, size in zip(index, self.shape, strict=True)]

    def _planes(self, corner: tuple[int, ...]) -> np.ndarray:
        packed, size = self.dataset.id.read_direct_chunk(corner)[1], self.dtype.itemsize
        inflated = deflate.zlib_decompress(packed, size * math.prod(self.chunks))
        return np.frombuffer(inflated, np.uint8).reshape(size, *self.chunks)

    def _join(self, planes: np.ndarray) -> np.ndarray:
        words = planes[-1].astype(f"<u{self.dtype.itemsize}")
        for plane in planes[-2::-1]:
            words <<= 8
            words |= plane
        return words.view(self.dtype)


def _pieces(span: range, chunk: int) -> Iterator[tuple[int, slice, slice]]:
    """For each chunk along an axis: where it starts, the part wanted, and that part's place in `span`."""
    for corner in range(span.start - span.start % chunk, span.stop, chunk):
        start, stop = max(span.start, corner), min(span.stop, corner + chunk)
        yield corner, slice(start - corner, stop - corner), slice(start - span.start, stop - span.start)
