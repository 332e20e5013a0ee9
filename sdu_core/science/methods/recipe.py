"""From a day to the daily file's variables: a method's estimate, the validity rules and the uncertainty."""

from dataclasses import dataclass

import numpy as np

from sdu_core.base.flags import CLASS_FLOORS, INVALIDATING, Status
from sdu_core.science.day import Day, Rules
from sdu_core.science.methods.base import (
    Coefficients,
    CoefficientSets,
    Method,
    coefficients_for,
    corrected,
    describe_coefficients,
)
from sdu_core.science.rmin.snow import SNOW_REACH

LONGEST_GAP = 3.0  # hours (Gava 2021, section 4.1)
_SECOND = 1 / 3600  # a gap of exactly three hours is allowed, whatever the rounding

# Standard error, in hours, from one hour between two images and from one hour at an end of the day.
# `benchmarks.sampling` measures both by thinning a 5-minute series.
STEP_ERROR = 0.096
END_ERROR = 0.13


@dataclass(frozen=True)
class Recipe:
    """A method together with all the numbers that turn images into a product's values."""

    method: Method
    given: CoefficientSets
    rules: Rules

    @property
    def halo(self) -> int:
        """How many cells on each side a cell's values depend on, through the method and through R_min."""
        return self.method.halo + (SNOW_REACH if self.rules.rmin == "diurnal" else 0)

    def coefficients(self, day: Day) -> Coefficients:
        return coefficients_for(self.method, self.given, day.date, day.lat, day.lon)

    def fields(self, day: Day, coefficients: Coefficients | None = None) -> dict[str, np.ndarray]:
        """The daily file's variables on (lat, lon). A fit passes `coefficients` of its own."""
        return daily_fields(
            day, self.method, self.coefficients(day) if coefficients is None else coefficients
        )

    @property
    def attrs(self) -> dict[str, str]:
        """Global attributes that describe the method."""
        return {
            "method_description": self.method.description,
            **describe_coefficients(self.method, self.given),
        }


def daily_fields(day: Day, method: Method, coefficients: Coefficients) -> dict[str, np.ndarray]:
    """Each variable of the daily file, on (lat, lon)."""
    estimate = method.estimate(day, coefficients)
    status = (_sampling_status(day) | day.r_min_status | estimate.status).astype(np.int16)
    valid = status & int(INVALIDATING) == 0
    length, count = day.set - day.rise, day.sampling.images

    def where_valid(values: np.ndarray) -> np.ndarray:
        return np.where(valid, values, np.float32(np.nan)).astype(np.float32, copy=False)

    hours = corrected(estimate.sdu, day.length(), coefficients)
    sdu = where_valid(np.clip(hours, 0, None if day.rules.edges == "legacy" else length))
    error = sampling_error(day)
    if method.error:
        error = np.sqrt(np.square(error) + np.square(method.error(day, sdu)))
    return {
        "sdu": sdu,
        "sdu_uncertainty": where_valid(error),
        "day_length": length,
        "relative_sdu": sdu / where_valid(length),
        "cloudiness": where_valid(np.clip(estimate.cloudiness, 0, 1)),
        "image_count": count.astype(np.int16),
        "quality_flag": sum(((day.offered.images >= floor) & valid).view(np.int8) for floor in CLASS_FLOORS),
        "status_flag": status,
    }


def sampling_error(day: Day) -> np.ndarray:
    """Standard error in hours: each stretch without an image adds a variance that goes with length^2.5."""
    start, end = day.span()
    morning, evening = np.maximum(day.sampling.first - start, 0), np.maximum(end - day.sampling.last, 0)
    ends = morning**2 * np.sqrt(morning) + evening**2 * np.sqrt(evening)
    return np.sqrt(STEP_ERROR**2 * day.sampling.step_powers + END_ERROR**2 * ends)


def _sampling_status(day: Day) -> np.ndarray:
    sampling, limit = day.offered, LONGEST_GAP + _SECOND
    reasons = {
        Status.TOO_FEW_IMAGES: sampling.images < CLASS_FLOORS[0],
        Status.GAP_AFTER_SUNRISE: sampling.first - day.rise > limit,
        Status.GAP_BETWEEN_IMAGES: sampling.longest_step > limit,
        Status.GAP_BEFORE_SUNSET: (day.set - sampling.last > limit) & ~day.running,
        Status.DAY_NOT_OVER: day.running,
        Status.ECLIPSE: day.eclipsed,
    }
    return np.bitwise_or.reduce([applies * np.int16(bit) for bit, applies in reasons.items()])
