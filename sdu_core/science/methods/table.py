"""The one table of methods, and the checks of settings against it."""

import difflib

from sdu_core.base.errors import InputError
from sdu_core.base.packing import Quantity
from sdu_core.base.settings import Settings
from sdu_core.science.methods import beam, cloud_type, cptec, heliosat, kandirmaz, shamim, zhu
from sdu_core.science.methods.coefficients import check_coefficients
from sdu_core.science.methods.interface import Method

METHODS = {
    method.name: method
    for method in (
        beam.METHOD,
        cptec.METHOD,
        heliosat.METHOD,
        kandirmaz.METHOD,
        shamim.METHOD,
        zhu.METHOD,
        cloud_type.METHOD,
    )
}


def method_of(settings: Settings) -> Method:
    if settings.method not in METHODS:
        nearest = difflib.get_close_matches(settings.method, METHODS, n=1, cutoff=0)[0]
        raise InputError(
            f"there is no method {settings.method!r}. Did you mean {nearest!r}? "
            f"The methods are {', '.join(METHODS)}."
        )
    return METHODS[settings.method]


def check_settings(settings: Settings) -> None:
    """Refuse an unknown method, or coefficients or a snow mask that do not fit it."""
    check_coefficients(method_of(settings), settings)
    if settings.snow_mask:
        shamim.check_snow_mask(settings.snow_mask, settings.method)


def accepted_quantities(settings: Settings) -> tuple[Quantity, ...]:
    """What the method can work from, best first."""
    return method_of(settings).quantities


def check_quantity(settings: Settings, quantity: Quantity) -> None:
    """Refuse images that the method cannot use, and name the methods that can."""
    if quantity not in accepted_quantities(settings):
        able = " or ".join(name for name, method in METHODS.items() if quantity in method.quantities)
        raise InputError(
            f"the images hold {quantity.replace('_', ' ')}, which the method {settings.method} cannot use. "
            + (f"Give --method {able}." if able else "No method can.")
        )


def needs_rmin(settings: Settings) -> bool:
    """Whether a day of reflectance images reads R_min fields."""
    return settings.rmin != "constant" and "reflectance" in accepted_quantities(settings)
