"""NetCDF-4, with h5py parsing the metadata.

h5py has one lock for the whole process and holds it while it reads, so one slow request would stop every
thread. It is therefore given only bytes that are already here. When it asks for others it gets zeros and its
answer is dropped; those bytes are fetched outside the lock, and the question is put again.
"""

from __future__ import annotations

import contextlib
import re
import struct
import threading
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import h5py
import numpy as np

from sdu_core.base.errors import Malformed, ScanError, SduError, raise_if_machine
from sdu_core.satellite.containers.chunks import Chunks, root_address
from sdu_core.satellite.containers.dataset import Dataset, FileVariable, Index, decode_attr, read_unchunked
from sdu_core.satellite.containers.file import ScanFile, Span

T = TypeVar("T")
_SHUFFLE, _DEFLATE = h5py.h5z.FILTER_SHUFFLE, h5py.h5z.FILTER_DEFLATE
_DECODED_HERE = ((), (_DEFLATE,), (_SHUFFLE,), (_SHUFFLE, _DEFLATE))
_LIBRARY_ERRORS = (OSError, KeyError, RuntimeError, ValueError, TypeError)


class _Cursor:
    """The file object that h5py reads from. It never raises: HDF5 copes badly with that."""

    def __init__(self, file: ScanFile) -> None:
        self.file, self.position = file, 0
        self.may_wait = False
        self.missed: list[Span] = []
        self.failure: SduError | None = None

    def seek(self, offset: int, whence: int = 0) -> int:
        self.position = offset + (0, self.position, self.file.size)[whence]
        return self.position

    def tell(self) -> int:
        return self.position

    def read(self, length: int) -> bytes:
        span = (self.position, self.position + length)
        self.position += length
        if self.may_wait or self.file.holds(*span):
            try:
                content = self.file.read(*span).ljust(length, b"\0")
                if _is_endless_heap(content):
                    raise self.file.damaged("its heap of attributes is corrupt")
                return content
            except SduError as error:
                self.failure, self.may_wait = error, False
        self.missed.append(span)
        return bytes(length)


class Hdf5Dataset(Dataset):
    def __init__(self, file: ScanFile) -> None:
        self.file = file
        self._cursor = _Cursor(file)
        self._lock = threading.RLock()
        self._root: h5py.File | None = None
        self._opened: dict[str, h5py.Dataset] = {}
        self._variables: dict[str, FileVariable] = {}
        self._attrs: dict[tuple[str, str], Any] = {}
        try:
            self.addresses = self.query(self._links)
        except BaseException:
            self.close()
            raise

    def query(self, question: Callable[[], T], wait: bool = False) -> T:
        """Put a question to h5py. With `wait` it reads as it goes, which suits a long run of reads."""
        with self._lock:
            cursor = self._cursor
            while True:
                cursor.may_wait, cursor.missed, cursor.failure = wait or not self.file.remote, [], None
                try:
                    answer = question()
                    if not cursor.missed:
                        return answer
                except _LIBRARY_ERRORS as error:
                    if not cursor.missed:
                        raise_if_machine(error, self.file.url)
                        raise self._explained(error) from error
                self.close()
                if cursor.failure:
                    raise cursor.failure
                self.file.keep(cursor.missed)

    def _explained(self, error: Exception) -> ScanError:
        if match := re.search(r"truncated file.*stored_eof = (\d+)", str(error)):
            return self.file.cut_short(int(match[1]))
        return self.file.damaged(f"HDF5 says: {str(error).strip(chr(39))}")

    def node(self, name: str = "") -> Any:
        """A variable or the file itself, for use inside a question."""
        if self._root is None:
            self._root = h5py.File(self._cursor, "r")
        if name and name not in self._opened:
            self._opened[name] = self._root[name]
        return self._opened[name] if name else self._root

    def _links(self) -> dict[str, int]:
        addresses: dict[str, int] = {}

        def note(name: bytes, link: Any) -> None:
            if link.type == h5py.h5l.TYPE_HARD:
                addresses[name.decode(errors="replace")] = link.u

        self.node().id.links.iterate(note, info=True)
        return addresses

    @property
    def names(self) -> list[str]:
        return [name for name in self.addresses if name in self]

    def __contains__(self, name: str) -> bool:
        return name in self.addresses and self.query(lambda: _is_variable(self.node(name)))

    def __getitem__(self, name: str) -> FileVariable:
        if name not in self._variables:
            if name not in self:
                raise Malformed(f"it lacks the variable {name}")
            self._variables[name] = self.query(lambda: _Variable(self, name))
        return self._variables[name]

    def attr(self, key: str, default: Any = None, variable: str = "") -> Any:
        def question() -> Any:
            attrs = self.node(variable).attrs
            value = attrs[key] if key in attrs else None  # noqa: SIM401 (`get` would hide damage)
            return None if isinstance(value, h5py.Empty) else decode_attr(value)

        if (variable, key) not in self._attrs:
            self._attrs[variable, key] = self.query(question)
        value = self._attrs[variable, key]
        return default if value is None else value

    def preload(self, names: Iterable[str]) -> None:
        present = ["", *(name for name in names if name in self.addresses)]

        def touch() -> None:
            for name in present:
                with contextlib.suppress(*_LIBRARY_ERRORS):
                    h5py.h5a.iterate(self.node(name).id, lambda _: None)

        if self.file.remote:
            self.query(touch)

    def close(self) -> None:
        with self._lock:
            root, self._root, self._opened = self._root, None, {}
            if root is not None:
                with contextlib.suppress(*_LIBRARY_ERRORS):
                    root.close()


