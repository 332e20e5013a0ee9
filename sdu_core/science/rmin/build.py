"""A month's two fields from the summaries of its half hours. Stores and users' own arrays share this."""

from collections.abc import Callable, Iterable, Mapping
from datetime import date

import numpy as np

from sdu_core.base.packing import FILL, TILE
from sdu_core.science import solar
from sdu_core.science.rmin.curve import HALF_HOURS, follow_ground
from sdu_core.science.rmin.fields import DIURNAL_DAYS, Fields
from sdu_core.science.rmin.samples import DESERT, UNIT, HalfHourSummary
from sdu_core.science.rmin.window import slots_per_half_hour

# The constants of `ground_limit`. All were tuned on simulated scenes.
FIRST_LIMIT = 0.2  # reflectance
LIMIT_GROWTH = 0.005  # reflectance per day squared
SAMPLES_PER_RECURRENCE = 3  # a ground recurs if one sample in this many shows it
BRIGHTEST_GROUND = 1.5  # reflectance; snow can pass 1 towards a low Sun


def strips(rows: int) -> list[slice]:
    """Rows in pieces that follow the files' tiles."""
    return [slice(start, min(start + TILE, rows)) for start in range(0, rows, TILE)]


def build_fields(
    summaries: Mapping[int, Callable[[slice, HalfHourSummary], None]],
    month: date,
    lat: np.ndarray,
    lon: np.ndarray,
    cadence: int,
    each: Callable[..., Iterable[None]] = map,
) -> tuple[Fields, np.ndarray, np.ndarray]:
    """The fields, and the sample counts of the diurnal and of the monthly one.

    `summaries` gives, by half hour, a function that fills in some rows. `each` may be a pool's `map`.
    """
    half_hours = np.array(sorted(summaries))
    diurnal, samples = np.empty((2, half_hours.size, lat.size, lon.size), np.int16)
    lowest, window_samples, days, limit = np.empty((4, lat.size, lon.size), np.int16)
    layers, (level, swing, hour) = _solar_days(half_hours, month, lat, lon)

    def build(rows: slice) -> None:
        stacked = np.empty((len(HalfHourSummary._fields), *diurnal[:, rows].shape), np.int16)
        for layer, half_hour in enumerate(half_hours):
            summaries[half_hour](rows, HalfHourSummary(*stacked[:, layer]))
        part = HalfHourSummary(*stacked)
        samples[:, rows] = part.samples
        days[rows] = -(-part.samples.max(axis=0) // slots_per_half_hour(cadence))
        lowest[rows] = part.window_min.view(np.uint16).min(axis=0).view(np.int16)  # unsigned, fill is largest
        window_samples[rows] = part.window_samples.sum(axis=0, dtype=np.int16)
        totals = (counts.sum(axis=0, dtype=np.int32) for counts in (part.support, part.samples))
        limit[rows] = ground_limit(days[rows], *totals) * UNIT
        ceiling = limit[rows] * (days[rows] >= DIURNAL_DAYS)
        diurnal[:, rows] = follow_ground(
            part.best,
            part.support,
            part.second,
            part.samples,
            layers,
            (level[rows], swing[rows], hour),
            ceiling,
        )

    list(each(build, strips(lat.size)))
    return Fields(half_hours, diurnal, _mean_3x3(lowest), days, limit), samples, window_samples


def ground_limit(days: np.ndarray, support: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """The highest reflectance that is believed to be ground, after so many days of images.

    One overcast day looks just like a salt flat. Belief grows with the days, because cloud seldom lasts.
    It goes beyond the brightness of a desert only if enough of the `samples` lie in their half hour's best
    cluster (`support`), which those of cloud do not.
    """
    recurs = SAMPLES_PER_RECURRENCE * support >= samples
    by_days = FIRST_LIMIT + LIMIT_GROWTH * np.square(days, dtype=np.float32)
    return np.minimum(by_days, np.where(recurs, BRIGHTEST_GROUND, DESERT / UNIT))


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
