"""A geostationary image to reflectance on the grid: the mean of each cell's valid pixels."""

from __future__ import annotations

import threading
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sdu_core.io.imagery import kernels
from sdu_core.io.imagery.cell_map import CellMap
from sdu_core.io.imagery.file import ScanFile
from sdu_core.io.imagery.netcdf.dataset import FileVariable
from sdu_core.io.imagery.windows import read_windows

_TOP = 2**16 - 1
# Other numbers than 16-bit counts are rounded to these steps of reflectance factor, a tenth of ABI's own.
_STEP, _DARKEST = 3e-5, -0.15
# A pixel that NOAA flags as out of range is either too dark or saturated. From this reflectance factor up it
# is the second kind, the brightest cloud. The limit allows for a 2 km pixel that is only partly saturated.
SATURATED = 0.6


@dataclass(frozen=True)
class _Counts:
    """How stored values become uint16 counts, and counts a reflectance factor."""

    convert: Callable[[np.ndarray], np.ndarray]
    limits: np.ndarray  # as `kernels.add_window` takes them
    scale: float
    offset: float


def mean_reflectance(
    file: ScanFile,
    image: FileVariable,
    quality: FileVariable | None,
    cell_map: CellMap,
    to_factor: float,
    cos_zenith: np.ndarray,
    lowest_cosine: float,
) -> np.ndarray:
    """Overwrites `cos_zenith`. `to_factor` turns the image's unpacked values into reflectance factor."""
    counts, flags = _counts(image, to_factor), _flags(quality)
    lit = np.flatnonzero(kernels.any_above(cos_zenith, cell_map.boxes, lowest_cosine))
    totals, lock = np.zeros(cos_zenith.size + 1, np.uint32), threading.Lock()
    numbers = lit.tolist()

    def add(number: int, stored: np.ndarray, stored_flags: np.ndarray | None = None) -> None:
        pixels = counts.convert(stored)
        good = np.zeros(pixels.shape, np.uint8) if stored_flags is None else flags(stored_flags)
        with lock:  # neighbouring windows share cells
            cell_map.add(totals, numbers[number], pixels, good, counts.limits)

    read_windows(file, [image, quality] if quality else [image], cell_map.windows[lit], add)
    cell_map.drop_thin(totals)
    covered = cell_map.covered.reshape(-1)
    kernels.to_reflectance(
        cos_zenith.reshape(-1), totals, covered, counts.scale, counts.offset, lowest_cosine
    )
    return cos_zenith


def _counts(image: FileVariable, to_factor: float) -> _Counts:
    (low, high), fills, (scale, offset) = image.valid_range, set(image.fills), image.packing
    never_negative = image.number_type == np.uint16 or (image.number_type == np.int16 and low >= 0)
    if never_negative and len(fills) <= 1:
        high = min(high, np.iinfo(image.number_type).max)
        bright = np.clip((SATURATED / to_factor - offset) / scale, 0, _TOP)
        limits = np.array([max(low, 0), high, int(fills.pop()) & _TOP if fills else _TOP, bright], np.uint16)
        return _Counts(lambda stored: stored.view(np.uint16), limits, scale * to_factor, offset * to_factor)

    def rounded(stored: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore", invalid="ignore"):
            steps = image.unpack(stored) * (to_factor / _STEP) + (0.5 - _DARKEST / _STEP)
        return np.where((steps >= 0) & (steps < _TOP), steps, _TOP).astype(np.uint16)

    limits = np.array([0, _TOP, _TOP, (SATURATED - _DARKEST) / _STEP], np.uint16)
    return _Counts(rounded, limits, _STEP, _DARKEST)


def _flags(quality: FileVariable | None) -> Callable[[np.ndarray], np.ndarray]:
    """To uint8, in which -1 and every other spelling of "missing" count as bad."""
    if quality is None or quality.dtype.itemsize == 1:
        return lambda stored: stored.view(np.uint8)
    return lambda stored: np.where((stored >= 0) & (stored < 255), stored, 255).astype(np.uint8)
