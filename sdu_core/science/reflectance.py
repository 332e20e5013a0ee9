"""From what a satellite measures to reflectance, and the checks that a user's own values are plausible."""

import math
import re
from collections.abc import Callable

import numpy as np

from sdu_core.base.errors import InputError

HIGHEST = {"reflectance": 5.0, "cloud_amount": 1.0}
_DARKEST = 0.015  # the air alone reflects more
_HIGH_SUN = 0.2  # cosine of the zenith angle
_CODE = re.compile(r"[9.]+|255|4095|32767|65535|.*e\+.*")


def factor_per_radiance(solar_irradiance: float, distance: float) -> float:
    """NOAA's kappa0, which turns radiance into reflectance factor, in m2 sr um W-1.

    `solar_irradiance` is the band's at 1 AU in W m-2 um-1, and `distance` is the Sun's in AU.
    """
    return math.pi * distance**2 / solar_irradiance


def lowest_cosine(max_zenith: float) -> float:
    """The cosine of the solar zenith angle under which reflectance says too little about cloud."""
    return math.cos(math.radians(max_zenith))


def reflectance(factor: np.ndarray, mu: np.ndarray, max_zenith: float) -> np.ndarray:
    """The reflectance factor divided by `mu`, the cosine of the solar zenith angle (Gava 2021, eq. 4.1).

    It is NaN where the zenith angle is over `max_zenith` degrees, and where no light was measured.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        return by_daylight(factor / mu, mu, max_zenith)


def by_daylight(values: np.ndarray, mu: np.ndarray, max_zenith: float) -> np.ndarray:
    """Apply the two limits of `reflectance` to values that are already divided by `mu`."""
    valid = (mu > np.float32(lowest_cosine(max_zenith))) & (values > 0)
    return np.where(valid, values, np.float32(np.nan)).astype(np.float32, copy=False)


def without_codes(
    values: np.ndarray,
    mu: np.ndarray,
    name: str,
    quantity: str,
    *,
    divided_by_cos: bool,
    if_per_cent: str,
    notify: Callable[[str], None],
) -> np.ndarray:
    """Put NaN in place of codes for "missing", such as -999 and 9999, and refuse values in another unit.

    `mu`, the cosine of the zenith angle, broadcasts against them; `if_per_cent` is the advice for that case.
    """
    highest, day = HIGHEST[quantity], (mu > _HIGH_SUN) & (values > 0) & np.isfinite(values)
    by_day = values[day]
    too_high = by_day[by_day > highest]
    if too_high.size > 0.05 * by_day.size and not _are_codes(too_high):
        raise InputError(
            f"{name} is typically {np.median(by_day):.4g} by day, not a fraction. "
            f"If it is in per cent, {if_per_cent}; convert radiances or counts first."
        )
    if quantity == "reflectance":
        seen = (by_day if divided_by_cos else by_day / np.broadcast_to(mu, day.shape)[day])[by_day <= highest]
        if seen.size and np.quantile(seen, 0.99) < _DARKEST:
            raise InputError(
                f"{name} stays under {_DARKEST:g} by day, darker than any ground. Check that fractions are "
                "not marked as per cent, that times are UTC, and that south and west are negative."
            )
    if too_high.size:
        notify(f"{name} has {too_high.size} values above {highest:g}, which are taken as missing.")
    return np.where((values >= 0) & (values <= highest), values, np.nan)


def _are_codes(values: np.ndarray) -> bool:
    distinct = np.unique(values)
    return distinct.size <= 3 and all(_CODE.fullmatch(f"{value:g}") for value in distinct)
