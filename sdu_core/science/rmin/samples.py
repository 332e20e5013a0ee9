"""One half hour of the day over a month: each cell's samples boiled down to two candidates for the ground.

The ground looks the same day after day, while clouds and their shadows scatter. So the ground is not the
darkest sample but the tightest dark cluster. Reflectance is packed as in slot files throughout.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numba
import numpy as np

from sdu_core.base.packing import FILL, SCALE

UNIT = 1 / float(SCALE)  # a packed reflectance of 1

_NONE = np.int16(32767)  # sorts after every sample; a saturated value, which is no ground, is dropped with it
_NOISE = round(0.01 * UNIT)  # a cluster is this wide, plus a tenth of its level for soil moisture and season
# Above a desert's brightness it is narrower: salt and dunes are that steady, and lasting stratus seldom is.
_BRIGHT, _BRIGHT_WIDTH = round(0.35 * UNIT), round(0.03 * UNIT)
_DARK_SHARE = 7  # at most one sample in this many is taken for a shadow or a bad pixel
_PATH = 0.03 * UNIT  # the air's own reflectance: anything darker is no likelier to be ground


class Summary(NamedTuple):
    """int16 on (lat, lon); reflectances are `FILL` where there is none."""

    best: np.ndarray  # the median of the likeliest cluster
    support: np.ndarray  # samples in that cluster
    second: np.ndarray  # the median of the next likeliest
    samples: np.ndarray
    window_min: np.ndarray  # the lowest sample within the hours of the monthly field
    window_samples: np.ndarray


def summarise(stack: np.ndarray, in_window: Sequence[np.ndarray], summary: Summary) -> None:
    """Fill `summary` from (image, lat, lon), in any order; `in_window` marks the monthly field's samples."""
    summary.samples[...], summary.window_samples[...], summary.window_min[...] = 0, 0, _NONE
    _cluster_rows(np.ascontiguousarray(stack), *summary[:4])
    for image, counts in zip(stack, in_window, strict=True):
        if counts.any():
            usable = counts & (image > 0)
            np.minimum(summary.window_min, image, out=summary.window_min, where=usable)
            summary.window_samples[...] += usable
    summary.window_min[summary.window_samples == 0] = FILL


@numba.njit(cache=True, nogil=True)
def _cluster_rows(
    stack: np.ndarray, best: np.ndarray, size: np.ndarray, second: np.ndarray, counts: np.ndarray
) -> None:
    images, rows, cols = stack.shape
    ranked, support = np.empty((images, cols), np.int16), np.empty((images // 2 + 1, cols), np.int16)
    for row in range(rows):
        samples = counts[row]
        for image in range(images):
            _insert(ranked, image, stack[image, row], samples)
        most = samples.max()
        for start in range(min(most, most // 2 + 1)):
            _count_cluster(ranked, start, most, support[start])
        for col in range(cols):
            best[row, col], size[row, col], second[row, col] = _choose(ranked, support, col, samples[col])


@numba.njit(cache=True, nogil=True)
def _insert(ranked: np.ndarray, filled: int, values: np.ndarray, samples: np.ndarray) -> None:
    """Insertion sort of a whole row of cells at once, without branches, so that it runs on vector units."""
    carried = ranked[filled]
    for col in range(values.size):
        carried[col] = values[col] if values[col] > 0 else _NONE
        samples[col] += np.int16(carried[col] != _NONE)
    for rank in range(filled):
        held = ranked[rank]
        for col in range(values.size):
            low, high = min(held[col], carried[col]), max(held[col], carried[col])
            held[col], carried[col] = low, high


@numba.njit(cache=True, nogil=True)
def _count_cluster(ranked: np.ndarray, start: int, stop: int, support: np.ndarray) -> None:
    """How many samples lie in the cluster whose darkest is of rank `start`."""
    darkest, top = ranked[start], np.empty_like(support)
    for col in range(support.size):
        level = np.float32(darkest[col])
        width = np.float32(_BRIGHT_WIDTH) if level > _BRIGHT else level * np.float32(0.1) + np.float32(_NOISE)
        top[col] = min(level + width, np.float32(_NONE - 1))
        support[col] = 0
    for rank in range(start, stop):
        values = ranked[rank]
        for col in range(support.size):
            support[col] += np.int16(values[col] <= top[col])


@numba.njit(cache=True, nogil=True, inline="always")
def _choose(ranked: np.ndarray, support: np.ndarray, col: int, samples: int) -> tuple[int, int, int]:
    """The median and size of the best cluster, and the median of the best one apart from it."""
    if samples == 0:
        return FILL, 0, FILL
    reach = 1.1 * ranked[(samples + 3) // _DARK_SHARE, col] + _NOISE
    starts = 1
    while starts <= samples // 2 and ranked[starts, col] <= reach:
        starts += 1
    best = _densest(ranked, support, col, starts, 0, 0)
    size = support[best, col]
    second = _densest(ranked, support, col, starts, best, best + size)
    other = FILL if second < 0 else ranked[second + (support[second, col] - 1) // 2, col]
    return ranked[best + (size - 1) // 2, col], size, other


@numba.njit(cache=True, nogil=True, inline="always")
def _densest(ranked: np.ndarray, support: np.ndarray, col: int, starts: int, low: int, high: int) -> int:
    """The cluster with the most samples for the root of its brightness, outside ranks `low` to `high`."""
    found, weight, brightness = -1, 0.0, 1.0
    for start in range(starts):
        size, level = float(support[start, col]), ranked[start, col] + _PATH
        if (start >= high or start + size <= low) and size * size * brightness > weight * level:
            found, weight, brightness = start, size * size, level
    return found
