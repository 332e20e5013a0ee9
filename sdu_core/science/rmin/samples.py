"""Step 1 of the diurnal R_min: a month's samples of one half hour give two candidates for the ground.

The ground looks the same day after day, while clouds and their shadows scatter. So the ground is not the
darkest sample but the densest dark cluster. `ground_candidates` states the rule for one cell, and the
compiled functions below it repeat the rule for rows of cells. Reflectance is packed as in slot files.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numba
import numpy as np

from sdu_core.base.packing import FILL, SCALE

UNIT = 1 / float(SCALE)  # a reflectance of 1, packed

# A cluster reaches from its darkest sample up by NOISE plus SPREAD times that sample. The first allows for
# haze and the sensor, the second for soil moisture and the season. Both were tuned on simulated scenes.
NOISE = round(0.01 * UNIT)  # reflectance
SPREAD = 0.1  # share of the reflectance
# Above the brightness of a desert, a cluster has a fixed and narrower width, because salt and dunes are that
# steady and lasting stratus seldom is. Both were tuned on simulated scenes.
DESERT = round(0.35 * UNIT)  # reflectance
BRIGHT_WIDTH = round(0.03 * UNIT)  # reflectance
# One sample in this many may be passed over as a shadow or a bad pixel. Tuned on simulated scenes.
SAMPLES_PER_SHADOW = 7
# About what clean air reflects at 0.64 µm. Adding it keeps a black pixel from outweighing a whole cluster.
AIR_REFLECTANCE = 0.03 * UNIT

_ABSENT = np.int16(32767)  # sorts after every sample; a saturated value is no ground, and is dropped with it


class HalfHourSummary(NamedTuple):
    """What is kept of a half hour's samples: int16 on (lat, lon), with `FILL` for no reflectance."""

    best: np.ndarray  # the median of the likeliest cluster
    support: np.ndarray  # how many samples that cluster holds
    second: np.ndarray  # the median of the likeliest cluster that shares no sample with it
    samples: np.ndarray  # how many samples there were
    window_min: np.ndarray  # the lowest sample within the hours of the monthly field
    window_samples: np.ndarray  # how many samples lay within those hours


def cluster_width(darkest: int) -> np.float32:
    """How far a cluster reaches above its darkest sample, in packed reflectance."""
    if darkest > DESERT:
        return np.float32(BRIGHT_WIDTH)
    return np.float32(darkest) * np.float32(SPREAD) + np.float32(NOISE)


def cluster_weight(size: int, darkest: int) -> float:
    """How likely a cluster is to be the ground: more so the more samples it has, and the darker it is."""
    return size**2 / (darkest + AIR_REFLECTANCE)


