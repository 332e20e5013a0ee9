"""A sunshine factor for each class of cloud (Good et al. 2010; Wu et al. 2016)."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from sdu_core.base.errors import InputError
from sdu_core.base.flags import Status
from sdu_core.science.methods.base import Coefficient, Coefficients, Estimate, Method

if TYPE_CHECKING:
    from sdu_core.science.day import Day

LEAST_SHARE = 0.9  # of the daylight slots must have a class (Good et al. 2010)

# A factor, the elevation in degrees that the Sun must pass for it, and the classes that have them.
_KINDS = (
    (1.0, 0.0, "clear probably_clear cloud_free cloud_free_land cloud_free_sea snow_over_land sea_ice"),
    (0.5, 0.0, "fractional fractional_clouds probably_cloudy ice"),
    (1.0, 12.0, "very_thin_cirrus high_semitransparent_thin_clouds"),
    (1.0, 13.8, "thin_cirrus high_semitransparent_moderately_thick_clouds"),
    (1.0, 13.8, "high_semitransparent_meanly_thick_clouds high_semitransparent_above_snow_ice"),
    (1.0, 15.3, "thick_cirrus high_semitransparent_thick_clouds"),
    (0.0, 0.0, "opaque cloudy liquid_water supercooled_liquid_water mixed_phase"),
    (0.0, 0.0, "very_low_clouds low_clouds mid_level_clouds high_opaque_clouds very_high_opaque_clouds"),
    (0.0, 0.0, "high_semitransparent_above_low_or_medium_clouds"),
)
_FACTORS = {name: factor for factor, _, names in _KINDS for name in names.split()}
_LOWEST_SUN = {name: degrees for _, degrees, names in _KINDS for name in names.split() if degrees}
_UNCLASSIFIED = ("non_processed", "not_processed", "undefined", "unclassified", "no_data", "missing")


def hours_by_class(day: Day) -> dict[str, np.ndarray]:
    """The day length, shared among the classes that occur by their number of images.

    A cirrus has no hours while the Sun is too low to shine through it, and so no share of the day's two
    ends, which lie past the zenith limit.
    """
    classified = _classified(day)
    images = np.maximum(classified.sum(axis=0, dtype=np.float32), 1)
    hours: dict[str, np.ndarray] = {}
    for number in np.unique(day.values[classified].astype(np.int16)).tolist():
        name, present = day.images.classes.get(number, f"class_{number}"), day.values == number
        length = day.length()
        if name in _LOWEST_SUN:
            length = _watched_hours(day)
            present &= day.mu > np.float32(np.sin(np.radians(_LOWEST_SUN[name])))
        hours[name] = hours.get(name, 0) + length * present.sum(axis=0, dtype=np.float32) / images
    return hours


def _watched_hours(day: Day) -> np.ndarray:
    return day.length(90 - day.rules.max_zenith)


def _classified(day: Day) -> np.ndarray:
    classified = ~np.isnan(day.values)
    for number, name in day.images.classes.items():
        if name in _UNCLASSIFIED:
            classified &= day.values != number
    return classified


def _lacks_slots(day: Day) -> np.ndarray:
    possible = np.floor(_watched_hours(day) * 60 / day.rules.cadence)
    return _classified(day).sum(axis=0) < LEAST_SHARE * possible - 1e-3


def _estimate(day: Day, coefficients: Coefficients) -> Estimate:
    hours = hours_by_class(day)
    if unknown := sorted(set(hours) - set(coefficients)):
        raise InputError(
            f"cloud-type has no sunshine factor for the class {', '.join(unknown)}. Give --coefficients FILE "
            f"with the lines [coefficients] and {unknown[0]} = 0.5 (0 to 1), or fit it to stations."
        )
    length = day.length()
    sdu = sum((coefficients[name] * part for name, part in hours.items()), np.zeros_like(length))
    status = _lacks_slots(day) * np.int16(Status.UNDER_90_PERCENT_OF_SLOTS)
    return Estimate(sdu, 1 - sdu / np.maximum(length, 1e-6), status)


METHOD = Method(
    "cloud-type",
    "Day length times the mean sunshine factor of the cloud classes seen (Good et al. 2010; Wu et al. 2016).",
    _estimate,
    quantities=("cloud_class",),
    coefficients={name: Coefficient(factor, 0, 1) for name, factor in _FACTORS.items()},
    origin="Good et al. 2010. Of NOAA's classes, probably clear counts as clear, and probably cloudy and ice "
    "as fractional",
    terms=hours_by_class,
)
