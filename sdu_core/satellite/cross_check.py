"""Reads part of a scan twice, by sdu's fast path and by the HDF5 library alone, to see that they agree."""

import contextlib
import io
import math
from dataclasses import dataclass
from typing import Any

import h5py
import numpy as np

from sdu_core.base.settings import Settings
from sdu_core.satellite.containers.dataset import Dataset, FileVariable
from sdu_core.satellite.file import ScanFile
from sdu_core.satellite.read import opened
from sdu_core.satellite.windows import read_windows

_USUAL = ("Rad", "CMI", "CMI_C02", "DQF", "DQF_C02")
_SIDE = 250  # pixels, so that the window spans several of NOAA's chunks of 226


@dataclass(frozen=True)
class Compared:
    names: tuple[str, ...]
    values: int
    different: int

    def __str__(self) -> str:
        return f"{self.values:,} values of {' and '.join(self.names)}"


def compare_paths(url: str, settings: Settings, size: int | None = None) -> Compared | None:
    """On the middle of the image and of its flags. None for a file that the fast path does not take."""
    with opened(url, settings, size) as (file, dataset):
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


def _images(dataset: Dataset) -> list[FileVariable]:
    """Band 2 and its flags, or in another kind of file the largest image."""
    usual = [dataset[name] for name in _USUAL if name in dataset]
    if not usual:
        usual = sorted((dataset[name] for name in dataset.names), key=lambda each: math.prod(each.shape))[-1:]
    return [each for each in usual if each.chunks()]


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
