"""NetCDF-3, in its three variants.

The netCDF C library is not used here. It reads a truncated file as zeros without a word, it serves one thread
at a time, and it cannot read by range from S3. `benchmarks.classic_netcdf` compares the two.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sdu_core.base.errors import Malformed
from sdu_core.satellite.containers.dataset import Dataset, FileVariable, Index, decode_attr, read_unchunked
from sdu_core.satellite.containers.file import ScanFile

_CODES = ("i1", "S1", ">i2", ">i4", ">f4", ">f8", "u1", ">u2", ">u4", ">i8", ">u8")
_TYPES = dict(enumerate(map(np.dtype, _CODES), 1))
_Attrs = dict[str, tuple[np.dtype, bytes]]  # as they are stored, since few of them are ever asked for


class ClassicDataset(Dataset):
    def __init__(self, file: ScanFile) -> None:
        header = _Header(file)
        records = header.count()
        dimensions = [(header.name(), header.count()) for _ in header.items()]
        self._attrs = header.attrs()
        variables = [header.variable(dimensions, records) for _ in header.items()]
        self._variables = {variable.name: variable for variable in variables}

        # The variables along the unlimited dimension take turns, one record each.
        sizes = [variable.piece for variable in variables if variable.by_record]
        stride = sizes[0] if len(sizes) == 1 else sum(map(_padded, sizes))
        for variable in variables:
            variable.stride = stride if variable.by_record else 0
            end = variable.start + (records - 1) * variable.stride + variable.piece
            if end > file.size:
                raise file.cut_short(end)

    @property
    def names(self) -> list[str]:
        return list(self._variables)

    def __getitem__(self, name: str) -> FileVariable:
        if name not in self._variables:
            raise Malformed(f"it lacks the variable {name}")
        return self._variables[name]

    def attr(self, key: str, default: Any = None) -> Any:
        return _decoded(*self._attrs[key]) if key in self._attrs else default


@dataclass
class _ClassicVariable(FileVariable):
    file: ScanFile
    name: str
    dimensions: tuple[str, ...]
    shape: tuple[int, ...]
    attrs: _Attrs
    stored: np.dtype
    start: int
    by_record: bool
    stride: int = 0

    def __post_init__(self) -> None:
        self.dtype = self.stored.newbyteorder("=")

    @property
    def piece(self) -> int:
        """The number of bytes that lie together: one record, or everything."""
        return math.prod(self.shape[self.by_record :]) * self.stored.itemsize

    @property
    def dims(self) -> tuple[str, ...]:
        return self.dimensions

    def attr(self, key: str, default: Any = None) -> Any:
        return _decoded(*self.attrs[key]) if key in self.attrs else default

    def raw(self, *index: Index) -> np.ndarray:
        records = range(self.shape[0])[index[0] if index else slice(None)] if self.by_record else None
        if records is None or records == range(0):
            return read_unchunked(self.file, self.start, self.shape, self.stored, index)
        if isinstance(records, range):
            return np.stack([self.raw(record, *index[1:]) for record in records])
        start = self.start + records * self.stride
        return read_unchunked(self.file, start, self.shape[1:], self.stored, index[1:])


class _Header:
    """A cursor over the header, which is big-endian and padded to four bytes."""

    def __init__(self, file: ScanFile) -> None:
        self.file, self.position, self.version = file, 4, file.head[3]
        self._head = file.head  # it holds most headers whole, and they are read a few bytes at a time

    def take(self, length: int) -> bytes:
        start, self.position = self.position, self.position + _padded(length)
        if self.position <= len(self._head):
            return self._head[start : start + length]
        if self.position > self.file.size:
            raise self.file.cut_short(self.position)
        return self.file.read(start, start + length)

    def number(self, length: int) -> int:
        if (stop := self.position + length) > len(self._head):
            return int.from_bytes(self.take(length), "big")
        self.position = stop
        return int.from_bytes(self._head[stop - length : stop], "big")

    def count(self) -> int:
        return self.number(8 if self.version == 5 else 4)

    def name(self) -> str:
        if not 0 < (length := self.count()) <= 1024:
            raise Malformed("its NetCDF header is corrupt")
        return self.take(length).decode(errors="replace")

    def dtype(self) -> np.dtype:
        if (code := self.number(4)) not in _TYPES:
            raise Malformed("its NetCDF header is corrupt")
        return _TYPES[code]

    def items(self) -> range:
        self.take(4)  # the list's tag
        return range(self.count())

    def attrs(self) -> _Attrs:
        attrs = {}
        for _ in self.items():
            name, dtype = self.name(), self.dtype()
            attrs[name] = dtype, self.take(self.count() * dtype.itemsize)
        return attrs

    def variable(self, dimensions: list[tuple[str, int]], records: int) -> _ClassicVariable:
        name = self.name()
        own = [dimensions[self.count()] for _ in range(min(self.count(), 1024))]
        attrs, dtype = self.attrs(), self.dtype()
        self.count()  # the size, which overflows for large variables
        start = self.number(4 if self.version == 1 else 8)
        dims, shape = tuple(dim for dim, _ in own), tuple(size or records for _, size in own)
        return _ClassicVariable(
            self.file, name, dims, shape, attrs, dtype, start, bool(own) and own[0][1] == 0
        )


def _decoded(dtype: np.dtype, content: bytes) -> Any:
    return decode_attr(
        content if dtype.kind == "S" else np.frombuffer(content, dtype).astype(dtype.newbyteorder("="))
    )


def _padded(length: int) -> int:
    return length + -length % 4
