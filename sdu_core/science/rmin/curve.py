"""Step 2 of the diurnal R_min: the candidates of each half hour give a clear-sky curve through the day.

The ground changes gradually from one half hour to the next. So the curve starts at a dark half hour and
walks both ways, taking only candidates that continue it. The half hours in between, which were never
clear or hold only shadows, get values from their neighbours. Reflectance is packed as in slot files.
"""

import numba
import numpy as np

from sdu_core.base.packing import FILL
from sdu_core.science.rmin.samples import UNIT

HALF_HOURS = 48

# Every constant below was tuned on simulated scenes.
# In one step of half an hour the ground may change by STEP, plus STEP_SHARE of its reflectance for the slopes
# of the backscatter peak, plus PER_AIR_MASS for the light that the longer path of a low Sun scatters back.
STEP = 0.012 * UNIT  # reflectance
STEP_SHARE = 0.15  # share of the reflectance
PER_AIR_MASS = 0.03 * UNIT  # reflectance per unit of air mass
LOWEST_MU = 0.1  # cosine of the solar zenith angle; it holds the air mass 1/μ to at most 10
# However long the gap since the last accepted half hour, a candidate is allowed at most this many steps.
LOOSE_STEPS, FIRM_STEPS = 2, 4
# Cumulus that thickens every afternoon also rises by small steps. So candidates that are not sure may lift
# the curve only to this multiple of the last sure one.
DRIFT = 1.5
START_RANK = 6  # the curve starts at the half hour that one in this many are darker than

LOOSE, FIRM, SURE = 0, 1, 2  # how well a half hour's samples agree; see `firmness`

# One half hour of a cell that has samples. Its `place` counts the half hours since local midnight.
HALF_HOUR = np.dtype(
    [("best", "f4"), ("second", "f4"), ("firmness", "i4"), ("air_mass", "f4"), ("place", "i8")], align=True
)


