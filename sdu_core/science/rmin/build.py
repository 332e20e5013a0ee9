"""A month's two fields from the summaries of its half hours. Stores and users' own arrays share this."""

import threading
from collections.abc import Callable, Iterable, Mapping
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from sdu_core.base.packing import FILL, TILE
from sdu_core.science import solar
from sdu_core.science.rmin.curve import HALF_HOURS, follow_ground
from sdu_core.science.rmin.fields import DIURNAL_DAYS, RminFields, slots_per_half_hour
from sdu_core.science.rmin.samples import DESERT_REFLECTANCE, UNIT, HalfHourSummary
from sdu_core.science.rmin.snow import lasting_snow_line

# The constants of `ground_limit`. The last is set, and the others were tuned on simulated scenes.
FIRST_LIMIT = 0.2  # reflectance
LIMIT_GROWTH = 0.005  # reflectance per day squared
SAMPLES_PER_RECURRENCE = 3  # a ground recurs if one sample in this many shows it
BRIGHTEST_GROUND = 1.5  # reflectance; snow can pass 1 towards a low Sun
SNOW_DAYS = 15  # days of images; an unbroken overcast is taken to be shorter

# Fills in the summary of one half hour for some rows and columns.
SummaryReader = Callable[[slice, slice, HalfHourSummary], None]


class BuiltFields(NamedTuple):
    """The fields, and the counts of samples that only their file keeps."""

    fields: RminFields
    samples: np.ndarray  # of the diurnal field
    window_samples: np.ndarray  # of the monthly one
    has_curve: np.ndarray  # the cells with any diurnal value

    def lacking(self) -> dict[str, int]:
        """By `--rmin` mode, how many cells had images and yet got no value."""
        no_monthly = (self.fields.days > 0) & (self.fields.believable_monthly() == FILL)
        return {"monthly": int(no_monthly.sum()), "diurnal": int((no_monthly & ~self.has_curve).sum())}


def blocks(rows: int, cols: int) -> list[tuple[slice, slice]]:
    """A grid in pieces that follow the files' tiles."""
    return [
        (slice(top, min(top + TILE, rows)), slice(left, min(left + TILE, cols)))
        for top in range(0, rows, TILE)
        for left in range(0, cols, TILE)
    ]


