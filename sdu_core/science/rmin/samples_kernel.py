"""`samples.ground_candidates` for a whole grid, compiled. A test holds it to that function.

Each step handles a row of cells without branches, so that it runs on the processor's vector units.
"""

from collections.abc import Sequence

import numba
import numpy as np

from sdu_core.base.packing import FILL
from sdu_core.science.rmin import samples as rules
from sdu_core.science.rmin.compiling import inlined, step
from sdu_core.science.rmin.samples import AIR_REFLECTANCE, SATURATED, HalfHourSummary

_ABSENT = SATURATED  # it sorts after every sample

_cluster_top, _first_past_shadows, _brightest_start = map(
    inlined, (rules.cluster_top, rules.first_past_shadows, rules.brightest_start)
)


def summarise(stack: np.ndarray, in_window: Sequence[np.ndarray], summary: HalfHourSummary) -> None:
    """Fill `summary` from (image, lat, lon), in any order; `in_window` marks the monthly field's samples."""
    if not len(stack):
        stack, in_window = np.full((1, *stack.shape[1:]), FILL, np.int16), [np.array(False)]
    summary.samples[...], summary.window_samples[...], summary.window_min[...] = 0, 0, _ABSENT
    _cluster_rows(np.ascontiguousarray(stack), summary.best, summary.support, summary.second, summary.samples)
    for image, counts in zip(stack, in_window, strict=True):
        if counts.any():
            usable = counts & (image > 0)
            np.minimum(summary.window_min, np.where(usable, image, _ABSENT), out=summary.window_min)
            summary.window_samples[...] += usable
    summary.window_min[summary.window_samples == 0] = FILL


@numba.njit(cache=True, nogil=True)
def _cluster_rows(
    stack: np.ndarray, best: np.ndarray, support: np.ndarray, second: np.ndarray, samples: np.ndarray
) -> None:
    images, rows, cols = stack.shape
    ranked, sizes = np.empty((images, cols), np.int16), np.empty((images // 2 + 1, cols), np.int16)
    room = np.empty((7, cols), np.int16)
    reach, top, low, high, start, size, darkest = (
        room[0],
        room[1],
        room[2],
        room[3],
        room[4],
        room[5],
        room[6],
    )
    for row in range(rows):
        for image in range(images):
            _insert(ranked, image, stack[image, row], samples[row])
        for col in range(cols):
            past_shadows = ranked[_first_past_shadows(samples[row, col]), col]
            reach[col], low[col], high[col] = min(_brightest_start(past_shadows), _ABSENT - 1), 0, 0
        starts = 0
        while starts < len(sizes) and _count_cluster(ranked, starts, reach, samples[row], top, sizes[starts]):
            starts += 1
        for candidate in (best, second):  # the second lies outside the ranks of the best
            _weightiest(ranked, sizes, starts, low, high, start, size, darkest)
            for col in range(cols):
                median = ranked[start[col] + max(size[col] - 1, 0) // 2, col]
                candidate[row, col] = median if size[col] else FILL
                if high[col] == 0:
                    low[col], high[col], support[row, col] = start[col], start[col] + size[col], size[col]


@step
def _insert(ranked: np.ndarray, filled: int, values: np.ndarray, samples: np.ndarray) -> None:
    """One step of an insertion sort for a whole row of cells."""
    carried = ranked[filled]
    for col in range(values.size):
        carried[col] = values[col] if values[col] > 0 else _ABSENT
        samples[col] += np.int16(carried[col] != _ABSENT)
    for rank in range(filled):
        held = ranked[rank]
        for col in range(values.size):
            low, high = min(held[col], carried[col]), max(held[col], carried[col])
            held[col], carried[col] = low, high


@step
def _count_cluster(
    ranked: np.ndarray, start: int, reach: np.ndarray, samples: np.ndarray, top: np.ndarray, size: np.ndarray
) -> bool:
    """The size of the cluster from the rank `start`, or 0 if none may start there. True if any does."""
    darkest, some = ranked[start], False
    for col in range(size.size):
        may_start = (darkest[col] <= reach[col]) & (samples[col] >= 2 * start)
        brightest = np.int32(min(_cluster_top(darkest[col]), np.float32(_ABSENT - 1)))
        top[col], size[col] = brightest if may_start else 0, 0
        some |= may_start
    for rank in range(start, len(ranked) if some else start):
        values = ranked[rank]
        for col in range(size.size):
            size[col] += np.int16(values[col] <= top[col])
    return some


@step
def _weightiest(
    ranked: np.ndarray,
    sizes: np.ndarray,
    starts: int,
    low: np.ndarray,
    high: np.ndarray,
    found: np.ndarray,
    found_size: np.ndarray,
    found_darkest: np.ndarray,
) -> None:
    """Each cell's cluster of the greatest `cluster_weight`, outside its ranks from `low` to `high`."""
    for col in range(found.size):
        found[col], found_size[col], found_darkest[col] = 0, 0, 0
    for start in range(starts):
        size_of, darkest_of, rank = sizes[start], ranked[start], np.int16(start)
        for col in range(found.size):
            size, darkest = size_of[col], darkest_of[col]
            held, held_size, held_darkest = found[col], found_size[col], found_darkest[col]
            apart = (rank >= high[col]) | (np.int16(rank + size) <= low[col])
            weight = float(size) * float(size) * (held_darkest + AIR_REFLECTANCE)
            wins = apart & (weight > float(held_size) * float(held_size) * (darkest + AIR_REFLECTANCE))
            found[col] = rank if wins else held
            found_size[col] = size if wins else held_size
            found_darkest[col] = darkest if wins else held_darkest
