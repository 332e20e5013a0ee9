"""The same windows of several 2-D variables, fetched and decoded on every core at once.

`Chunks` decodes whatever it can, and the format's library reads the rest. `compare_paths` reads part of a
scan both ways, to see that they agree.
"""

from __future__ import annotations

import contextlib
import functools
import io
import itertools
import math
import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from sdu_core.base.machine import cores
from sdu_core.base.settings import Settings
from sdu_core.satellite.containers import open_scan_file
from sdu_core.satellite.containers.chunks import Chunks, UnusualTree, chunk_key, locate
from sdu_core.satellite.containers.dataset import Dataset, FileVariable
from sdu_core.satellite.containers.file import ScanFile, read_spans

T = TypeVar("T")
Window = Sequence[int]  # top, left, height, width; it may reach past the variable's end
Consumer = Callable[..., None]  # takes a window's number, and its stored values for each variable

THREADS = min(cores(), 16)
_TASK_PIXELS = 600_000
_SMALLEST_CHUNK = 2048  # pixels; HDF5 is quicker with smaller ones

# What `compare_paths` reads.
_USUAL = ("Rad", "CMI", "CMI_C02", "DQF", "DQF_C02")
_SIDE = 250  # pixels, so that the window spans several of NOAA's chunks of 226


def in_parallel(tasks: Iterator[Callable[[], T]]) -> list[T]:
    """Run tasks on the threads that all scans share, drawing only a few ahead of those that have finished."""
    pool, results = _pool(os.getpid()), []
    running: deque[Future[T]] = deque()
    try:
        for task in tasks:
            running.append(pool.submit(task))
            if len(running) > 3 * THREADS:
                results.append(running.popleft().result())
        return results + [task.result() for task in running]
    finally:
        wait([task for task in running if not task.cancel()])


def read_windows(
    file: ScanFile, variables: Sequence[FileVariable], windows: np.ndarray, use: Consumer
) -> None:
    """Call `use` for each window, from several threads and in any order."""
    direct = [variable.chunks() for variable in variables]
    usable = [chunks for chunks in direct if chunks and chunks.shape[0] * chunks.shape[1] >= _SMALLEST_CHUNK]
    if not len(windows):
        return
    if len(usable) == len(variables):
        try:
            in_parallel(_from_chunks(file, usable, windows, use))
            return
        except UnusualTree:
            pass  # found before any window was used
    in_parallel(
        functools.partial(use, number, *(_from_library(variable, window) for variable in variables))
        for number, window in enumerate(windows.tolist())
    )


class _Cover:
    """The chunks of one variable under each window, row by row."""

    def __init__(self, chunks: Chunks, windows: np.ndarray) -> None:
        self.chunks = chunks
        first = windows[:, :2] // chunks.shape
        extent = (windows[:, :2] + windows[:, 2:] - 1) // chunks.shape - first + 1
        self.counts = extent.prod(axis=1)
        self.firsts = np.cumsum(self.counts) - self.counts
        window = np.repeat(np.arange(len(windows)), self.counts)
        down, across = np.divmod(np.arange(len(window)) - self.firsts[window], extent[window, 1])
        rows, cols = ((first[window] + np.column_stack([down, across])) * chunks.shape).T
        self.unique, self.inverse = np.unique(chunk_key(rows, cols), return_inverse=True)


@dataclass(frozen=True)
class Compared:
    """How many values `compare_paths` read, and how many of them differed."""

    names: tuple[str, ...]
    values: int
    different: int

    def __str__(self) -> str:
        return f"{self.values:,} values of {' and '.join(self.names)}"


