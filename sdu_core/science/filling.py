"""An estimate for a day whose images are too few, or leave too long a gap, for the strict rules.

Each image is reduced to a sunny share. An hour with no image gets the share that is usual at that hour on
the days around, moved towards what the day's images show of the cell's surroundings close to that hour. The
same gaps are then cut into those days. Where their sunshine is known, this shows how to turn the result into
the product's own scale, whatever its method, and how large an error to expect.

Shares are fractions on (2, slot, cell): the cell's own, and the mean of its surroundings. The days around
have a leading axis of days.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sdu_core.science.geometry import GOES_EAST, cos_view_zenith
from sdu_core.science.methods import beam, cloud_type

if TYPE_CHECKING:
    from sdu_core.science.day import Day

REACH_DAYS = 14  # on each side of the day
# Cells on each side. The clouds within 50 km say more of the next hours than the one overhead does. Wider
# would be a little better still, but a store's margin must also hold what R_min looks at.
SURROUNDINGS = 12

# The first two were chosen among a few round values by cutting gaps into valid days at four real sites, as
# `benchmarks.filling` does. Half or twice as much changes little. The others are set, and not fitted.
MEMORY_HOURS = 2.0  # what an image says of another hour fades by a factor e in this time
USUAL_HOURS = 0.15  # the usual share weighs as much as this many hours of images close by
PRIOR_DAYS = 3.0  # what is assumed before any day is seen weighs as much as this many days
DAILY_SPREAD = 0.3  # the standard deviation of n/N from day to day, as assumed
SHARE_ERROR = 0.07  # that of n/N from the shares of a day with no gap, against a method's


class Filling(NamedTuple):
    """A filled day's sunshine and its error, as fractions of the day length; NaN with nothing to go by."""

    relative: np.ndarray
    error: np.ndarray  # the standard error against what the method would give with all images


def sunny_shares(day: Day) -> np.ndarray:
    """The sunny shares on (2, image, lat, lon): each cell's own, and the mean of those round it."""
    from scipy.ndimage import uniform_filter

    own, size = _own_shares(day), (1, 2 * SURROUNDINGS + 1, 2 * SURROUNDINGS + 1)
    seen = ~np.isnan(own)
    total, count = (
        uniform_filter(part, size, np.float64, "constant") for part in (np.nan_to_num(own), seen * 1.0)
    )
    return np.stack([own, total / np.where(seen, count, np.nan)], dtype=np.float32)


def _own_shares(day: Day) -> np.ndarray:
    """Each image's sunny share on (image, lat, lon), by the plainest rule for its quantity."""
    if day.images.quantity == "cloud_amount":
        return 1 - np.clip(day.values, 0, 1)
    if day.images.quantity == "cloud_class":
        shares = np.full_like(day.values, np.nan)
        for number, name in day.images.classes.items():
            if factor := cloud_type.METHOD.coefficients.get(name):
                shares[day.values == number] = factor.default
        return shares
    satellites = np.nan_to_num(day.images.satellite_lon, nan=GOES_EAST)[:, None, None]
    view = np.maximum(cos_view_zenith(day.lat[:, None], day.lon, satellites), beam.STEEPEST_VIEW)
    thin, opaque = (beam.METHOD.coefficients[name].default for name in ("thin", "opaque"))
    return beam.sunny_share(beam.cloud_albedo(day.values, day.r_min), view, thin, opaque)


def slot_weights(hours: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """The hours from `start` to `end` of each cell that lie nearest to each slot."""
    edges = np.concatenate([[-np.inf], (hours[1:] + hours[:-1]) / 2, [np.inf]])
    return np.diff(np.clip(edges[:, None], start, end), axis=0)


def fill_day(
    shares: np.ndarray, around: np.ndarray, known: np.ndarray, hours: np.ndarray, weights: np.ndarray
) -> Filling:
    """Estimate a day's relative sunshine from its own shares and those of the days around.

    `known` is n/N of the days around, on (day, cell). `weights` are the slots' fractions of the day. NaN
    stands for a missing image in `shares` and `around`, and for an invalid day in `known`.
    """
    seen, level = ~np.isnan(shares[0]), _mean(known)
    days_means = np.array([_mean(day[0]) for day in (shares, *around)])
    level = np.where(np.isnan(level), _mean(days_means), level)
    images = (~np.isnan(around)).sum(axis=0)
    usual = (np.nansum(around, axis=0) + PRIOR_DAYS * level) / (images + PRIOR_DAYS)
    base, reach = (weights * usual[0]).sum(axis=0), _reach(seen, hours, weights)
    completed = base + np.array([np.nansum(reach * (day - usual), axis=(0, 1)) for day in (shares, *around)])
    own, replayed = completed[0], completed[1:]

    # A straight line from the replayed days to their known values, drawn towards y = x while they are few.
    # A day whose images were pruned can only stand in for a day that has none either.
    known = np.where(np.isnan(days_means[1:]) & seen.any(axis=0), np.nan, known)
    replayed, days = np.where(np.isnan(known), np.nan, replayed), (~np.isnan(known)).sum(axis=0)
    mean_x, mean_y = np.nan_to_num(_mean(replayed)), np.nan_to_num(_mean(known))
    x, y = np.nan_to_num(replayed - mean_x), np.nan_to_num(known - mean_y)
    prior = PRIOR_DAYS * DAILY_SPREAD**2
    slope = ((x * y).sum(axis=0) + prior) / ((x * x).sum(axis=0) + prior)
    trust = np.where(seen.any(axis=0), days / (days + 1), days > 0)
    relative = np.clip(trust * (mean_y + slope * (own - mean_x)) + (1 - trust) * own, 0, 1)

    assumed = SHARE_ERROR**2 + (DAILY_SPREAD * (weights * ~seen).sum(axis=0)) ** 2
    squares = ((y - slope * x) ** 2).sum(axis=0) + PRIOR_DAYS * assumed
    variance = squares / (np.maximum(days - 1, 0) + PRIOR_DAYS) * (1 + 1 / (days + 1))
    return Filling(relative, np.where(np.isnan(relative), np.nan, np.sqrt(variance)))


def _reach(seen: np.ndarray, hours: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The fraction of the day that follows each share's departure from the usual.

    A cell's own share speaks for its slot, and the surroundings' share for the gaps near it.
    """
    nearness = np.exp(-np.abs(hours[:, None] - hours) / MEMORY_HOURS) * (hours[1] - hours[0])
    gaps = weights * ~seen / (nearness @ seen + USUAL_HOURS)
    return np.stack([seen * weights, seen * (nearness @ gaps)])


def _mean(stack: np.ndarray) -> np.ndarray:
    """The mean along the first axis of what is not NaN. Where all is, it is NaN without a warning."""
    count = (~np.isnan(stack)).sum(axis=0)
    return np.nansum(stack, axis=0) / np.where(count > 0, count, np.nan)
