"""Whether a store's reflectance stays the same from one satellite to the next.

Clear ground and the brightest clouds change little from year to year, so a step in both at a handover
is one of calibration. The gain comes from the clouds, which are equally white in every visible band.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import date, datetime, timedelta

import numpy as np

from sdu_core.base.dates import days_of, start_of
from sdu_core.base.errors import InputError
from sdu_core.base.settings import Settings, StoreSettings
from sdu_core.satellite.slot_times import slot_of
from sdu_core.science import solar
from sdu_core.store.advice import suggest
from sdu_core.store.settings import need_store
from sdu_core.store.slots import SlotInfo, slot_months, slot_on_grid, stored_slots

MIN_DAYS = 5
_HOURS_FROM_NOON = (-1, 0, 1)
_MAX_ZENITH = 70.0
_MAX_CELLS = 40_000  # a larger grid is sampled evenly
_CLEAR_QUANTILE, _BRIGHT_QUANTILE = 0.1, 0.99
_DIMMEST_CLOUD = 0.4  # where the brightest values stay below this, there was no thick cloud to measure
_AGREEMENT = 0.03


@dataclass(frozen=True)
class Level:
    """One satellite's reflectance in one month."""

    month: date
    satellite: str
    first_slot: datetime
    days: int
    clear_sky: float
    bright_cloud: float  # NaN if there was none


@dataclass(frozen=True)
class Step:
    """The factors that would bring a satellite to the level of the one before it."""

    first: Level
    predecessor: str
    clear_sky: float
    bright_cloud: float
    basis: str  # which months were compared, in words

    @property
    def gain(self) -> float:
        return self.clear_sky if math.isnan(self.bright_cloud) else self.bright_cloud

    @property
    def confirmed(self) -> bool:
        """Whether ground and clouds tell of the same step."""
        return abs(self.clear_sky / self.bright_cloud - 1) <= _AGREEMENT


def monthly_levels(settings: Settings, start: date = date.min, end: date = date.max) -> list[Level]:
    """Measure each satellite's level in each month from the slots near noon. Dates include both ends."""
    need_store(settings)
    months = slot_months(settings)
    groups = [group for month in months for group in _noon_slots(settings, month, start, end)]
    with ThreadPoolExecutor(2) as pool:
        levels = [level for level in pool.map(lambda group: _level(settings, *group), groups) if level]
    if not levels:
        held = f"{months[0]:%Y-%m} to {months[-1]:%Y-%m}" if months else "none"
        fill = suggest(settings, "backfill", f"{months[-1]:%Y-%m}", f"{months[-1]:%Y-%m}") if months else ""
        raise InputError(
            f"no month asked for has {MIN_DAYS} days of reflectance near noon in {settings.store} "
            f"(months with slots: {held}). Check the dates"
            + (f", or add days with `{fill}`." if fill else ".")
        )
    return sorted(levels, key=lambda level: level.first_slot)


def _noon_slots(
    settings: Settings, month: date, start: date, end: date
) -> Iterator[tuple[date, str, dict[date, list[SlotInfo]]]]:
    """Group a month's slots near noon by satellite and day. Those that mix two satellites are left out."""
    found: dict[str, dict[date, list[SlotInfo]]] = defaultdict(lambda: defaultdict(list))
    for day in (day for day in days_of(month) if start <= day <= end):
        noon = start_of(day) + timedelta(hours=float(solar.noon(day, settings.grid.lon.mean())))
        times = (slot_of(noon + timedelta(hours=hours), settings.cadence) for hours in _HOURS_FROM_NOON)
        for slot in stored_slots(settings, times):
            if slot.quantity == "reflectance" and len(slot.satellites) <= 1:
                found["".join(slot.satellites) or "unnamed"][day].append(slot)
    return ((month, satellite, days) for satellite, days in found.items() if len(days) >= MIN_DAYS)


