"""The clear-sky curve through a cell's day, from each half hour's candidates.

The ground changes gradually from one half hour to the next. So the curve starts at a dark half hour and
walks both ways, taking only candidates that continue it. The half hours in between, which were never
clear or hold only shadows, get values from their neighbours.
"""

import numba
import numpy as np

from sdu_core.base.packing import FILL
from sdu_core.science.rmin.samples import UNIT

HALF_HOURS = 48

# What the ground can change by in half an hour: a little, a share of its level (the slopes of the
# backscatter peak), and what the longer path of a low Sun scatters back per unit of air mass.
_STEP, _STEP_SHARE, _PER_AIR_MASS = 0.012 * UNIT, 0.15, 0.03 * UNIT
_LOWEST_MU = 0.1
_DRIFT = 1.5  # how far above the last sure value unsure ones may lead, as thickening cumulus would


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

    `layers[col]` lists the layer of each half hour from local midnight on, -1 where there is none. The
    cosine of the zenith angle is `level[row] + swing[row] * hour[col, half hour]` of `mu_terms`.
    """
    level, swing, hour = mu_terms
    curves = np.full(best.shape, FILL, np.int16)
    seen, places = np.empty((4, HALF_HOURS), np.float32), np.empty(HALF_HOURS, np.int64)
    curve, darkest = np.empty(HALF_HOURS, np.float32), np.empty(HALF_HOURS // 6 + 2, np.int64)
    for row in range(best.shape[1]):
        for col in range(best.shape[2]):
            count = 0
            for place in range(HALF_HOURS):
                layer = layers[col, place]
                if layer >= 0 and samples[layer, row, col] > 0:
                    seen[0, count], seen[1, count] = best[layer, row, col], second[layer, row, col]
                    seen[2, count] = _firmness(support[layer, row, col], samples[layer, row, col])
                    seen[3, count] = 1 / max(level[row] + swing[row] * hour[col, place], _LOWEST_MU)
                    places[count] = place
                    count += 1
            if count == 0:
                continue
            start = _dark_start(seen, count, darkest)
            if seen[0, start] > ceiling[row, col]:
                continue
            curve[:] = np.nan
            _walk(seen, places, start, count, 1, curve)
            _walk(seen, places, start, -1, -1, curve)
            first, last = max(places[0] - 2, 0), min(places[count - 1] + 2, HALF_HOURS - 1)
            _drop_dips(curve, first, last)
            _lend(curve, first, last)
            for place in range(first, last + 1):
                if layers[col, place] >= 0:
                    curves[layers[col, place], row, col] = curve[place] + 0.5
    return curves


@numba.njit(cache=True, nogil=True, inline="always")
def _firmness(support: int, samples: int) -> int:
    """1 if an eighth of the samples agree, which clouds can by chance; 2, sure, if over a quarter do."""
    return int(support >= 2 + samples // 8) + int(support >= 2 + samples * 2 // 7)


@numba.njit(cache=True, nogil=True, inline="always")
def _dark_start(seen: np.ndarray, count: int, darkest: np.ndarray) -> int:
    """The half hour that a sixth of them are darker than: below the cloudy ones, above the odd shadow."""
    rank = count // 6
    for index in range(count):
        at = min(index, rank + 1)
        while at > 0 and seen[0, darkest[at - 1]] > seen[0, index]:
            darkest[at] = darkest[at - 1]
            at -= 1
        darkest[at] = index
    return darkest[rank]


@numba.njit(cache=True, nogil=True, inline="always")
def _walk(seen: np.ndarray, places: np.ndarray, start: int, stop: int, step: int, curve: np.ndarray) -> None:
    """Rows of `seen`: best candidate, second candidate, how firm the best is (0, 1 or 2), air mass."""
    last = sure_at = start
    ground = sure_ground = curve[places[start]] = seen[0, start]
    for index in range(start + step, stop, step):
        best, second, firmness, air_mass = seen[0, index], seen[1, index], seen[2, index], seen[3, index]
        gap, path = abs(places[index] - places[last]), _PER_AIR_MASS * abs(air_mass - seen[3, index - step])
        limit = _DRIFT * sure_ground + 2 * _STEP + _PER_AIR_MASS * max(air_mass - seen[3, sure_at], 0)
        fits = _continues(best, ground, min(gap + 1, 4) if firmness > 0 else min(gap, 2), path)
        if fits and firmness == 2:
            ground, sure_ground, sure_at = best, best, index
        elif fits and best <= limit:
            ground = best
        elif 0 < second <= limit and _continues(second, ground, min(gap, 2), path):
            ground = second
        else:
            continue
        curve[places[index]], last = ground, index


@numba.njit(cache=True, nogil=True, inline="always")
def _continues(candidate: float, ground: float, steps: int, path: float) -> bool:
    return abs(candidate - ground) <= steps * (_STEP + _STEP_SHARE * min(candidate, ground)) + path


@numba.njit(cache=True, nogil=True, inline="always")
def _drop_dips(curve: np.ndarray, first: int, last: int) -> None:
    """Remove values well below both of their neighbours: the ground has peaks, but only shadows dip."""
    before = middle = -1
    for place in range(first, last + 1):
        if not np.isnan(curve[place]):
            if before >= 0 and curve[middle] < min(curve[before], curve[place]) - _STEP / 2:
                curve[middle] = np.nan
            else:
                before = middle
            middle = place


@numba.njit(cache=True, nogil=True, inline="always")
def _lend(curve: np.ndarray, first: int, last: int) -> None:
    """Fill the holes from `first` to `last`: straight lines inside, the nearest value at the ends."""
    known = -1
    for place in range(first, last + 1):
        if not np.isnan(curve[place]):
            for hole in range(first if known < 0 else known + 1, place):
                slope = 0 if known < 0 else (curve[place] - curve[known]) / (place - known)
                curve[hole] = curve[place] - slope * (place - hole)
            known = place
    for hole in range(known + 1, last + 1):
        curve[hole] = curve[known]
