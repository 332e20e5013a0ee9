"""The fast path for images on ABI's fixed grid: only the chunks that the cells need are fetched."""

from __future__ import annotations

import functools
import threading
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sdu_core.base.coverage import Coverage
from sdu_core.satellite import kernels, map_cache
from sdu_core.satellite.abi_timing import Timing
from sdu_core.satellite.calibration import FILL_CODES, Calibration
from sdu_core.satellite.cell_map import CellMap
from sdu_core.satellite.containers.dataset import FileVariable
from sdu_core.satellite.file import ScanFile, Unusable
from sdu_core.satellite.geostationary import Frame
from sdu_core.satellite.quality import SATURATED
from sdu_core.satellite.raster import Field, vote
from sdu_core.satellite.scan_times import abi_offsets
from sdu_core.satellite.windows import read_windows

_TOP = 2**16 - 1
# Other numbers than 16-bit counts are rounded to these steps of reflectance factor, a tenth of ABI's own.
_STEP, _DARKEST = 3e-5, -0.15


@dataclass(frozen=True)
class _Counts:
    """How stored values become uint16 counts, and counts a reflectance factor."""

    convert: Callable[[np.ndarray], np.ndarray]
    limits: np.ndarray  # as `kernels.add_window` takes them
    scale: float
    offset: float


class OnFixedGrid:
    """One scan and the cells of a store. In a store of places, cells between the places are not covered."""

    def __init__(
        self, file: ScanFile, frame: Frame, image: FileVariable, coverage: Coverage, cache: Path | None
    ) -> None:
        if image.shape != (frame.y.size, frame.x.size):
            raise Unusable(f"has {image.name} in another size than its x and y. Save them together.")
        height, width = image.chunk_shape or (1, image.shape[1])
        self._file, self._map = file, map_cache.cell_map(frame, coverage.grid, (height, width), cache)
        self.covered, self._needed = _held_part(self._map, coverage)

    def offsets(self, timing: Timing) -> np.ndarray:
        return _offsets(self._map, timing)

    def lit_windows(self, mu: np.ndarray, lowest_cosine: float) -> np.ndarray:
        """The numbers of the windows that feed some cell on which the Sun is high enough."""
        return self._needed[kernels.any_above(mu, self._map.boxes[self._needed], lowest_cosine)]

    def means(
        self, image: FileVariable, quality: FileVariable | None, calibration: Calibration, windows: np.ndarray
    ) -> Field:
        """Each cell's calibrated mean, from some of the windows; NaN where it has no valid pixel."""
        counts, flags, cell_map = _counts(image, calibration.scale), _flags(quality), self._map
        totals, lock, numbers = np.zeros(self.covered.size + 1, np.uint32), threading.Lock(), windows.tolist()

        def add(number: int, stored: np.ndarray, stored_flags: np.ndarray | None = None) -> None:
            pixels = counts.convert(stored)
            good = np.zeros(pixels.shape, np.uint8) if stored_flags is None else flags(stored_flags)
            with lock:  # neighbouring windows share cells
                cell_map.add(totals, numbers[number], pixels, good, counts.limits)

        read_windows(self._file, [image, quality] if quality else [image], cell_map.windows[windows], add)
        cell_map.drop_thin(totals)
        return kernels.to_means(totals, self.covered.reshape(-1), counts.scale, counts.offset).reshape(
            self.covered.shape
        )

    def commonest(self, layers: list[FileVariable], classify: Callable[..., np.ndarray], none: int) -> Field:
        """Each cell's commonest class. `classify` turns a window of each layer into classes under `none`."""
        covered, lock, numbers = self.covered, threading.Lock(), self._needed.tolist()
        totals: dict[int, np.ndarray] = defaultdict(lambda: np.zeros(covered.size + 1, np.uint32))

        def count(window: int, *stored: np.ndarray) -> None:
            classes = classify(*stored)
            good = np.zeros(classes.shape, np.uint8)
            for one in np.flatnonzero(np.bincount(classes.ravel())[:none]).tolist():
                with lock:
                    only = np.array([one, one, none, 0], np.uint16)
                    self._map.add(totals[one], numbers[window], classes, good, only)

        read_windows(self._file, layers, self._map.windows[self._needed], count)
        pixels = (
            (one, totals[one][:-1].reshape(covered.shape) // kernels.ONE_PIXEL) for one in sorted(totals)
        )
        return np.where(covered, vote(covered.shape, pixels), np.float32(np.nan))


@functools.lru_cache(maxsize=4)
def _held_part(cell_map: CellMap, coverage: Coverage) -> tuple[np.ndarray, np.ndarray]:
    """The cells that are both covered and held, and the numbers of the windows that feed them."""
    if coverage.is_map:
        return cell_map.covered, np.arange(len(cell_map.windows))
    covered = cell_map.covered & coverage.held()[coverage.frame.window(coverage.grid)]
    covered.flags.writeable = False
    return covered, cell_map.windows_feeding(covered)


@functools.lru_cache(maxsize=4)
def _offsets(cell_map: CellMap, timing: Timing) -> np.ndarray:
    return abi_offsets(cell_map.y, timing)


def _counts(image: FileVariable, to_factor: float) -> _Counts:
    (low, high), fills, (scale, offset) = image.valid_range, set(image.fills), image.packing
    never_negative = image.number_type == np.uint16 or (image.number_type == np.int16 and low >= 0)
    if never_negative and len(fills) <= 1 and scale > 0:
        high = min(high, np.iinfo(image.number_type).max)
        bright = np.clip((SATURATED / to_factor - offset) / scale, 0, _TOP)
        limits = np.array([max(low, 0), high, int(fills.pop()) & _TOP if fills else _TOP, bright], np.uint16)
        return _Counts(lambda stored: stored.view(np.uint16), limits, scale * to_factor, offset * to_factor)

    def rounded(stored: np.ndarray) -> np.ndarray:
        """Too bright a value stays in, at the top of the range, so that a wrong unit shows."""
        numbers = image.unpack(stored)
        with np.errstate(over="ignore", invalid="ignore"):
            steps = np.minimum(numbers * (to_factor / _STEP) + (0.5 - _DARKEST / _STEP), _TOP - 1)
        return np.where((steps >= 0) & (numbers < FILL_CODES), steps, _TOP).astype(np.uint16)

    limits = np.array([0, _TOP, _TOP, (SATURATED - _DARKEST) / _STEP], np.uint16)
    return _Counts(rounded, limits, _STEP, _DARKEST)


def _flags(quality: FileVariable | None) -> Callable[[np.ndarray], np.ndarray]:
    """To uint8, in which -1 and every other spelling of "missing" count as bad."""
    if quality is None or quality.dtype.itemsize == 1:
        return lambda stored: stored.view(np.uint8)
    return lambda stored: np.where((stored >= 0) & (stored < 255), stored, 255).astype(np.uint8)