def _level(
    settings: StoreSettings, month: date, satellite: str, days: dict[date, list[SlotInfo]]
) -> Level | None:
    slots = [slot for day in days.values() for slot in day]
    values = np.stack([_sample(settings, slot) for slot in slots])
    counts = np.isfinite(values).sum(axis=0)
    seen = counts >= max(MIN_DAYS, len(slots) / 2)
    if not seen.any():
        return None
    values, counts = np.sort(values[:, seen], axis=0), counts[seen]  # NaN sorts last
    clear = np.median(_column_quantile(values, counts, _CLEAR_QUANTILE))
    bright = float(np.nanquantile(values, _BRIGHT_QUANTILE))
    bright = bright if bright >= _DIMMEST_CLOUD else math.nan
    return Level(month, satellite, slots[0].time, len(days), float(clear), bright)


def _sample(settings: StoreSettings, slot: SlotInfo) -> np.ndarray:
    """Read evenly spaced cells of a slot, with NaN where the Sun is low."""
    grid = settings.coverage.shown
    step = math.ceil(math.sqrt(grid.size / _MAX_CELLS))
    values = slot_on_grid(slot, settings.coverage)[::step, ::step]
    height = solar.cos_zenith(slot.time.timestamp(), grid.lat[::step, None], grid.lon[::step])
    return np.where(height > math.cos(math.radians(_MAX_ZENITH)), values, np.nan).ravel()


def _column_quantile(ordered: np.ndarray, counts: np.ndarray, quantile: float) -> np.ndarray:
    """Take each column's quantile by Weibull's ranks, which the number of images does not bias."""
    rank = np.clip(quantile * (counts + 1) - 1, 0, counts - 2)
    below, columns = rank.astype(int), np.arange(counts.size)
    low, high = ordered[below, columns], ordered[below + 1, columns]
    return low + (rank - below) * (high - low)


def handovers(levels: Sequence[Level]) -> list[Step]:
    """Find the step to each satellite but the first, in the order in which they appear."""
    steps = []
    for index, level in enumerate(levels):
        if index and level.satellite not in {earlier.satellite for earlier in levels[:index]}:
            last = levels[index - 1]
            pairs = _same_season(levels, last.satellite, level.satellite)
            basis = f"{len(pairs)} shared calendar month{'s' if len(pairs) > 1 else ''}"
            if not pairs:
                pairs, basis = [(last, level)], f"{last.month:%Y-%m} against {level.month:%Y-%m}"
            ratios = [_median_ratio(pairs, name) for name in ("clear_sky", "bright_cloud")]
            steps.append(Step(level, last.satellite, ratios[0], ratios[1], basis))
    return steps


def _same_season(levels: Sequence[Level], old: str, new: str) -> list[tuple[Level, Level]]:
    """Pair the two years nearest to the handover, for each calendar month that both satellites saw."""
    first = next(level.month for level in levels if level.satellite == new)
    far_to_near = sorted(levels, key=lambda level: -abs(level.month - first))
    before, after = (
        {level.month.month: level for level in far_to_near if level.satellite == name} for name in (old, new)
    )
    return [(before[number], after[number]) for number in before.keys() & after.keys()]


def _median_ratio(pairs: Sequence[tuple[Level, Level]], name: str) -> float:
    ratios = [getattr(old, name) / getattr(new, name) for old, new in pairs]
    known = [ratio for ratio in ratios if math.isfinite(ratio)]
    return float(np.median(known)) if known else math.nan


def matching_gains(steps: Sequence[Step], applied: dict[str, float]) -> dict[str, float]:
    """The `gain` setting that brings every GOES to the level of the first, given the one `applied`."""
    extra: dict[str, float] = {}
    for step in steps:
        extra[step.first.satellite] = step.gain * extra.get(step.predecessor, 1.0)
    return applied | {name: gain * applied.get(name, 1.0) for name, gain in extra.items() if "GOES" in name}
