"""Step 2 of the diurnal R_min: the candidates of each half hour give a clear-sky curve through the day.

The ground changes gradually from one half hour to the next. So the curve starts at a dark half hour and walks
both ways, taking only candidates that continue it. The half hours in between, which were never clear or hold
only shadows, get values from their neighbours. Reflectance is packed as in slot files.

`clear_sky_curve` states the rule for one cell. `follow_ground` repeats it for a grid, and a test holds it to
that function. Cloud makes every choice of the walk unpredictable, and a processor loses most of its time on
such branches. So up to `LANES` cells of a row go through each step side by side, and a choice selects a value
instead of branching. In those arrays a reflectance of zero stands for none.
"""

import itertools
from typing import NamedTuple

import numba
import numpy as np

from sdu_core.base.packing import FILL
from sdu_core.science.rmin.samples import UNIT, HalfHourSummary, inlined, kernel_step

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
RUN_ON = 2  # half hours that the curve goes on beyond its samples, because the days lengthen within a month

LOOSE, FIRM, SURE = 0, 1, 2  # how well a half hour's samples agree; see `firmness`

LANES = 192  # local midnight moves on by half an hour every 187.5 cells
_RANKS = HALF_HOURS // START_RANK + 1
_UNRANKED = np.float32(2**24)
_ZERO, _ONE = np.float32(0), np.float32(1)


class HalfHour(NamedTuple):
    """One half hour in which a cell has samples."""

    place: int  # half hours since local midnight
    best: int
    second: int
    firmness: int
    air_mass: np.float32


def firmness(support: int, samples: int) -> int:
    """Grade agreement: `FIRM` at two samples more than an eighth, as clouds can by chance; `SURE` at 2/7."""
    return int(8 * (support - 1) > samples) + int(7 * (support - 1) > 2 * samples)


def air_mass(mu: float) -> np.float32:
    """The length of the Sun's path through the air, relative to that from the zenith."""
    return np.float32(1 / max(mu, LOWEST_MU))


def continues(candidate: float, ground: float, steps: float, air_mass_change: float) -> bool:
    """Whether the ground could have changed to `candidate` in so many steps."""
    per_step = STEP + STEP_SHARE * min(candidate, ground)
    return abs(candidate - ground) <= steps * per_step + PER_AIR_MASS * abs(air_mass_change)


def drift_limit(sure_ground: float, air_mass_change: float) -> float:
    """The brightest candidate that is accepted without being sure, given the last one that was sure."""
    return DRIFT * sure_ground + 2 * STEP + PER_AIR_MASS * max(air_mass_change, 0.0)


def is_dip(before: float, value: float, after: float) -> bool:
    """Whether a value lies well below both of its neighbours. The ground has peaks; only shadows dip."""
    return value < min(before, after) - STEP / 2


