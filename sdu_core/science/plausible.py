"""Tells a user's satellite values from codes for "missing", and from values in another unit."""

import re
from collections.abc import Callable

import numpy as np

from sdu_core.base.errors import InputError

HIGHEST = {"reflectance": 5.0, "cloud_amount": 1.0}
_DARKEST = 0.015  # the air alone reflects more
_HIGH_SUN = 0.2  # cosine of the zenith angle
_CODE = re.compile(r"[9.]+|255|4095|32767|65535|.*e\+.*")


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
    """NaN in place of codes such as -999 and 9999. Values in another unit are refused.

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
