"""The method and coefficients that a product's settings choose.

A file of coefficients holds one set for all days and cells, and further sets for some months or regions.
"""

import dataclasses
import difflib
import math
import re
import unicodedata
from typing import Any

from sdu_core.base.errors import InputError
from sdu_core.base.packing import Quantity
from sdu_core.base.settings import PRODUCT_KEYS, ProductSettings
from sdu_core.science.methods import METHODS
from sdu_core.science.methods.base import ANY_CLASS, CORRECTION, Coefficient, CoefficientSets, Group, Method

FORMAT_VERSION = 1

_KEYS = ("format_version", "method", "rmin", "origin", "coefficients", "group", "regions", "skill")


class UnusableFile(InputError):
    """Its text goes after the file's name."""


def parse(content: dict[str, Any], method: Method) -> CoefficientSets:
    """The content of the TOML file, refused if it is for another method or the method cannot use it."""
    if not content:
        return CoefficientSets()
    content = _folded(content)
    version = content.get("format_version", FORMAT_VERSION)
    if type(version) is not int:
        raise _error(f"has format_version = {version!r}. Write {FORMAT_VERSION}, without quotes")
    if version > FORMAT_VERSION:
        raise _error(f"has format version {version!r}; this sdu reads up to {FORMAT_VERSION}. Upgrade sdu")
    if (named := str(content.get("method", method.name)).strip().lower()) != method.name:
        raise _error(f"holds a fit for {named}, not {method.name}. Give --method {named}, or another file")
    if not isinstance(content.get("coefficients"), dict):
        raise _error("has no [coefficients] table. Put that line above the values")
    for key in content.keys() - _KEYS:
        nearest = difflib.get_close_matches(key, _KEYS, n=1, cutoff=0)[0]
        raise _error(f"has the unknown key {key!r}. Did you mean {nearest!r}?")
    regions, groups = _regions(content.get("regions", {})), content.get("group", [])
    if not isinstance(groups, list) or not all(isinstance(group, dict) for group in groups):
        raise _error("has a group that is not one of a list. Head each with [[group]], in double brackets")
    values, known = _folded(content["coefficients"]), {**method.coefficients, **CORRECTION}
    if method.terms:
        known = dict.fromkeys(values, ANY_CLASS) | known
    return CoefficientSets(
        _values(values, known),
        [_group(_folded(group), known, regions) for group in groups],
        regions,
        str(content.get("origin", "the user's file")),
        str(content.get("rmin", "")).strip().lower(),
    )


def _folded(table: dict[str, Any]) -> dict[str, Any]:
    """Keys as the readers spell classes: in lower case, with underscores."""
    return {re.sub(r"[-\s]+", "_", key.strip().lower()): value for key, value in table.items()}


def _values(given: dict[str, Any], known: dict[str, Coefficient]) -> dict[str, float]:
    for name, value in given.items():
        if name not in known:
            raise _error(f"sets {name!r}, which the method lacks. It has: {', '.join(known)}")
        limits = known[name]
        if not _is_within(value, limits.low, limits.high):
            wanted = f"from {limits.low:g} to {limits.high:g}"
            if isinstance(value, str):
                wanted += ", without quotes"
            raise _error(f"sets {name} to {value!r}. Give a number {wanted}")
    return {name: float(value) for name, value in given.items()}


def _group(given: dict[str, Any], known: dict[str, Coefficient], regions: dict[str, Any]) -> Group:
    months, region = given.pop("months", []), given.pop("region", "")
    if not isinstance(months, list) or not all(type(month) is int and 1 <= month <= 12 for month in months):
        raise _error(f"has a group with months = {months!r}. Write them like [12, 1, 2]")
    region = _composed(str(region))
    if region and region not in regions:
        raise _error(f"has a group for the region {region!r}, which [regions] lacks. List its places there")
    return Group(tuple(months), region, _values(given, known))


def _regions(given: Any) -> dict[str, list[list[float]]]:
    def is_place(place: Any) -> bool:
        pair = isinstance(place, list) and len(place) == 2
        return pair and _is_within(place[0], -90, 90) and _is_within(place[1], -180, 180)

    lists = given.values() if isinstance(given, dict) else [None]
    if not all(isinstance(places, list) and places and all(map(is_place, places)) for places in lists):
        raise _error("has a region without places. Under [regions], write like South = [[-30.1, -51.2]]")
    return dict(sorted((_composed(name), places) for name, places in given.items()))


def _composed(name: str) -> str:
    """Editors differ in how they store an accent."""
    return unicodedata.normalize("NFC", name)


def _is_within(value: Any, low: float, high: float) -> bool:
    return type(value) in (int, float) and math.isfinite(value) and low <= value <= high


def _error(text: str) -> UnusableFile:
    return UnusableFile(text if text.endswith("?") else f"{text}.")


def method_of(settings: ProductSettings) -> Method:
    if settings.method not in METHODS:
        nearest = difflib.get_close_matches(settings.method, METHODS, n=1, cutoff=0)[0]
        raise InputError(
            f"there is no method {settings.method!r}. Did you mean {nearest!r}? "
            f"The methods are {', '.join(METHODS)}."
        )
    return METHODS[settings.method]


def check_method(settings: ProductSettings) -> None:
    """Refuse an unknown method, or coefficients or a snow mask that do not fit it."""
    fitted_with = _given_coefficients(settings).rmin
    if fitted_with not in ("", settings.rmin):
        raise InputError(
            f"{settings.coefficients_file} was fitted with --rmin {fitted_with}, and does not hold for "
            f"{settings.rmin}. Give --rmin {fitted_with}, or calibrate again."
        )
    if settings.snow_mask and settings.method != "shamim":
        raise InputError(
            f"--snow-mask is for --method shamim; {settings.method} would not use it. Leave one out."
        )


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
