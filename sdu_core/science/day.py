"""What a method sees: one solar day of a block of cells, and the integrals over it.

The compiled loops work out every cell on its own, in one fixed order, so chunking cannot change a bit of the
result.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import NamedTuple

import numba
import numpy as np

from sdu_core.base.packing import Quantity
from sdu_core.science import solar, solar_grid
from sdu_core.science.eclipse import undo_eclipse
from sdu_core.science.rmin.fallback import RminSource, r_min_of_images
from sdu_core.science.rmin.snow import fresh_snow_line

_F = np.float32


@dataclass(frozen=True)
class Images:
    """Slots of a block of cells, in order of time. Stacks are (image, lat, lon)."""

    values: np.ndarray  # float32; NaN where missing, and for reflectance past the zenith limit
    offset_s: np.ndarray  # int16: when each cell was seen, after its slot's time
    seconds: np.ndarray  # (image,): the slots' times since 1970
    satellite_lon: np.ndarray  # (image,): NaN if unknown
    lat: np.ndarray
    lon: np.ndarray
    quantity: Quantity = "reflectance"
    classes: dict[int, str] = field(default_factory=dict)
    altitude: np.ndarray | None = None  # metres on (lat, lon); without it, fresh snow is not looked for


@dataclass(frozen=True)
class Rules:
    """The choices that shape a day, whatever the method. They are the settings of the same names."""

    cadence: int  # minutes between slots
    max_zenith: float  # degrees; an image with a lower Sun does not count
    edges: str  # how the two ends of the day are counted: hold, zero or legacy
    rmin: str  # constant, monthly or diurnal
    rmin_constant: float
    rmax: float


class Sampling(NamedTuple):
    """How each cell's day was sampled. Times are hours."""

    images: np.ndarray
    first: np.ndarray
    last: np.ndarray
    longest_step: np.ndarray
    step_powers: np.ndarray  # the sum of step^2.5, which the sampling error grows with