def ground_candidates(samples: np.ndarray) -> tuple[int, int, int]:
    """The `best`, `support` and `second` of one cell's samples."""
    ranked = np.sort(samples[(samples > 0) & (samples < _ABSENT)]).tolist()
    if not ranked:
        return FILL, 0, FILL
    # A cluster starts in the darker half, and no more than one width above the darkest sample that is too
    # high in rank to be a shadow.
    reach = (1 + SPREAD) * ranked[(len(ranked) + SAMPLES_PER_SHADOW // 2) // SAMPLES_PER_SHADOW] + NOISE
    clusters = [
        range(start, sum(value <= np.float32(darkest) + cluster_width(darkest) for value in ranked))
        for start, darkest in enumerate(ranked[: len(ranked) // 2 + 1])
        if darkest <= reach
    ]
    best, *others = sorted(clusters, key=lambda ranks: -cluster_weight(len(ranks), ranked[ranks.start]))
    apart = [ranks for ranks in others if not set(ranks) & set(best)]
    medians = [ranked[ranks[(len(ranks) - 1) // 2]] for ranks in (best, *apart)]
    return medians[0], len(best), medians[1] if apart else FILL


def summarise(stack: np.ndarray, in_window: Sequence[np.ndarray], summary: HalfHourSummary) -> None:
    """Fill `summary` from (image, lat, lon), in any order; `in_window` marks the monthly field's samples."""
    summary.samples[...], summary.window_samples[...], summary.window_min[...] = 0, 0, _ABSENT
    _cluster_rows(np.ascontiguousarray(stack), summary.best, summary.support, summary.second, summary.samples)
    for image, counts in zip(stack, in_window, strict=True):
        if counts.any():
            usable = counts & (image > 0)
            np.minimum(summary.window_min, image, out=summary.window_min, where=usable)
            summary.window_samples[...] += usable
    summary.window_min[summary.window_samples == 0] = FILL


@numba.njit(cache=True, nogil=True)
def _cluster_rows(
    stack: np.ndarray, best: np.ndarray, support: np.ndarray, second: np.ndarray, counts: np.ndarray
) -> None:
    """`ground_candidates` for every cell of (image, lat, lon), a row at a time."""
    images, rows, cols = stack.shape
    ranked, sizes = np.empty((images, cols), np.int16), np.empty((images // 2 + 1, cols), np.int16)
    for row in range(rows):
        samples = counts[row]
        for image in range(images):
            _insert(ranked, image, stack[image, row], samples)
        most = samples.max()
        for start in range(min(most, most // 2 + 1)):
            _count_cluster(ranked, start, most, sizes[start])
        for col in range(cols):
            best[row, col], support[row, col], second[row, col] = _choose(ranked, sizes, col, samples[col])


@numba.njit(cache=True, nogil=True)
def _insert(ranked: np.ndarray, filled: int, values: np.ndarray, samples: np.ndarray) -> None:
    """One step of an insertion sort for a whole row of cells. It has no branches, so it uses vector units."""
    carried = ranked[filled]
    for col in range(values.size):
        carried[col] = values[col] if values[col] > 0 else _ABSENT
        samples[col] += np.int16(carried[col] != _ABSENT)
    for rank in range(filled):
        held = ranked[rank]
        for col in range(values.size):
            low, high = min(held[col], carried[col]), max(held[col], carried[col])
            held[col], carried[col] = low, high


@numba.njit(cache=True, nogil=True)
def _count_cluster(ranked: np.ndarray, start: int, stop: int, size: np.ndarray) -> None:
    """How many samples lie in the cluster whose darkest has the rank `start`."""
    darkest, top = ranked[start], np.empty_like(size)
    for col in range(size.size):
        level = np.float32(darkest[col])
        width = np.float32(BRIGHT_WIDTH) if level > DESERT else level * np.float32(SPREAD) + np.float32(NOISE)
        top[col] = min(level + width, np.float32(_ABSENT - 1))
        size[col] = 0
    for rank in range(start, stop):
        values = ranked[rank]
        for col in range(size.size):
            size[col] += np.int16(values[col] <= top[col])


@numba.njit(cache=True, nogil=True, inline="always")
def _choose(ranked: np.ndarray, sizes: np.ndarray, col: int, samples: int) -> tuple[int, int, int]:
    """The median and size of the best cluster, and the median of the best one apart from it."""
    if samples == 0:
        return FILL, 0, FILL
    reach = (1 + SPREAD) * ranked[(samples + SAMPLES_PER_SHADOW // 2) // SAMPLES_PER_SHADOW, col] + NOISE
    starts = 1
    while starts <= samples // 2 and ranked[starts, col] <= reach:
        starts += 1
    best = _weightiest(ranked, sizes, col, starts, 0, 0)
    size = sizes[best, col]
    second = _weightiest(ranked, sizes, col, starts, best, best + size)
    other = FILL if second < 0 else ranked[second + (sizes[second, col] - 1) // 2, col]
    return ranked[best + (size - 1) // 2, col], size, other


@numba.njit(cache=True, nogil=True, inline="always")
def _weightiest(ranked: np.ndarray, sizes: np.ndarray, col: int, starts: int, low: int, high: int) -> int:
    """The start of the cluster of greatest `cluster_weight` outside the ranks `low` to `high`, or -1."""
    found, found_square, found_level = -1, 0.0, 1.0
    for start in range(starts):
        size, level = float(sizes[start, col]), ranked[start, col] + AIR_REFLECTANCE
        if (start >= high or start + size <= low) and size * size * found_level > found_square * level:
            found, found_square, found_level = start, size * size, level
    return found


Summary = HalfHourSummary