class _Variable(FileVariable):
    def __init__(self, dataset: Hdf5Dataset, name: str) -> None:
        self._dataset, self.name = dataset, name
        node = dataset.node(name)
        self.shape, self.chunk_shape, self._stored = node.shape or (), node.chunks, node.dtype
        self.dtype = self._stored.newbyteorder("=")
        in_one_piece = self.dtype.kind in "iuf" and not node.chunks and node.id.get_storage_size()
        self._start = node.id.get_offset() if in_one_piece else None

    @property
    def dims(self) -> tuple[str, ...]:
        dataset = self._dataset
        named = {address: name for name, address in dataset.addresses.items()}

        def question() -> tuple[str, ...]:
            node = dataset.node(self.name)
            if "DIMENSION_LIST" not in node.attrs:
                return (self.name,) if len(self.shape) == 1 else ("",) * len(self.shape)
            # By address: asking a dimension for its name would make HDF5 open every variable.
            scales = (h5py.h5r.dereference(refs[0], node.id) for refs in node.attrs["DIMENSION_LIST"])
            return tuple(named.get(h5py.h5g.get_objinfo(scale).objno[0], "") for scale in scales)

        return dataset.query(question)

    def attr(self, key: str, default: Any = None) -> Any:
        return self._dataset.attr(key, default, self.name)

    def raw(self, *index: Index) -> np.ndarray:
        dataset = self._dataset
        if self._start is not None:
            return read_unchunked(dataset.file, self._start, self.shape, self._stored, index)
        if len(self.shape) > 1:
            dataset.query(self._check_filters)
        window = dataset.query(lambda: dataset.node(self.name)[index], wait=len(self.shape) > 1)
        return np.asarray(window, self.dtype)

    def _filters(self) -> tuple[int, ...]:
        pipeline = self._dataset.node(self.name).id.get_create_plist()
        return tuple(pipeline.get_filter(index)[0] for index in range(pipeline.get_nfilters()))

    def _check_filters(self) -> None:
        if unknown := [code for code in self._filters() if not h5py.h5z.filter_avail(code)]:
            raise ScanError(
                f"{self._dataset.file.url} is compressed with HDF5 filter {unknown[0]}, which is not "
                "installed. Save it again with zlib (nccopy -d 1), or set HDF5_PLUGIN_PATH."
            )

    def chunks(self) -> Chunks | None:
        dataset = self._dataset
        if not self.chunk_shape or len(self.shape) != 2 or self.dtype.kind not in "iuf":
            return None
        filters = dataset.query(self._filters)
        root = root_address(dataset.file, dataset.addresses[self.name])
        if filters not in _DECODED_HERE or root is None or not self._stored.isnative:
            return None
        fill = dataset.query(lambda: dataset.node(self.name).fillvalue)
        height, width = self.chunk_shape
        return Chunks(
            self.name, root, (height, width), self.dtype, fill, _SHUFFLE in filters, _DEFLATE in filters
        )


def _is_endless_heap(content: bytes) -> bool:
    """Detect a global heap (Format Specification, III.E) with free space of size zero, which hangs HDF5."""
    if not content.startswith(b"GCOL\x01"):
        return False
    at, end = 16, min(int.from_bytes(content[8:16], "little"), len(content))
    while at + 16 <= end:
        index, size = struct.unpack_from("<H6xQ", content, at)
        if index == size == 0:
            return True
        at += 16 + size + -size % 8 if index else size
    return False


def _is_variable(node: Any) -> bool:
    """Whether a node is a variable, and not a group or the placeholder of a dimension without values."""
    if not isinstance(node, h5py.Dataset):
        return False
    return node.ndim != 1 or not str(decode_attr(node.attrs.get("NAME", ""))).startswith(
        "This is a netCDF dim"
    )