class Day:
    """All that a method may know of one day. It is given as arrays, so a day never reads a file.

    Stacks are float32 on (image, lat, lon). Hours count from 00:00 UTC of `date`, and `now` is in seconds
    since 1970.

    `values` and `hours` are NaN unless an image is valid and falls in the cell's own solar day. Treat
    every array as read-only: a fit runs many estimates on one `Day`.

    Reflectance is corrected for an eclipse. `sampling` tells of the images that remain, and `offered` also
    counts those that an eclipse made too dark, so that the Moon never decides whether a day is valid.
    """

    def __init__(
        self,
        day: date,
        images: Images,
        rules: Rules,
        r_min_sources: Sequence[RminSource] = (),
        now: float = np.inf,
        snow: np.ndarray | None = None,
    ) -> None:
        self.date, self.images, self.rules = day, images, rules
        self.given_images = images  # before any correction, for making another day of them
        self.lat, self.lon = images.lat, images.lon
        self.r_min_sources, self.now = r_min_sources, now
        self._daylight: dict[float, tuple[np.ndarray, np.ndarray]] = {}
        self.rise, self.set = self.daylight()
        self.snow = np.zeros(self.rise.shape, bool) if snow is None else snow  # by the user's mask
        self.running = self.set > (now - solar.midnight(day)) / 3600  # the cell's day is not over
        self.slot_hours = ((images.seconds - solar.midnight(day)) / 3600).astype(np.float32)
        self.eclipsed, lost_hours = self._undo_eclipse()
        values = self.images.values
        # Reflectance comes without its twilight. Other quantities lose theirs here, or it would count only
        # on grids that are wide enough to have those slots.
        if images.quantity != "reflectance":
            values = np.where(self.mu > np.cos(np.radians(rules.max_zenith)), values, np.float32(np.nan))
        self.values, self.hours = _keep_daylight(
            values, images.offset_s, self.slot_hours, self.rise, self.set
        )
        self.sampling = self.offered = Sampling(*_sampling(self.hours))
        if len(lost_hours):
            self.offered = Sampling(*_sampling(np.sort(np.concatenate([self.hours, lost_hours]), 0)))

    def _undo_eclipse(self) -> tuple[np.ndarray, np.ndarray]:
        """Correct `images`. Gives the cells that were shaded, and the hours of the slots that were lost."""
        images = self.images
        unshaded = images.quantity == "reflectance" and undo_eclipse(
            images.values,
            images.offset_s,
            images.seconds,
            self.lat,
            self.lon,
            midnight=solar.midnight(self.date),
            daylight=(self.rise, self.set),
            cadence=self.rules.cadence,
            max_zenith=self.rules.max_zenith,
            now=self.now,
        )
        if not unshaded:
            return np.zeros(self.rise.shape, bool), np.empty(0)
        self.images = replace(images, values=unshaded.values)
        return unshaded.shaded, unshaded.lost_hours

    @cached_property
    def mu(self) -> np.ndarray:
        """Cosine of the solar zenith angle when each cell was seen."""
        return solar_grid.cos_zenith_stack(self.images.seconds, self.images.offset_s, self.lat, self.lon)

    @property
    def r_min(self) -> np.ndarray:
        """Clear-sky reflectance wherever there is a value, by `--rmin` and its fallbacks."""
        return self._r_min[0]

    @property
    def r_min_status(self) -> np.ndarray | int:
        """The `Status` bits that R_min brings, or none if the images are not reflectance."""
        return self._r_min[1] if self.images.quantity == "reflectance" else 0

    @cached_property
    def _r_min(self) -> tuple[np.ndarray, np.ndarray]:
        altitude, snow_line = self.images.altitude, fresh_snow_line(self.lat[:, None], self.date.month)
        return r_min_of_images(
            self.values,
            self.images.seconds,
            self.r_min_sources,
            self.rules.rmin,
            self.rules.rmin_constant,
            None if altitude is None else altitude >= snow_line,
        )

    def daylight(self, above: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
        """When the Sun passes `above` degrees of elevation, rising and sinking."""
        if above not in self._daylight:
            rise, fall = solar.daylight(self.date, self.lat[:, None], self.lon, above)
            self._daylight[above] = rise.astype(np.float32), fall.astype(np.float32)
        return self._daylight[above]

    def span(self, above: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
        """`daylight`, cut off at the newest image where the day is not over."""
        rise, fall = self.daylight(above)
        return rise, np.where(self.running, np.fmax(np.minimum(self.sampling.last, fall), rise), fall)

    def length(self, above: float = 0.0) -> np.ndarray:
        """Hours of `span`: what a method multiplies a relative sunshine by."""
        start, end = self.span(above)
        return end - start

    def integrate(self, fraction: np.ndarray, above: float = 0.0) -> np.ndarray:
        """Hours under a stack of fractions: trapezoids between the images, and the ends by `--edges`."""
        return self._integral(fraction, above, self.rules.edges)

    def mean(self, stack: np.ndarray) -> np.ndarray:
        """The mean over time from sunrise to sunset, holding the first and last value."""
        length = self.length()
        return self._integral(stack, 0.0, "hold") / np.where(length > 0, length, np.float32(np.nan))

    def _integral(self, stack: np.ndarray, above: float, edges: str) -> np.ndarray:
        start, end = self.span(above)
        total, first, last = _trapezoids(np.ascontiguousarray(stack, np.float32), self.hours, start, end)
        if edges == "legacy":  # an hour at each end, whatever the true interval (Gava 2021, eq. 4.4)
            return total + first + last * ~self.running
        morning = np.clip(self.sampling.first, start, end) - start
        evening = end - np.clip(self.sampling.last, start, end)
        ends = first * morning + last * evening
        return total + (ends if edges == "hold" else ends / 2)


@numba.njit(cache=True, nogil=True)
def _keep_daylight(
    values: np.ndarray,
    offset_s: np.ndarray,
    slot_hours: np.ndarray,
    rise: np.ndarray,
    fall: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Values and their hours, both NaN unless a value was seen in the cell's own solar day."""
    kept, hours = np.empty(values.shape, _F), np.empty(values.shape, _F)
    for image in range(values.shape[0]):
        for row in range(values.shape[1]):
            for col in range(values.shape[2]):
                value = values[image, row, col]
                hour = slot_hours[image] + _F(offset_s[image, row, col]) * _F(1 / 3600)
                valid = (hour >= rise[row, col]) & (hour <= fall[row, col]) & (value == value)
                kept[image, row, col] = value if valid else _F(np.nan)
                hours[image, row, col] = hour if valid else _F(np.nan)
    return kept, hours


@numba.njit(cache=True, nogil=True)
def _sampling(hours: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Each cell's number of images, first and last hour (NaN if none), longest step, and Σ step^2.5."""
    shape = hours.shape[1:]
    count, longest, powers = np.zeros(shape, np.int32), np.zeros(shape, _F), np.zeros(shape, _F)
    first, last = np.full(shape, np.nan, _F), np.full(shape, np.nan, _F)
    for row in range(shape[0]):
        for image in range(hours.shape[0]):
            for col in range(shape[1]):
                hour, before, began = hours[image, row, col], last[row, col], first[row, col]
                step = hour - before if hour > before else _F(0)
                count[row, col] += np.int32(hour == hour)
                longest[row, col] = max(longest[row, col], step)
                powers[row, col] += step * step * np.sqrt(step)
                first[row, col] = began if began == began else hour
                last[row, col] = hour if (hour > before) | (before != before) else before
    return count, first, last, longest, powers


@numba.njit(cache=True, nogil=True)
def _trapezoids(
    series: np.ndarray, hours: np.ndarray, start: np.ndarray, end: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Per cell: the integral between its images within `start` to `end`, and its first and last value."""
    shape = hours.shape[1:]
    total, reached = np.zeros(shape, _F), start.copy()
    first, last = np.full(shape, np.nan, _F), np.full(shape, np.nan, _F)
    for row in range(shape[0]):
        for image in range(hours.shape[0]):
            for col in range(shape[1]):
                value, hour = series[image, row, col], hours[image, row, col]
                before, began, since = last[row, col], first[row, col], reached[row, col]
                seen, follows, limit = hour == hour, before == before, end[row, col]
                until = hour if hour < limit else limit
                until = until if seen & (until > since) else since
                area = _F(0.5) * (value + before) * (until - since)
                total[row, col] += area if seen & follows else _F(0)
                first[row, col] = value if seen & (not follows) else began
                last[row, col] = value if seen else before
                reached[row, col] = until
    return total, first, last
