"""A method's coefficients for a day and its cells: the shipped ones, or those of `--coefficients`."""

import json
from datetime import date
from typing import Any

import numpy as np

from sdu_core.base.errors import InputError
from sdu_core.base.settings import Settings
from sdu_core.science.methods.coefficient_file import CORRECTION, UnusableFile, parse
from sdu_core.science.methods.interface import Coefficient, Coefficients, Method

BLEND_DEGREES = 2.0  # within this of the equator, the seasons of the two hemispheres are blended


def check_coefficients(method: Method, settings: Settings) -> None:
    """Refuse a file that is for another method or R_min, or whose numbers the method cannot use."""
    try:
        file = parse(settings.coefficients, method)
    except UnusableFile as error:
        raise InputError(f"{settings.coefficients_file} {error}") from None
    if file.rmin not in ("", settings.rmin):
        raise InputError(
            f"{settings.coefficients_file} was fitted with --rmin {file.rmin}, and does not hold for "
            f"{settings.rmin}. Give --rmin {file.rmin}, or calibrate again."
        )


def coefficients_for(
    method: Method, settings: Settings, day: date, lat: np.ndarray, lon: np.ndarray
) -> Coefficients:
    """The values that hold on a day for a block of cells."""
    file = parse(settings.coefficients, method)
    values: dict[str, float | np.ndarray] = {
        name: _in_season(own, day.month, lat[:, None]) if own.by_month else _flat(name, method, settings)
        for name, own in method.coefficients.items()
    }
    values |= file.values
    groups = [group for group in file.groups if not group.months or day.month in group.months]
    regional = any(group.region for group in groups)
    regions = nearest_region(file.regions, lat[:, None], lon) if regional else None
    for group in groups:
        if not group.region:
            values |= group.values
            continue
        inside = regions == list(file.regions).index(group.region)
        for name, value in group.values.items():
            elsewhere = values[name] if name in values else CORRECTION[name].default
            values[name] = np.where(inside, value, elsewhere).astype(np.float32)
    return values


def _flat(name: str, method: Method, settings: Settings) -> float:
    """A coefficient that is also a setting, as R_max is, follows the setting."""
    return getattr(settings, name) if name in Settings.model_fields else method.coefficients[name].default


def _in_season(coefficient: Coefficient, month: int, lat: np.ndarray) -> np.ndarray:
    table = np.array(coefficient.by_month)
    north, south = table[month - 1], table[(month + 5) % 12]
    return (south + (north - south) * np.clip(0.5 + lat / (2 * BLEND_DEGREES), 0, 1)).astype(np.float32)


def nearest_region(regions: dict[str, list[list[float]]], lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """The position in `regions` of the one that has the nearest place; `lat` and `lon` broadcast."""
    from scipy.spatial import KDTree

    from sdu_core.science.distance import points_km

    places = np.concatenate(list(regions.values()))
    owners = np.repeat(np.arange(len(regions)), [len(own) for own in regions.values()])
    return owners[KDTree(points_km(*places.T)).query(points_km(lat, lon))[1]]


def corrected(sdu: np.ndarray, length: np.ndarray, coefficients: Coefficients) -> np.ndarray:
    """Hours after the straight-line correction, if the coefficients have one."""
    if not CORRECTION.keys() & coefficients.keys():
        return sdu
    return coefficients.get("scale", 1.0) * sdu + coefficients.get("offset", 0.0) * length


def describe_coefficients(method: Method, settings: Settings) -> dict[str, str]:
    """Global attributes that say which coefficients were used and where they came from."""
    file = parse(settings.coefficients, method)
    values: dict[str, Any] = {
        name: coefficient.by_month or _flat(name, method, settings)
        for name, coefficient in method.coefficients.items()
    }
    values |= file.values
    if file.groups:
        values["groups"] = [group._asdict() for group in file.groups]
    if file.regions:
        values["regions"] = file.regions
    if not values:
        return {}
    return {"coefficients": json.dumps(values), "coefficients_origin": file.origin or method.origin}
