"""Compresses chunks as HDF5's shuffle and deflate filters would, so that any reader can open them."""

import functools
import itertools
import struct
from typing import Any

import numpy as np
from isal import isal_zlib

_ZLIB_HEADER = b"\x78\x01"  # RFC 1950
_LONGEST_STORED_BLOCK = 65_535  # bytes (RFC 1951, section 3.2.4)
_SAMPLE_LINES, _SAMPLE_LENGTH = 16, 128  # the stretches of a plane that are tried, and the bytes of each
_INCOMPRESSIBLE = 0.97  # of its size, which a sample keeps


class PackedArray:
    """An array that is only ever held compressed. Whole chunks are assigned to it, from any thread."""

    def __init__(self, shape: tuple[int, ...], dtype: Any, chunks: tuple[int, ...], fill: Any = None) -> None:
        self.shape, self.ndim, self.dtype, self.fill = shape, len(shape), np.dtype(dtype), fill
        self.chunks = tuple(map(min, chunks, shape))
        self.stored: dict[tuple[int, ...], bytes] = {}  # by corner, without the chunks that are all fill

    def __setitem__(self, index: tuple[slice, ...], values: np.ndarray) -> None:
        starts = [at.start or 0 for at in index]
        for within in itertools.product(*map(range, [0] * self.ndim, values.shape, self.chunks)):
            block = values[tuple(slice(at, at + size) for at, size in zip(within, self.chunks, strict=True))]
            corner = tuple(start + at for start, at in zip(starts, within, strict=True))
            if (first := block.flat[0]) != block.flat[-1] or (block != first).any():
                self.stored[corner] = _pack(block, self.chunks, self.fill or 0)
            elif self.fill is None or first != self.fill:
                self.stored[corner] = _pack_even(first, self.dtype, self.chunks)


@functools.lru_cache(maxsize=256)
def _pack_even(value: Any, dtype: np.dtype, chunks: tuple[int, ...]) -> bytes:
    """Most chunks of counts hold a single value."""
    return _pack(np.full(chunks, value, dtype), chunks, value)


def _pack(block: np.ndarray, chunks: tuple[int, ...], fill: Any) -> bytes:
    whole = block
    if block.shape != chunks:
        whole = np.full(chunks, fill, block.dtype)
        whole[tuple(map(slice, block.shape))] = block
    words = whole.view(f"<u{whole.itemsize}")
    planes = np.empty((whole.itemsize, whole.size), np.uint8)
    for index, plane in enumerate(planes):
        np.right_shift(words, 8 * index, out=plane.reshape(chunks), casting="unsafe")
    return _deflate(planes)


def _deflate(planes: np.ndarray) -> bytes:
    """The low bytes of an image are noise. Left as they are, they take less room, and a third of the time."""
    low, everything = planes[0], planes.reshape(-1).data
    if len(planes) == 1 or low.size > _LONGEST_STORED_BLOCK or not _is_noise(low):
        return isal_zlib.compress(everything, 1)
    stored_block = struct.pack("<BHH", 0, low.size, low.size ^ 0xFFFF), low.data
    rest = isal_zlib.compress(everything[low.size :], 1, -isal_zlib.MAX_WBITS)  # without header or checksum
    return b"".join([_ZLIB_HEADER, *stored_block, rest, struct.pack(">I", isal_zlib.adler32(everything))])


def _is_noise(plane: np.ndarray) -> bool:
    if (step := plane.size // _SAMPLE_LINES) < 2 * _SAMPLE_LENGTH:
        return False
    sample = plane[: step * _SAMPLE_LINES].reshape(_SAMPLE_LINES, step)[:, :_SAMPLE_LENGTH].tobytes()
    return len(isal_zlib.compress(sample, 1)) > _INCOMPRESSIBLE * len(sample)