def build_fields(
    readers: Mapping[int, SummaryReader],
    month: date,
    lat: np.ndarray,
    lon: np.ndarray,
    altitude: np.ndarray,
    cadence: int,
    each: Callable[..., Iterable[None]] = map,
    stacks: tuple[Any, Any] | None = None,
) -> BuiltFields:
    """A month's fields, block by block, from a reader for each half hour.

    `altitude` is in metres on (lat, lon), and `each` may be a pool's `map`. If `stacks` are given, they take
    the diurnal field and its samples. They are assigned one of the `blocks` at a time, and never read.
    """
    half_hours = np.array(sorted(readers))
    diurnal, samples = stacks or np.empty((2, half_hours.size, lat.size, lon.size), np.int16)
    lowest, window_samples, days, limit = np.empty((4, lat.size, lon.size), np.int16)
    has_curve = np.empty(days.shape, bool)
    layers, (level, swing, hour) = _solar_days(half_hours, month, lat, lon)

    in_order, scratch = [readers[half_hour] for half_hour in half_hours], threading.local()

    def build(block: tuple[slice, slice]) -> None:
        rows, cols = block
        shape = half_hours.size, *days[block].shape
        if getattr(scratch, "shape", None) != shape:  # fresh memory is slow, so each thread reuses its own
            scratch.shape, scratch.stacks = shape, np.empty((4, *shape), np.int16)
        day = _gather(in_order, rows, cols, scratch.stacks)
        samples[:, rows, cols], lowest[block] = day.samples, day.window_min
        window_samples[block] = day.window_samples
        days[block] = -(-day.samples.max(axis=0) // slots_per_half_hour(cadence))
        support, seen = (
            counts.view(np.uint16).sum(axis=0, dtype=np.uint16) for counts in (day.support, day.samples)
        )
        snowy = altitude[block] >= lasting_snow_line(lat[rows, None], month.month)
        limit[block] = ground_limit(days[block], support, seen, snowy) * UNIT
        ceiling = limit[block] * (days[block] >= DIURNAL_DAYS)
        mu_terms = level[rows], swing[rows], np.ascontiguousarray(hour[cols].T)
        diurnal[:, rows, cols] = curves = follow_ground(day, layers[cols], mu_terms, ceiling)
        has_curve[block] = curves.max(axis=0) != FILL

    list(each(build, blocks(lat.size, lon.size)))
    fields = RminFields(half_hours, diurnal, _mean_3x3(lowest), days, limit)
    return BuiltFields(fields, samples, window_samples, has_curve)


def ground_limit(days: np.ndarray, support: np.ndarray, samples: np.ndarray, snowy: np.ndarray) -> np.ndarray:
    """The highest reflectance that is believed to be ground, after so many days of images.

    One overcast day looks just like a salt flat. Belief grows with the days, because cloud seldom lasts.
    It goes beyond the brightness of a desert only if enough of the `samples` lie in their half hour's best
    cluster (`support`), which those of cloud do not. Snow changes too much from day to day for that test,
    so where it can last (`snowy`), it is enough that the cell stayed bright for weeks.
    """
    recurs = SAMPLES_PER_RECURRENCE * support.astype(np.int32) >= samples
    by_days = FIRST_LIMIT + LIMIT_GROWTH * np.square(days, dtype=np.float32)
    return np.minimum(
        by_days, np.where(recurs | (snowy & (days >= SNOW_DAYS)), BRIGHTEST_GROUND, DESERT_REFLECTANCE)
    )


def _gather(readers: list[SummaryReader], rows: slice, cols: slice, stacks: np.ndarray) -> HalfHourSummary:
    """A block's summaries, on (half hour, lat, lon) in `stacks`, and the whole monthly window's."""
    best, support, second, samples = stacks
    window_min, window_samples, count = np.zeros((3, *best.shape[1:]), np.int16)
    lowest = np.full(count.shape, FILL, np.int16).view(np.uint16)  # unsigned, the fill value is the largest
    for at, read in enumerate(readers):
        read(
            rows,
            cols,
            HalfHourSummary(best[at], support[at], second[at], samples[at], window_min, window_samples),
        )
        np.minimum(lowest, window_min.view(np.uint16), out=lowest)
        count += window_samples
    return HalfHourSummary(best, support, second, samples, lowest.view(np.int16), count)


def _solar_days(
    half_hours: np.ndarray, month: date, lat: np.ndarray, lon: np.ndarray
) -> tuple[np.ndarray, tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Each column's half hours from local midnight on, as layers, and the Sun's height in mid-month."""
    middle = month.replace(day=15)
    noon = solar.noon(middle, lon)[:, None]
    ordered = np.ceil(2 * (noon - 12)).astype(int) + np.arange(HALF_HOURS)
    layer_of = np.full(HALF_HOURS, -1)
    layer_of[half_hours] = np.arange(half_hours.size)
    declination, phi = np.radians(solar.sun(solar.midnight(middle)).declination), np.radians(lat)
    hour = np.cos((ordered / 2 - noon) * np.pi / 12)
    terms = np.sin(phi) * np.sin(declination), np.cos(phi) * np.cos(declination), hour
    return layer_of[ordered % HALF_HOURS], terms


def _mean_3x3(packed: np.ndarray) -> np.ndarray:
    """The mean of each cell's 3 × 3 neighbourhood, skipping missing cells (Gava 2021, section 5.3)."""

    def box(values: np.ndarray) -> np.ndarray:
        wide = np.pad(values.astype(np.int32), 1)
        rows = wide[:-2] + wide[1:-1] + wide[2:]
        return rows[:, :-2] + rows[:, 1:-1] + rows[:, 2:]

    present = packed != FILL
    count = box(present)
    return np.where(count > 0, np.rint(box(packed * present) / np.maximum(count, 1)), FILL).astype(np.int16)
