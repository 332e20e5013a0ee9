"""Where the chunks of a 2-D variable lie: HDF5's version 1 B-tree (HDF5 File Format Specification, III.A.1).

NOAA's files scatter the tree's nodes among the chunks, and HDF5 would ask for them one after another. Here
each level is one round of requests, and branches that hold no wanted chunk are left alone.
`benchmarks/chunk_table.py` times this against h5py.
"""

import struct
from collections.abc import Iterator, Sequence

import numpy as np

from sdu_core.base.errors import Malformed
from sdu_core.satellite.file import ScanFile
from sdu_core.satellite.ranges import read_spans

_LAYOUT, _CONTINUATION, _CHUNKED = 0x08, 0x10, 2
_UNDEFINED = 2**64 - 1
_ENTRY = np.dtype(
    [("size", "<u4"), ("skipped", "<u4"), ("row", "<i8"), ("col", "<i8"), ("", "V8"), ("at", "<i8")]
)
_NODE_HEADER, _MOST_ENTRIES = 24, 64
_NODE = _NODE_HEADER + _MOST_ENTRIES * _ENTRY.itemsize


class UnusualTree(Exception):
    """Legal HDF5 that is better left to the library."""


def root_address(file: ScanFile, header: int) -> int | None:
    """Of the tree of the variable whose object header is at `header`; None for another kind of index."""
    head = file.head
    sizes = head[13:15] if head[8] < 2 else head[9:11]
    if not head.startswith(b"\x89HDF") or sizes != b"\x08\x08":
        return None
    for kind, body in _messages(file, header):
        if kind == _LAYOUT and body[:2] == bytes([3, _CHUNKED]):
            address = int.from_bytes(body[3:11], "little")
            return None if address == _UNDEFINED else address
    return None


def _messages(file: ScanFile, header: int) -> Iterator[tuple[int, bytes]]:
    """The messages of an object header of version 1 or 2, which HDF5 has already checked."""
    prefix = file.read(header, header + 40)
    if new := prefix.startswith(b"OHDR"):
        flags = prefix[5]
        start, width = 6 + 16 * bool(flags & 0x20) + 4 * bool(flags & 0x10), 1 << (flags & 3)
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


def chunk_key(row: np.ndarray, col: np.ndarray) -> np.ndarray:
    """One number for a chunk's first pixel, which sorts as the tree does."""
    return (row << 32) + col


def locate(file: ScanFile, trees: Sequence[tuple[int, np.ndarray]]) -> list[np.ndarray]:
    """For each (root, sorted keys): the chunks' byte spans, as rows; an empty span if one is not stored."""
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
