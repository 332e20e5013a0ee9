"""Step 2 of the diurnal R_min: the candidates of each half hour give a clear-sky curve through the day.

The ground changes gradually from one half hour to the next. So the curve starts at a dark half hour and
walks both ways, taking only candidates that continue it. The half hours in between, which were never
clear or hold only shadows, get values from their neighbours. Reflectance is packed as in slot files.

This file states the rule for one cell. `curve_kernel.py` repeats it for many cells at once.
"""

import itertools
from typing import NamedTuple

import numpy as np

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
RUN_ON = 2  # half hours that the curve goes on beyond its samples, because the days lengthen within a month

LOOSE, FIRM, SURE = 0, 1, 2  # how well a half hour's samples agree; see `firmness`


class HalfHour(NamedTuple):
    """One half hour in which a cell has samples."""

    place: int  # half hours since local midnight
    best: int
    second: int
    firmness: int
    air_mass: np.float32


def firmness(support: int, samples: int) -> int:
    """`FIRM` if two more than an eighth of the samples agree, as clouds can by chance; `SURE` at 2/7."""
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
