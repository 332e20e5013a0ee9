"""Step 1 of the diurnal R_min: a month's samples of one half hour give two candidates for the ground.

The ground looks the same day after day, while clouds and their shadows scatter. So the ground is not the
darkest sample but the densest dark cluster. Reflectance is packed as in slot files.

`ground_candidates` states the rule for one cell. `summarise` repeats it for a grid, and a test holds it to
that function. Each of its steps handles a row of cells without branches, so that it runs on the processor's
vector units.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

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
DESERT_REFLECTANCE = 0.35
DESERT = round(DESERT_REFLECTANCE * UNIT)
BRIGHT_WIDTH = round(0.03 * UNIT)  # reflectance
# One sample in this many may be passed over as a shadow or a bad pixel. Tuned on simulated scenes.
SAMPLES_PER_SHADOW = 7
# About what clean air reflects at 0.64 µm. Adding it keeps a black pixel from outweighing a whole cluster.
AIR_REFLECTANCE = 0.03 * UNIT

SATURATED = np.int16(32767)  # the highest packed value, which is no ground

# The decorators of R_min's kernels. Only compiled code can call a step: leaving out its entry from Python
# shortens the first run's compiling. `inlined` compiles a plain rule into the loops that use it.
_STEP: dict[str, Any] = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
kernel_step: Callable[..., Any] = numba.njit(**_STEP)
inlined: Callable[..., Any] = numba.njit(inline="always")

_ABSENT = SATURATED  # it sorts after every sample


class HalfHourSummary(NamedTuple):
    """What is kept of a half hour's samples: int16 on (lat, lon), with `FILL` for no reflectance."""

    best: np.ndarray  # the median of the likeliest cluster
    support: np.ndarray  # how many samples that cluster holds
    second: np.ndarray  # the median of the likeliest cluster that shares no sample with it
    samples: np.ndarray  # how many samples there were
    window_min: np.ndarray  # the lowest sample within the hours of the monthly field
    window_samples: np.ndarray  # how many samples lay within those hours


def cluster_top(darkest: int) -> np.float32:
    """The brightest sample of the cluster that starts at `darkest`."""
    level = np.float32(darkest)
    width = np.float32(BRIGHT_WIDTH) if darkest > DESERT else level * np.float32(SPREAD) + np.float32(NOISE)
    return level + width


def first_past_shadows(samples: int) -> int:
    """The rank, counted from 0, of the darkest sample that is too far up to be taken for a shadow."""
    return (samples + SAMPLES_PER_SHADOW // 2) // SAMPLES_PER_SHADOW


def brightest_start(past_shadows: int) -> float:
    """The brightest sample at which a cluster may start: one width above that of `first_past_shadows`."""
    return (1 + SPREAD) * past_shadows + NOISE


def cluster_weight(size: int, darkest: int) -> float:
    """How likely a cluster is to be the ground: more so the more samples it has, and the darker it is."""
    return size**2 / (darkest + AIR_REFLECTANCE)


def ground_candidates(samples: np.ndarray) -> tuple[int, int, int]:
    """The `best`, `support` and `second` of one cell's samples."""
    ranked = np.sort(samples[(samples > 0) & (samples < SATURATED)]).tolist()
    if not ranked:
        return FILL, 0, FILL
    reach = brightest_start(ranked[first_past_shadows(len(ranked))])
    darker_half = ranked[: len(ranked) // 2 + 1]
    clusters = [
        range(start, sum(value <= cluster_top(darkest) for value in ranked))
        for start, darkest in enumerate(darker_half)
        if darkest <= reach
    ]
    best, *others = sorted(clusters, key=lambda ranks: -cluster_weight(len(ranks), ranked[ranks.start]))
    apart = [ranks for ranks in others if not set(ranks) & set(best)]
    medians = [ranked[ranks[(len(ranks) - 1) // 2]] for ranks in (best, *apart)]
    return medians[0], len(best), medians[1] if apart else FILL


_cluster_top, _first_past_shadows, _brightest_start = map(
    inlined, (cluster_top, first_past_shadows, brightest_start)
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
    scratch = np.empty((7, cols), np.int16)
    reach, top, low, high, start, size, darkest = (
        scratch[0],
        scratch[1],
        scratch[2],
        scratch[3],
        scratch[4],
        scratch[5],
        scratch[6],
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


@kernel_step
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


@kernel_step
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


@kernel_step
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