@numba.njit(cache=True, nogil=True, inline="always")
def firmness(support: int, samples: int) -> int:
    """`FIRM` if two more than an eighth of the samples agree, as clouds can by chance; `SURE` at 2/7."""
    return int(support >= 2 + samples // 8) + int(support >= 2 + samples * 2 // 7)


@numba.njit(cache=True, nogil=True, inline="always")
def continues(candidate: float, ground: float, steps: int, air_mass_change: float) -> bool:
    """Whether the ground could have changed to `candidate` in so many steps."""
    per_step = STEP + STEP_SHARE * min(candidate, ground)
    return abs(candidate - ground) <= steps * per_step + PER_AIR_MASS * air_mass_change


@numba.njit(cache=True, nogil=True, inline="always")
def drift_limit(sure_ground: float, air_mass_change: float) -> float:
    """The brightest candidate that is accepted without being sure, given the last one that was sure."""
    return DRIFT * sure_ground + 2 * STEP + PER_AIR_MASS * max(air_mass_change, 0)


@numba.njit(cache=True, nogil=True)
def follow_ground(
    best: np.ndarray,
    support: np.ndarray,
    second: np.ndarray,
    samples: np.ndarray,
    layers: np.ndarray,
    mu_terms: tuple[np.ndarray, np.ndarray, np.ndarray],
    ceiling: np.ndarray,
) -> np.ndarray:
    """The packed curves on (layer, lat, lon); `FILL` in cells whose ground would lie above `ceiling`.

    `layers[col]` lists the layer of each half hour from local midnight on, with -1 where there is none. The
    cosine of the solar zenith angle is `level[row] + swing[row] * hour[col, half hour]` of `mu_terms`.
    """
    level, swing, hour = mu_terms
    curves = np.full(best.shape, FILL, np.int16)
    day, curve = np.empty(HALF_HOURS, HALF_HOUR), np.empty(HALF_HOURS, np.float32)
    darkest = np.empty(HALF_HOURS // START_RANK + 2, np.int64)
    for row in range(best.shape[1]):
        for col in range(best.shape[2]):
            count = 0
            for place in range(HALF_HOURS):
                layer = layers[col, place]
                if layer >= 0 and samples[layer, row, col] > 0:
                    seen = day[count]
                    seen.best, seen.second = best[layer, row, col], second[layer, row, col]
                    seen.firmness = firmness(support[layer, row, col], samples[layer, row, col])
                    seen.air_mass = 1 / max(level[row] + swing[row] * hour[col, place], LOWEST_MU)
                    seen.place = place
                    count += 1
            if count == 0:
                continue
            start = dark_start(day, count, darkest)
            if day[start].best > ceiling[row, col]:
                continue
            curve[:] = np.nan
            walk(day, start, count, 1, curve)
            walk(day, start, -1, -1, curve)
            # The curve runs on for an hour at each end, because the days lengthen within a month.
            first, last = max(day[0].place - 2, 0), min(day[count - 1].place + 2, HALF_HOURS - 1)
            drop_dips(curve, first, last)
            fill_holes(curve, first, last)
            for place in range(first, last + 1):
                if layers[col, place] >= 0:
                    curves[layers[col, place], row, col] = curve[place] + 0.5
    return curves


@numba.njit(cache=True, nogil=True, inline="always")
def dark_start(day: np.ndarray, count: int, darkest: np.ndarray) -> int:
    """The half hour to start from: darker than the cloudy ones, and brighter than the odd shadow.

    `darkest` is room for the indices of the darkest half hours, which are sorted by insertion.
    """
    rank = count // START_RANK
    for index in range(count):
        at = min(index, rank + 1)
        while at > 0 and day[darkest[at - 1]].best > day[index].best:
            darkest[at] = darkest[at - 1]
            at -= 1
        darkest[at] = index
    return darkest[rank]


@numba.njit(cache=True, nogil=True, inline="always")
def walk(day: np.ndarray, start: int, stop: int, direction: int, curve: np.ndarray) -> None:
    """Go from `start` towards `stop`, and put into `curve` each candidate that continues the ground."""
    accepted = sure = day[start]
    ground = curve[accepted.place] = accepted.best
    for index in range(start + direction, stop, direction):
        here = day[index]
        gap, path = abs(here.place - accepted.place), abs(here.air_mass - day[index - direction].air_mass)
        loose_steps = min(gap, LOOSE_STEPS)
        steps = loose_steps if here.firmness == LOOSE else min(gap + 1, FIRM_STEPS)
        limit = drift_limit(sure.best, here.air_mass - sure.air_mass)
        fits = continues(here.best, ground, steps, path)
        if fits and here.firmness == SURE:
            ground, sure = here.best, here
        elif fits and here.best <= limit:
            ground = here.best
        elif 0 < here.second <= limit and continues(here.second, ground, loose_steps, path):
            ground = here.second
        else:
            continue
        curve[here.place], accepted = ground, here


@numba.njit(cache=True, nogil=True, inline="always")
def drop_dips(curve: np.ndarray, first: int, last: int) -> None:
    """Remove values half a `STEP` below both of their neighbours. The ground has peaks; only shadows dip."""
    before = middle = -1
    for place in range(first, last + 1):
        if not np.isnan(curve[place]):
            if before >= 0 and curve[middle] < min(curve[before], curve[place]) - STEP / 2:
                curve[middle] = np.nan
            else:
                before = middle
            middle = place


@numba.njit(cache=True, nogil=True, inline="always")
def fill_holes(curve: np.ndarray, first: int, last: int) -> None:
    """Fill the holes from `first` to `last` as `numpy.interp` does: by lines, and level at the ends."""
    known = -1
    for place in range(first, last + 1):
        if not np.isnan(curve[place]):
            for hole in range(first if known < 0 else known + 1, place):
                slope = 0 if known < 0 else (curve[place] - curve[known]) / (place - known)
                curve[hole] = curve[place] - slope * (place - hole)
            known = place
    for hole in range(known + 1, last + 1):
        curve[hole] = curve[known]
