"""The two columns of `--radiation`, for days or for the mean day of a month."""

import re
from collections.abc import Sequence
from datetime import date

import numpy as np

from sdu_core.base.errors import InputError
from sdu_core.science import radiation
from sdu_core.science.radiation import Angstrom


def chosen_angstrom(wanted: bool, given: str | Sequence[float] | None) -> Angstrom | None:
    """None if no radiation is asked for. Giving the coefficients asks for it."""
    if given is None:
        return Angstrom() if wanted else None
    try:
        a, b = map(float, _numbers(given) if isinstance(given, str) else given)
    except (TypeError, ValueError):
        a = b = np.nan
    if not (a >= 0 and b > 0 and a + b <= 1):
        raise InputError(
            f"--angstrom cannot be {given!r}. Give two fractions whose sum is at most 1, such as 0.25,0.50."
        )
    return Angstrom(a, b)


def radiation_columns(
    periods: Sequence[Sequence[date]], lat: float, sunshine: np.ndarray, angstrom: Angstrom
) -> dict[str, np.ndarray]:
    """MJ/m² a day. Each row has its days in `periods`, and its mean daily hours in `sunshine`."""
    numbers = [day.timetuple().tm_yday for days in periods for day in days]
    sizes = np.array([len(days) for days in periods])
    above, daylight = (
        np.add.reduceat(equation(numbers, lat), np.cumsum(sizes) - sizes) / sizes
        for equation in (radiation.extraterrestrial_radiation, radiation.daylight_hours)
    )
    return {
        "solar_radiation_mj": radiation.solar_radiation(sunshine, daylight, above, angstrom).round(2),
        "extraterrestrial_mj": above.round(2),
    }


def _numbers(text: str) -> list[str]:
    """Also with decimal commas, as in 0,25;0,50 or 0,25,0,50."""
    if match := re.fullmatch(r"\s*0,(\d+)[\s,;/]+0,(\d+)\s*", text):
        return [f"0.{digits}" for digits in match.groups()]
    return re.split(r"[\s,;/]+", text.strip())
