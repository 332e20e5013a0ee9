"""Finding and decoding the chunks of a 2-D variable without HDF5, and so without its lock or the GIL.

The chunks are listed in a version 1 B-tree (HDF5 File Format Specification, III.A.1). NOAA's files scatter
the tree's nodes among the chunks, and HDF5 would ask for them one after another. Here each level is one round
of requests, and branches that hold no wanted chunk are left alone. `benchmarks/chunk_table.py` times this
against h5py.
"""

from __future__ import annotations

import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import deflate
import numpy as np

from sdu_core.base.errors import Malformed
from sdu_core.satellite.containers.file import ScanFile, read_spans

_REPEATED = 100  # a chunk compressed this many times over is uniform or nearly so, and will come again
_MOST_KEPT = 32

_LAYOUT, _CONTINUATION, _CHUNKED = 0x08, 0x10, 2
_UNDEFINED = 2**64 - 1
_ENTRY = np.dtype(
    [("size", "<u4"), ("skipped", "<u4"), ("row", "<i8"), ("col", "<i8"), ("", "V8"), ("at", "<i8")]
)
_NODE_HEADER, _MOST_ENTRIES = 24, 64
_NODE = _NODE_HEADER + _MOST_ENTRIES * _ENTRY.itemsize


@dataclass(frozen=True)
class Chunks:
    """Where a variable's chunks are listed, and how they are encoded."""

    name: str
    root: int  # the address of the chunks' B-tree
    shape: tuple[int, int]
    dtype: np.dtype
    fill: Any  # the value of a chunk that is not stored
    shuffled: bool
    deflated: bool
    _kept: dict[bytes, np.ndarray] = field(default_factory=dict)

    def decode(self, stored: memoryview | bytes) -> np.ndarray:
        """Decode a chunk to values, which must not be changed. Empty bytes stand for an absent chunk."""
        length = self.shape[0] * self.shape[1] * self.dtype.itemsize
        if len(stored) * _REPEATED > length:
            return self._decode(stored, length)
        key = bytes(stored)
        if (values := self._kept.get(key)) is None:
            values = self._decode(key, length) if key else np.full(self.shape, self.fill, self.dtype)
            if len(self._kept) < _MOST_KEPT:
                self._kept[key] = values
        return values

    def _decode(self, stored: memoryview | bytes, length: int) -> np.ndarray:
        try:
            content = deflate.zlib_decompress(stored, length) if self.deflated else bytearray(stored)
        except deflate.DeflateError:
            content = bytearray()
        if len(content) != length:
            raise Malformed(f"a chunk of {self.name} is corrupt")
        if self.shuffled and self.dtype.itemsize > 1:
            return _unshuffle(np.frombuffer(content, np.uint8), self.dtype).reshape(self.shape)
        return np.ndarray(self.shape, self.dtype, content)


class UnusualTree(Exception):
    """Legal HDF5 that is better left to the library."""


def root_address(file: ScanFile, header: int) -> int | None:
    """Find the B-tree of the variable whose object header is at `header`; None for another kind of index."""
    head = file.head
    sizes = head[13:15] if head[8] < 2 else head[9:11]
    if not head.startswith(b"\x89HDF") or sizes != b"\x08\x08":
        return None
    for kind, body in _messages(file, header):
        if kind == _LAYOUT and body[:2] == bytes([3, _CHUNKED]):
            address = int.from_bytes(body[3:11], "little")
            return None if address == _UNDEFINED else address
    return None


def chunk_key(row: np.ndarray, col: np.ndarray) -> np.ndarray:
    """One number for a chunk's first pixel, which sorts as the tree does."""
    return (row << 32) + col


def locate(file: ScanFile, trees: Sequence[tuple[int, np.ndarray]]) -> list[np.ndarray]:
    """Find the byte spans of the chunks of each (root, sorted keys). An absent chunk has an empty span."""
    found = [np.zeros((len(keys), 2), np.int64) for _, keys in trees]
    # A node to visit: its tree, its address, its level if known, and the part of the keys that lies under it.
    nodes: list[tuple[int, int, int | None, int, int]] = [
        (tree, root, None, 0, len(keys)) for tree, (root, keys) in enumerate(trees) if len(keys)
    ]
    while nodes:
        contents = read_spans(file, [(at, min(at + _NODE, max(at + 1, file.size))) for _, at, *_ in nodes])
        children = []
        for (tree, _, expected, first, last), content in zip(nodes, contents, strict=True):
            level, entries, starts = _parse(content, expected)
            keys = trees[tree][1][first:last]
            if level:
                edges = [*(first + np.searchsorted(keys, starts)).tolist(), last]
                below = zip(entries["at"].tolist(), edges, edges[1:], strict=False)
                children += [(tree, at, level - 1, low, high) for at, low, high in below if low < high]
            else:
                entry = entries[np.searchsorted(starts, keys).clip(max=len(starts) - 1)]
                stored = chunk_key(entry["row"], entry["col"]) == keys
                spans = np.column_stack([entry["at"], entry["at"] + entry["size"]])
                found[tree][first:last] = spans * stored[:, None]
        nodes = list(children)
    return found


def _unshuffle(content: np.ndarray, dtype: np.dtype) -> np.ndarray:
    planes = content.reshape(dtype.itemsize, -1)
    if dtype.itemsize > 2:
        return np.ascontiguousarray(planes.T).view(dtype)
    # For a chunk of ABI this takes 2 µs and numpy at least 34, where inflating takes 120.
    from sdu_core.satellite.kernels import join_bytes

    return join_bytes(planes).view(dtype)


def _messages(file: ScanFile, header: int) -> Iterator[tuple[int, bytes]]:
    """The messages of an object header of version 1 or 2, which HDF5 has already checked."""
    prefix = file.read(header, header + 40)
    if new := prefix.startswith(b"OHDR"):
        flags = prefix[5]
        start, width = 6 + (16 if flags & 0x20 else 0) + (4 if flags & 0x10 else 0), 1 << (flags & 3)
        blocks = [(header + start + width, int.from_bytes(prefix[start : start + width], "little"))]
        lead = struct.Struct("<BHxxx" if flags & 4 else "<BHx")
    else:
        blocks = [(header + 16, int.from_bytes(prefix[8:12], "little"))]
        lead = struct.Struct("<HHxxxx")
    for start, length in blocks:
        block, at = file.read(start, start + length), 0
        while at + lead.size <= len(block):
            kind, size = lead.unpack_from(block, at)
            body = block[at + lead.size : at + lead.size + size]
            at += lead.size + size
            if kind == _CONTINUATION:
                address, extent = struct.unpack_from("<QQ", body)
                blocks.append((address + 4, extent - 8) if new else (address, extent))
            yield kind, body


def _parse(node: memoryview, expected_level: int | None) -> tuple[int, np.ndarray, np.ndarray]:
    """A node's level, its entries and their keys."""
    signature, level, count = struct.unpack_from("<5sBH", node)
    if signature != b"TREE\x01" or expected_level not in (None, level):
        raise Malformed("its table of chunks is corrupt")
    if not 0 < count <= _MOST_ENTRIES:
        raise UnusualTree
    entries = np.frombuffer(node, _ENTRY, count, _NODE_HEADER)
    starts = chunk_key(entries["row"], entries["col"])
    if (starts[1:] <= starts[:-1]).any() or not (level or entries["size"].all()):
        raise Malformed("its table of chunks is corrupt")
    if not level and entries["skipped"].any():  # a chunk that was stored without one of the filters
        raise UnusualTree
    return level, entries, starts