def compare_paths(url: str, settings: Settings, size: int | None = None) -> Compared | None:
    """Read the middle of an image and of its flags by the fast path and by HDF5 alone, and compare them.

    It gives None for a file that the fast path does not take.
    """
    import h5py

    with open_scan_file(url, settings, size) as (file, dataset):
        variables = _images(dataset) if dataset else []
        if not variables:
            return None
        shape = np.array(variables[0].shape)
        extent = np.minimum(shape, _SIDE)
        top, left = corner = (shape - extent) // 2
        fast: list[np.ndarray] = []
        read_windows(file, variables, np.array([[*corner, *extent]]), lambda _, *parts: fast.extend(parts))
        with contextlib.closing(PlainStream(file)) as stream, h5py.File(stream, "r") as library:
            slow = [library[each.name][top : top + extent[0], left : left + extent[1]] for each in variables]
    different = sum(int(np.sum((a != b) & ((a == a) | (b == b)))) for a, b in zip(fast, slow, strict=True))
    return Compared(tuple(each.name for each in variables), sum(part.size for part in slow), different)


class PlainStream(io.RawIOBase):
    """A scan's bytes as a plain file, so that the library finds and unpacks the chunks by itself."""

    def __init__(self, file: ScanFile) -> None:
        self._file, self._position = file, 0

    def seek(self, offset: int, whence: int = 0) -> int:
        self._position = offset + (0, self._position, self._file.size)[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        content = self._file.read(self._position, self._position + len(buffer))
        buffer[: len(content)] = content
        self._position += len(content)
        return len(content)


@functools.cache
def _pool(_process: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(THREADS, thread_name_prefix="decode")


def _from_library(variable: FileVariable, window: Window) -> np.ndarray:
    top, left, height, width = window
    part = variable.raw(slice(top, top + height), slice(left, left + width))
    return np.pad(part, [(0, height - part.shape[0]), (0, width - part.shape[1])])


def _from_chunks(
    file: ScanFile, variables: list[Chunks], windows: np.ndarray, use: Consumer
) -> Iterator[Callable[[], None]]:
    covers = [_Cover(chunks, windows) for chunks in variables]
    located = locate(file, [(cover.chunks.root, cover.unique) for cover in covers])
    spans = [found[cover.inverse] for cover, found in zip(covers, located, strict=True)]

    # Windows go in the order of their bytes in the file, so that each request is used up and dropped soon.
    order = np.argsort(spans[0][covers[0].firsts, 0], kind="stable")
    rank = np.argsort(order)
    owner = np.concatenate([np.repeat(rank, cover.counts) for cover in covers])
    contents = read_spans(file, np.concatenate(spans)[np.argsort(owner, kind="stable")])
    corners, counts = windows.tolist(), [cover.counts.tolist() for cover in covers]

    def decode(batch: list[tuple[int, list[list[memoryview]]]]) -> None:
        for number, stored in batch:
            window = corners[number]
            use(
                number,
                *[_assemble(chunks, window, own) for chunks, own in zip(variables, stored, strict=True)],
            )

    size = max(1, _TASK_PIXELS // int(windows[:, 2:].prod(axis=1).max()))
    for first in range(0, len(order), size):
        batch = [
            (number, [list(itertools.islice(contents, count[number])) for count in counts])
            for number in order[first : first + size].tolist()
        ]
        yield functools.partial(decode, batch)


def _assemble(chunks: Chunks, window: Window, stored: list[memoryview]) -> np.ndarray:
    top, left, height, width = window
    if len(stored) == 1 and (height, width) == chunks.shape:
        return chunks.decode(stored[0])
    tall, wide = chunks.shape
    values = np.empty((height, width), chunks.dtype)
    corners = itertools.product(range(-(top % tall), height, tall), range(-(left % wide), width, wide))
    for (row, col), content in zip(corners, stored, strict=True):
        part = chunks.decode(content)[max(-row, 0) : height - row, max(-col, 0) : width - col]
        values[max(row, 0) : row + tall, max(col, 0) : col + wide] = part
    return values


def _images(dataset: Dataset) -> list[FileVariable]:
    """Band 2 and its flags, or in another kind of file the largest image."""
    usual = [dataset[name] for name in _USUAL if name in dataset]
    if not usual:
        usual = sorted((dataset[name] for name in dataset.names), key=lambda each: math.prod(each.shape))[-1:]
    return [each for each in usual if each.chunks()]
