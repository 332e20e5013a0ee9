"""Decoding a variable's chunks without HDF5, and so without its lock or the GIL."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import deflate
import numpy as np

from sdu_core.base.errors import Malformed

_REPEATED = 100  # a chunk compressed this many times over is uniform or nearly so, and will come again
_MOST_KEPT = 32


@dataclass(frozen=True)
class Chunks:
    name: str
    root: int  # the address of the chunks' B-tree
    shape: tuple[int, int]
    dtype: np.dtype
    fill: Any  # the value of a chunk that is not stored
    shuffled: bool
    deflated: bool
    _kept: dict[bytes, np.ndarray] = field(default_factory=dict)

    def decode(self, stored: memoryview | bytes) -> np.ndarray:
        """A chunk's values, which must not be changed. Empty bytes stand for a chunk that is not stored."""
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


def _unshuffle(content: np.ndarray, dtype: np.dtype) -> np.ndarray:
    planes = content.reshape(dtype.itemsize, -1)
    if dtype.itemsize > 2:
        return np.ascontiguousarray(planes.T).view(dtype)
    from sdu_core.satellite.kernels import join_bytes

    return join_bytes(planes).view(dtype)
