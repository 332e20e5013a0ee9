"""A method's coefficients: the shipped ones, or those of the file given as `--coefficients`."""

import json
from datetime import date

import numpy as np

from sdu_core.errors import InputError
from sdu_core.methods.interface import Coefficients, Method
from sdu_core.settings import Settings


def check_coefficients(method: Method, settings: Settings) -> None:
    """Refuse a file that is for another method, or whose numbers the method cannot use."""
    content = settings.coefficients
    if not content:
        return
    if content.get("method", method.name) != method.name:
        raise InputError(
            f"--coefficients holds a fit for {content['method']}, not {method.name}. "
            f"Give --method {content['method']}, or another file."
        )
    given = content.get("coefficients")
    if not isinstance(given, dict):
        raise InputError("--coefficients has no [coefficients] table. Make the file with `sdu calibrate`.")
    for name, value in given.items():
        if name not in method.coefficients:
            known = ", ".join(method.coefficients) or "none"
            raise InputError(f"--coefficients sets {name!r}, which {method.name} lacks. It has: {known}.")
        _, low, high = method.coefficients[name]
        if type(value) not in (int, float) or not (np.isfinite(value) and low <= value <= high):
            raise InputError(f"--coefficients sets {name} to {value!r}. Give a number from {low} to {high}.")


def coefficients_for(
    method: Method, settings: Settings, day: date, lat: np.ndarray, lon: np.ndarray
) -> Coefficients:
    """The values that hold on a day for a block of cells."""
    return _values(method, settings)


def describe_coefficients(method: Method, settings: Settings) -> dict[str, str]:
    """Global attributes that say which coefficients were used and where they came from."""
    if not method.coefficients:
        return {}
    origin = (
        settings.coefficients.get("origin", "the user's file") if settings.coefficients else method.origin
    )
    return {"coefficients": json.dumps(_values(method, settings)), "coefficients_origin": str(origin)}


def _values(method: Method, settings: Settings) -> dict[str, float]:
    shipped = {name: coefficient.default for name, coefficient in method.coefficients.items()}
    return shipped | settings.coefficients.get("coefficients", {})
