"""Step 1 of the diurnal R_min: a month's samples of one half hour give two candidates for the ground.

The ground looks the same day after day, while clouds and their shadows scatter. So the ground is not the
darkest sample but the densest dark cluster. Reflectance is packed as in slot files.

This file states the rule for one cell. `samples_kernel.py` repeats it for many cells at once.
"""

from typing import NamedTuple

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
    """A cluster starts no more than one width above the sample of the rank `first_past_shadows`."""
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
