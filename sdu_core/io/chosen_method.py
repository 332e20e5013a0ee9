"""The method and coefficients that a product's settings choose, and the checks of that choice."""

import dataclasses
import difflib

from sdu_core.base.errors import InputError
from sdu_core.base.packing import Quantity
from sdu_core.base.settings import PRODUCT_KEYS, ProductSettings
from sdu_core.io.coefficient_file import UnusableFile, parse
from sdu_core.science.methods import METHODS
from sdu_core.science.methods.coefficients import CoefficientSets
from sdu_core.science.methods.interface import Method


def method_of(settings: ProductSettings) -> Method:
    if settings.method not in METHODS:
        nearest = difflib.get_close_matches(settings.method, METHODS, n=1, cutoff=0)[0]
        raise InputError(
            f"there is no method {settings.method!r}. Did you mean {nearest!r}? "
            f"The methods are {', '.join(METHODS)}."
        )
    return METHODS[settings.method]


def check_settings(settings: ProductSettings) -> None:
    """Refuse an unknown method, or coefficients or a snow mask that do not fit it."""
    fitted_with = _given_coefficients(settings).rmin
    if fitted_with not in ("", settings.rmin):
        raise InputError(
            f"{settings.coefficients_file} was fitted with --rmin {fitted_with}, and does not hold for "
            f"{settings.rmin}. Give --rmin {fitted_with}, or calibrate again."
        )
    if settings.snow_mask:
        from sdu_core.io.snow_mask import check_mask  # brings the NetCDF readers with it

        if settings.method != "shamim":
            raise InputError(
                f"--snow-mask is for --method shamim; {settings.method} would not use it. Leave one out."
            )
        check_mask(settings.snow_mask)


def coefficient_sets(settings: ProductSettings) -> CoefficientSets:
    """What replaces the method's shipped coefficients. One that is also a setting, as rmax is, follows it."""
    given = _given_coefficients(settings)
    shared = tuple(name for name in method_of(settings).coefficients if name in PRODUCT_KEYS)
    return dataclasses.replace(given, values=settings.pick(shared) | given.values)


def _given_coefficients(settings: ProductSettings) -> CoefficientSets:
    try:
        return parse(settings.coefficients, method_of(settings))
    except UnusableFile as error:
        raise InputError(f"{settings.coefficients_file} {error}") from None


def accepted_quantities(settings: ProductSettings) -> tuple[Quantity, ...]:
    """What the method can work from, best first."""
    return method_of(settings).quantities


def check_quantity(settings: ProductSettings, quantity: Quantity) -> None:
    """Refuse images that the method cannot use, and name the methods that can."""
    if quantity not in accepted_quantities(settings):
        able = " or ".join(name for name, method in METHODS.items() if quantity in method.quantities)
        raise InputError(
            f"the images hold {quantity.replace('_', ' ')}, which the method {settings.method} cannot use. "
            + (f"Give --method {able}." if able else "No method can.")
        )


def needs_rmin(settings: ProductSettings) -> bool:
    """Whether a day of reflectance images reads R_min fields."""
    return settings.rmin != "constant" and "reflectance" in accepted_quantities(settings)
