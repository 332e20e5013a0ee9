"""A month's R_min fields, and the slots that feed them. Importing this does not load numba."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime

import numpy as np

from sdu_core.base.dates import slot_of
from sdu_core.base.grid import DEFAULT_BBOX
from sdu_core.base.packing import FILL
from sdu_core.science import solar

DIURNAL_DAYS = 3  # with fewer, nothing can be seen to recur

OPEN_DAYS = 30  # an open month is topped up to this many days from the month before
_PAPER_WINDOW = (14.0, 16.0)  # hours UTC (Gava 2021, section 5.3)


@dataclass(frozen=True)
class RminFields:
    """A month's clear-sky reflectance by half hour and overall, as int16 packed as in slot files."""

    half_hours: np.ndarray  # of the UTC day, 0 to 47, ascending
    diurnal: np.ndarray  # (half hour, lat, lon)
    monthly: np.ndarray
    days: np.ndarray
    limit: np.ndarray  # what is brighter than this is likelier lasting cloud than ground

    def believable_monthly(self) -> np.ndarray:
        """The monthly field without the cells where it is likelier cloud than ground."""
        return np.where(self.monthly <= self.limit, self.monthly, np.int16(FILL))


def half_hour_of(slot: datetime) -> int:
    """The nearest half hour of the UTC day, 0 to 47."""
    nearest = slot_of(slot, 30)
    return nearest.hour * 2 + nearest.minute // 30


def slots_per_half_hour(cadence: int) -> int:
    return max(30 // cadence, 1)


def by_half_hour(
    own: Iterable[datetime], previous: Iterable[datetime], cadence: int
) -> dict[int, list[datetime]]:
    """A month's slots by half hour, each topped up to `OPEN_DAYS` with the newest of `previous`."""
    groups: dict[int, list[datetime]] = defaultdict(list)
    own = set(own)
    for slot in own:
        groups[half_hour_of(slot)].append(slot)
    for slot in sorted(set(previous) - own, reverse=True):
        if len(group := groups[half_hour_of(slot)]) < OPEN_DAYS * slots_per_half_hour(cadence):
            group.append(slot)
    return {half_hour: sorted(groups[half_hour]) for half_hour in sorted(groups)}


def in_monthly_window(
    slots: Iterable[datetime],
    month: date,
    lat: np.ndarray,
    lon: np.ndarray,
    window: tuple[float, float] | None,
) -> list[np.ndarray]:
    """For each slot, the cells where it counts for the monthly field, as a mask on (lat, lon)."""
    west, south, east, north = DEFAULT_BBOX
    inside = ((south <= lat) & (lat <= north))[:, None] & (west <= lon) & (lon <= east)
    noon = solar.noon(month.replace(day=15), lon)
    first, last = window or _PAPER_WINDOW

    def mask(hour: float) -> np.ndarray:
        fixed = np.bool_(first <= hour <= last or hour + 24 == last)
        if window:
            return np.broadcast_to(fixed, inside.shape)
        return np.where(inside, fixed, np.abs((hour - noon + 12) % 24 - 12) <= 1)

    hours = [slot.hour + slot.minute / 60 for slot in slots]
    masks = {hour: mask(hour) for hour in set(hours)}
    return [masks[hour] for hour in hours]
