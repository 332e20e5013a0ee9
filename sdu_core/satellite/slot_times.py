"""Which slots a solar day needs. A slot is a multiple of the cadence in UTC."""

import functools
from datetime import date, datetime, timedelta

import numpy as np

from sdu_core.base.dates import days_of, slot_of, start_of
from sdu_core.base.grid import Grid
from sdu_core.base.settings import StoreSettings
from sdu_core.science import solar

SCAN_DURATION = timedelta(minutes=11)  # an ABI full disk at its slowest


def slots_of_day(day: date, settings: StoreSettings) -> list[datetime]:
    """Slots whose scan could show some cell in daylight during its solar day. They may cross 00 UTC.

    The margin counts, so that its R_min is the same as in a store that has those cells for its own.
    """
    span = _span(day, settings.coverage.frame, 90 - settings.max_zenith)
    if span is None:
        return []
    first, last = slot_of(span[0] - SCAN_DURATION, settings.cadence), slot_of(span[1], settings.cadence)
    step = timedelta(minutes=settings.cadence)
    return [first + index * step for index in range((last - first) // step + 1)]


def slots_until(day: date, settings: StoreSettings, now: datetime) -> list[datetime]:
    return [slot for slot in slots_of_day(day, settings) if slot <= now]


def slots_of_month(month: date, settings: StoreSettings) -> list[datetime]:
    return sorted({slot for day in days_of(month) for slot in slots_of_day(day, settings)})


def is_lit(start: datetime, settings: StoreSettings) -> bool:
    """Whether some cell, the margin included, is within the zenith limit at some moment of a scan."""
    return _is_lit(start, SCAN_DURATION, settings.coverage.frame, settings)


def is_lit_at(moment: datetime, settings: StoreSettings) -> bool:
    """Whether one of the store's own cells is within the zenith limit at that very moment."""
    return _is_lit(moment, timedelta(0), settings.grid, settings)


def _is_lit(start: datetime, duration: timedelta, grid: Grid, settings: StoreSettings) -> bool:
    day = start.date()
    spans = (_span(day + timedelta(shift), grid, 90 - settings.max_zenith) for shift in (0, -1, 1))
    return any(span and span[0] <= start + duration and start <= span[1] for span in spans)


def day_span(day: date, settings: StoreSettings) -> tuple[datetime, datetime]:
    """The first sunrise and the last sunset on the grid."""
    middle = start_of(day) + timedelta(hours=12 - float(settings.grid.lon.mean()) / 15)
    return _span(day, settings.grid, 0.0) or (middle, middle)


def solar_date(time: datetime, settings: StoreSettings) -> date:
    """The date at the grid's middle, by mean solar time."""
    return (time + timedelta(hours=(settings.bbox[0] + settings.bbox[2]) / 30)).date()


@functools.lru_cache(maxsize=1024)
def _span(day: date, grid: Grid, elevation: float) -> tuple[datetime, datetime] | None:
    west, south, east, north = grid.bbox
    rise, fall = solar.daylight(day, np.linspace(south, north, 64)[:, None], [west, east], elevation)
    lit = fall > rise
    if not lit.any():
        return None
    origin = start_of(day)
    return origin + timedelta(hours=rise[lit].min()), origin + timedelta(hours=fall[lit].max())