def clear_sky_curve(day: list[HalfHour], ceiling: float) -> dict[int, float]:
    """A cell's R_min at each place; nothing if its ground would be brighter than `ceiling`."""
    if not day:
        return {}
    # The start is darker than the half hours that were never clear, and brighter than the odd shadow.
    start = day.index(sorted(day, key=lambda half_hour: half_hour.best)[len(day) // START_RANK])
    if day[start].best > ceiling:
        return {}
    ground = without_dips(walk(day[start::-1]) | walk(day[start:]))
    places = range(max(day[0].place - RUN_ON, 0), min(day[-1].place + RUN_ON + 1, HALF_HOURS))
    return dict(zip(places, np.interp(places, list(ground), list(ground.values())), strict=True))


def walk(half_hours: list[HalfHour]) -> dict[int, int]:
    """By place, the candidates that continue the ground of the first half hour, in the order given."""
    accepted = sure = half_hours[0]
    ground = {accepted.place: accepted.best}
    for previous, here in itertools.pairwise(half_hours):
        gap, path = abs(here.place - accepted.place), float(here.air_mass - previous.air_mass)
        loose_steps = min(gap, LOOSE_STEPS)
        steps = loose_steps if here.firmness == LOOSE else min(gap + 1, FIRM_STEPS)
        limit = drift_limit(sure.best, float(here.air_mass - sure.air_mass))
        fits = continues(here.best, ground[accepted.place], steps, path)
        if fits and here.firmness == SURE:
            ground[here.place], sure = here.best, here
        elif fits and here.best <= limit:
            ground[here.place] = here.best
        elif 0 < here.second <= limit and continues(here.second, ground[accepted.place], loose_steps, path):
            ground[here.place] = here.second
        else:
            continue
        accepted = here
    return ground


def without_dips(ground: dict[int, int]) -> dict[int, int]:
    """The values in order of place, less each that is a dip between the last one kept and the next."""
    kept: list[int] = []
    for place in sorted(ground):
        if len(kept) > 1 and is_dip(ground[kept[-2]], ground[kept[-1]], ground[place]):
            kept.pop()
        kept.append(place)
    return {place: ground[place] for place in kept}


_firmness, _air_mass, _is_dip = inlined(firmness), inlined(air_mass), inlined(is_dip)
_continues, _drift_limit = inlined(continues), inlined(drift_limit)


def _lanes(names: str) -> np.dtype:
    return np.dtype([(name, np.float32, LANES) for name in names.split()])


_HALF_HOUR = _lanes("best second firmness air_mass ground follows_dip next_ground next_place")
# What each cell carries from one half hour to the next.
_CELLS = _lanes("count first last start start_best ground place air_mass sure_best sure_air_mass before dip")


def follow_ground(
    summaries: HalfHourSummary,
    layers: np.ndarray,
    mu_terms: tuple[np.ndarray, np.ndarray, np.ndarray],
    ceiling: np.ndarray,
) -> np.ndarray:
    """The packed curves on (layer, lat, lon); `FILL` in cells whose ground would lie above `ceiling`.

    They overwrite `summaries.best`, which saves a pass through memory.

    `layers[col]` lists the layer of each half hour from local midnight on, with -1 where there is none. The
    cosine of the solar zenith angle is `level[row] + swing[row] * hour[half hour, col]` of `mu_terms`.
    """
    # The cells that go side by side have their local midnight in the same half hour.
    breaks = np.r_[0, np.flatnonzero((layers[1:] != layers[:-1]).any(axis=1)) + 1, len(layers)]
    edges = np.r_[*(np.arange(left, right, LANES) for left, right in itertools.pairwise(breaks)), len(layers)]
    scratch = np.zeros(HALF_HOURS, _HALF_HOUR), np.zeros(1, _CELLS), np.empty((_RANKS + 1, LANES), np.float32)
    arrays = summaries.best, summaries.support, summaries.second, summaries.samples
    _follow_rows(arrays, layers, edges, mu_terms, ceiling, scratch)
    return summaries.best


@numba.njit(cache=True, nogil=True)
def _follow_rows(
    summaries: tuple[np.ndarray, ...],
    layers: np.ndarray,
    edges: np.ndarray,
    mu_terms: tuple[np.ndarray, ...],
    ceiling: np.ndarray,
    scratch: tuple[np.ndarray, ...],
) -> None:
    (best, support, second, samples), (level, swing, hour), (day, cells, ranked) = (
        summaries,
        mu_terms,
        scratch,
    )
    for row in range(best.shape[1]):
        for run in range(len(edges) - 1):
            left, right = edges[run], edges[run + 1]
            first, last, lanes = HALF_HOURS, -1, min((right - left + 15) // 16 * 16, LANES)  # whole vectors
            for place in range(HALF_HOURS):
                here, layer = day[place], layers[left, place]
                _clear(here.best)
                if layer >= 0 and _load(here, best[layer, row, left:right], second[layer, row, left:right]):
                    _weigh(here, support[layer, row, left:right], samples[layer, row, left:right])
                    _light(here, level[row], swing[row], hour[place, left:right])
                    first, last = min(first, place), place
            first, last = max(first - RUN_ON, 0), min(last + RUN_ON, HALF_HOURS - 1)
            _find_start(day, cells[0], ranked, lanes, first, last)
            for i in range(right - left):
                if cells[0].start_best[i] > ceiling[row, left + i]:
                    cells[0].last[i] = -HALF_HOURS
            for direction in (1, -1):
                _walk(day, cells[0], lanes, first, last, direction)
            _drop_dips(day, cells[0], lanes, first, last)
            _fill_holes(day, cells[0], lanes, first, last)
            for place in range(first, last + 1):
                if layers[left, place] >= 0:
                    _put(day[place], best[layers[left, place], row, left:right])


@kernel_step
def _clear(lanes: np.ndarray) -> None:
    for i in range(LANES):
        lanes[i] = 0


@kernel_step
def _load(here: np.record, best: np.ndarray, second: np.ndarray) -> bool:
    """Take the candidates, and tell whether there are any."""
    found = False
    for i in range(best.size):
        here.best[i], here.second[i] = max(best[i], np.int16(0)), second[i]
        found |= best[i] > 0
    return found


@kernel_step
def _weigh(here: np.record, support: np.ndarray, samples: np.ndarray) -> None:
    for i in range(support.size):
        here.firmness[i] = np.int32(_firmness(support[i], samples[i]))


@kernel_step
def _light(here: np.record, level: float, swing: float, hour: np.ndarray) -> None:
    for i in range(hour.size):
        here.air_mass[i] = _air_mass(level + swing * hour[i])


@kernel_step
def _find_start(
    day: np.ndarray, cells: np.record, ranked: np.ndarray, lanes: int, first: int, last: int
) -> None:
    """Sort each cell's darkest half hours by insertion. A key holds the reflectance, and then the place."""
    for i in range(lanes):
        cells.count[i], cells.first[i], cells.last[i] = 0, HALF_HOURS, -HALF_HOURS
        for rank in range(_RANKS):
            ranked[rank, i] = _UNRANKED
    carried, ranks = ranked[_RANKS], (last + 1 - first) // START_RANK + 1
    for place in range(first, last + 1):
        here, at = day[place], np.float32(place)
        for i in range(lanes):
            seen = here.best[i] > 0
            carried[i] = here.best[i] * np.float32(HALF_HOURS) + at if seen else _UNRANKED
            cells.count[i] += _ONE if seen else _ZERO
            cells.first[i] = min(cells.first[i], at if seen else np.float32(HALF_HOURS))
            cells.last[i] = max(cells.last[i], at if seen else np.float32(-HALF_HOURS))
        for rank in range(ranks):
            held = ranked[rank]
            for i in range(lanes):
                low, high = held[i], carried[i]
                held[i], carried[i] = low if low < high else high, high if low < high else low
    for i in range(lanes):
        key = np.uint32(ranked[np.uint32(cells.count[i]) // START_RANK, i])
        cells.start_best[i], cells.start[i] = key // HALF_HOURS, key % HALF_HOURS


@kernel_step
def _walk(day: np.ndarray, cells: np.record, lanes: int, first: int, last: int, direction: int) -> None:
    """Repeat `walk` in one direction. A cell waits until the place of its start comes."""
    for count in range(last + 1 - first):
        place = first + count if direction > 0 else last - count
        here, at, sign = day[place], np.float32(place), np.float32(direction)
        for i in range(lanes):
            best, second, firmness, air_mass = (
                here.best[i],
                here.second[i],
                here.firmness[i],
                here.air_mass[i],
            )
            ground, accepted_place, previous_air_mass = cells.ground[i], cells.place[i], cells.air_mass[i]
            sure_best, sure_air_mass, known = cells.sure_best[i], cells.sure_air_mass[i], here.ground[i]
            starts, under_way = at == cells.start[i], (best > 0) & (sign * (at - cells.start[i]) > 0)
            gap, path = abs(at - accepted_place), air_mass - previous_air_mass
            loose_steps = min(gap, np.float32(LOOSE_STEPS))
            steps = loose_steps if firmness == LOOSE else min(gap + _ONE, np.float32(FIRM_STEPS))
            limit = _drift_limit(sure_best, air_mass - sure_air_mass)
            fits = under_way & _continues(best, ground, steps, path)
            sure = starts | (fits & (firmness == SURE))
            takes_best = sure | (fits & (best <= limit))
            takes_second = (second > 0) & (second <= limit) & _continues(second, ground, loose_steps, path)
            accepted, value = takes_best | (under_way & takes_second), best if takes_best else second
            here.ground[i] = value if accepted else known if direction < 0 else _ZERO
            cells.ground[i], cells.place[i] = (
                value if accepted else ground,
                at if accepted else accepted_place,
            )
            cells.sure_best[i] = best if sure else sure_best
            cells.sure_air_mass[i] = air_mass if sure else sure_air_mass
            cells.air_mass[i] = air_mass if best > 0 else previous_air_mass


@kernel_step
def _drop_dips(day: np.ndarray, cells: np.record, lanes: int, first: int, last: int) -> None:
    """Mark the values that follow a dip. On the way back, drop those dips and note each next value."""
    _clear(cells.before)
    _clear(cells.ground)
    for place in range(first, last + 1):
        here = day[place]
        for i in range(lanes):
            before, middle, after = cells.before[i], cells.ground[i], here.ground[i]
            dips = _is_dip(np.float64(before), middle, np.float64(after))
            here.follows_dip[i] = _ONE if dips else _ZERO
            cells.before[i] = middle if (after > 0) & (not dips) else before
            cells.ground[i] = after if after > 0 else middle
    _clear(cells.dip)
    _clear(cells.ground)
    for place in range(last, first - 1, -1):
        here, at = day[place], np.float32(place)
        for i in range(lanes):
            value, dip, follows_dip = here.ground[i], cells.dip[i], here.follows_dip[i]
            next_ground, next_place = cells.ground[i], cells.place[i]
            kept = (value > 0) & (dip == 0)
            cells.dip[i] = follows_dip if value > 0 else dip
            here.next_ground[i] = cells.ground[i] = value if kept else next_ground
            here.next_place[i] = cells.place[i] = at if kept else next_place


@kernel_step
def _fill_holes(day: np.ndarray, cells: np.record, lanes: int, first: int, last: int) -> None:
    """Straight lines between the values that were kept, and level ones beyond them, rounded for packing."""
    _clear(cells.ground)
    for place in range(first, last + 1):
        here, at = day[place], np.float32(place)
        for i in range(lanes):
            before, before_place = cells.ground[i], cells.place[i]
            after, after_place = here.next_ground[i], here.next_place[i]
            slope = np.float64(after - before) / np.float64(after_place - before_place)
            line = np.float32(after - slope * (after_place - at))
            value = np.floor((before if after == 0 else after if before == 0 else line) + 0.5)
            within = (at >= cells.first[i] - np.float32(RUN_ON)) & (at <= cells.last[i] + np.float32(RUN_ON))
            here.ground[i] = value if within else FILL
            kept = (after > 0) & (after_place == at)
            cells.ground[i], cells.place[i] = after if kept else before, at if kept else before_place


@kernel_step
def _put(here: np.record, out: np.ndarray) -> None:
    for i in range(out.size):
        out[i] = np.int32(here.ground[i])
