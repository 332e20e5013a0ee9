"""The clear-sky curve through a cell's day, from each half hour's candidates.

The ground changes gradually from one half hour to the next. So the curve starts at a dark half hour and
walks both ways, taking only candidates that continue it. The half hours in between, which were never
clear or hold only shadows, get values from their neighbours.
"""

import numba
import numpy as np

from sdu_core.clearsky.samples import UNIT
from sdu_core.store.slots import FILL

HALF_HOURS = 48

# What the ground can change by in half an hour: a little, a share of its level (the slopes of the
# backscatter peak), and what the longer path of a low Sun scatters back per unit of air mass.
_STEP, _STEP_SHARE, _PER_AIR_MASS = 0.012 * UNIT, 0.15, 0.03 * UNIT
_LOWEST_MU = 0.1
_DRIFT = 1.5  # candidates seen only once or twice may lead this far above the last firm one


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
                    seen[2, count] = support[layer, row, col] >= 2 + samples[layer, row, col] // 8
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
            _lend(curve, first, last)
            for place in range(first, last + 1):
                if layers[col, place] >= 0:
                    curves[layers[col, place], row, col] = curve[place] + 0.5
    return curves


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
    """Rows of `seen`: best candidate, second candidate, whether the best is firm, air mass."""
    last = firm_at = start
    ground = firm_ground = curve[places[start]] = seen[0, start]
    for index in range(start + step, stop, step):
        gap, firm = abs(places[index] - places[last]), seen[2, index] > 0
        change = _STEP + _STEP_SHARE * ground
        path = _PER_AIR_MASS * abs(seen[3, index] - seen[3, index - step])
        loose = change * min(gap, 2) + path
        limit = _DRIFT * firm_ground + 2 * _STEP + _PER_AIR_MASS * max(seen[3, index] - seen[3, firm_at], 0)
        best, second = seen[0, index], seen[1, index]
        if firm and abs(best - ground) <= change * min(gap + 1, 4) + path:
            ground, firm_ground, firm_at = best, best, index
        elif abs(best - ground) <= loose and best <= limit:
            ground = best
        elif second > 0 and abs(second - ground) <= loose and second <= limit:
            ground = second
        else:
            continue
        curve[places[index]], last = ground, index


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
