"""A method's coefficients for a day and its cells: the shipped ones, or those of `--coefficients`."""

import json
from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from sdu_core.science.methods.interface import Coefficient, Coefficients, Method

# For any method: sunshine becomes scale × sunshine + offset × day length.
CORRECTION = {"scale": Coefficient(1.0, 0, 5), "offset": Coefficient(0.0, -1, 1)}
ANY_CLASS = Coefficient(0.5, 0, 1)  # the factor of a class that the method does not know
BLEND_DEGREES = 2.0  # within this of the equator, the seasons of the two hemispheres are blended


class Group(NamedTuple):
    """Values for some months, a region, or both."""

    months: tuple[int, ...]  # none: all
    region: str  # empty: everywhere
    values: dict[str, float]


@dataclass(frozen=True)
class CoefficientSets:
    """Values that replace the shipped ones: for all days and cells, and for some months or regions."""

    values: dict[str, float] = field(default_factory=dict)
    groups: list[Group] = field(default_factory=list)  # where several apply, the last holds
    regions: dict[str, list[list[float]]] = field(default_factory=dict)  # each one's stations as [lat, lon]
    origin: str = ""
    rmin: str = ""  # the mode that it was fitted with, if known


def coefficients_for(
    method: Method, given: CoefficientSets, day: date, lat: np.ndarray, lon: np.ndarray
) -> Coefficients:
    """The values that hold on a day for a block of cells."""
    values: dict[str, float | np.ndarray] = {
        name: _in_season(own, day.month, lat[:, None]) if own.by_month else own.default
        for name, own in method.coefficients.items()
    }
    values |= given.values
    groups = [group for group in given.groups if not group.months or day.month in group.months]
    regional = any(group.region for group in groups)
    regions = nearest_region(given.regions, lat[:, None], lon) if regional else None
    for group in groups:
        if not group.region:
            values |= group.values
            continue
        inside = regions == list(given.regions).index(group.region)
        for name, value in group.values.items():
            elsewhere = values[name] if name in values else CORRECTION[name].default
            values[name] = np.where(inside, value, elsewhere).astype(np.float32)
    return values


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


def describe_coefficients(method: Method, given: CoefficientSets) -> dict[str, str]:
    """Global attributes that say which coefficients were used and where they came from."""
    values: dict[str, Any] = {
        name: coefficient.by_month or coefficient.default for name, coefficient in method.coefficients.items()
    }
    values |= given.values
    if given.groups:
        values["groups"] = [group._asdict() for group in given.groups]
    if given.regions:
        values["regions"] = given.regions
    if not values:
        return {}
    return {"coefficients": json.dumps(values), "coefficients_origin": given.origin or method.origin}
