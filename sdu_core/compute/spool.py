"""A user's images, packed as slots are. They pass through memory a few chunks at a time.

A day needs all cells of a few images, and R_min a few cells of many, so whichever way a large array is
chunked, one of them would read it over and over. It is read once instead, into a temporary file.
"""

import itertools
import tempfile
import weakref
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sdu_core.base.atomic import write_error

_IN_MEMORY_BYTES = 200_000_000  # a spool up to this size needs no file
_BATCH_BYTES = 200_000_000  # of the user's array, computed at once

Box = tuple[slice, ...]


def each_chunk(array: Any, work: Callable[[np.ndarray, Box], Any]) -> Iterator[tuple[Box, Any]]:
    """Run `work` on each chunk of a dask array, on the current scheduler, or on strips of a plain one."""
    if not hasattr(array, "dask"):
        step = max(_BATCH_BYTES // array[0].nbytes, 1)
        for start in range(0, len(array), step):
            box = (slice(start, min(start + step, len(array))), *(slice(0, size) for size in array.shape[1:]))
            yield box, work(array[box], box)
        return
    import dask
    from dask.array.core import slices_from_chunks

    task = dask.delayed(work, pure=False)
    chunks = zip(
        slices_from_chunks(array.chunks), array.to_delayed(optimize_graph=False).ravel(), strict=True
    )
    at_once = max(_BATCH_BYTES // (int(np.prod(array.chunksize)) * array.itemsize), 1)
    while batch := list(itertools.islice(chunks, at_once)):
        results = dask.compute(*(task(chunk, box) for box, chunk in batch))
        yield from zip((box for box, _ in batch), results, strict=True)


class Spool:
    """Holds int16 on (image, lat, lon): in memory if it is small, and else in a file under TMPDIR."""

    def __init__(self, shape: tuple[int, int, int]) -> None:
        self.shape, size = shape, 2 * int(np.prod(shape))
        self._array = np.empty(shape, np.int16) if size <= _IN_MEMORY_BYTES else None
        if self._array is None:
            self._file = tempfile.TemporaryFile()  # noqa: SIM115 - it lives as long as the spool
            weakref.finalize(self, self._file.close)
            try:  # a mapped file that meets a full disk would end the process, so claim the space now
                for start in range(0, size, 1 << 24):
                    self._file.write(bytes(min(1 << 24, size - start)))
                self._file.flush()
            except OSError as error:
                raise write_error(Path(tempfile.gettempdir()), error) from error

    def write(self, images: np.ndarray, rows: slice, cols: slice, packed: np.ndarray) -> None:
        if self._array is not None:
            self._array[images, rows, cols] = packed
            return
        for image, layer in zip(images, packed, strict=True):
            self._mapped(image)[rows, cols] = layer

    def read(self, images: Sequence[int], rows: slice = slice(None), cols: slice = slice(None)) -> np.ndarray:
        if self._array is not None:
            return self._array[list(images), rows, cols]
        out = np.empty(
            (len(images), len(range(self.shape[1])[rows]), len(range(self.shape[2])[cols])), np.int16
        )
        for image, layer in zip(images, out, strict=True):
            layer[...] = self._mapped(image)[rows, cols]
        return out

    def _mapped(self, image: int) -> np.ndarray:
        """Map one image of the file, so that the whole never counts as the process's memory."""
        offset = 2 * int(image) * self.shape[1] * self.shape[2]
        return np.memmap(self._file, np.int16, "r+", offset, self.shape[1:])
