"""What all methods share: their interface, their coefficients, and sums over a day's images."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from sdu_core.base.packing import Quantity
from sdu_core.science.geometry import points_km

if TYPE_CHECKING:
    from sdu_core.science.day import Day

Coefficients = Mapping[str, float | np.ndarray]  # an array broadcasts against (lat, lon)
Relation = Callable[[np.ndarray, Coefficients], np.ndarray]
BLEND_DEGREES = 2.0  # within this of the equator, the seasons of the two hemispheres are blended

SUNSHINE_THRESHOLD = 120.0  # W/m² of direct normal irradiance: WMO's definition of sunshine
LOWEST_SUN = 2.5  # degrees; about where a clear sky's beam falls under that threshold (Kothe et al. 2017)

_STEPS = 8192  # of a look-up table in the cosine of the zenith angle; one step is 0.007° at the horizon
ELEVATIONS = np.degrees(np.arcsin((np.arange(_STEPS) + 0.5) / _STEPS))  # of the Sun, for `by_elevation`


class Estimate(NamedTuple):
    """A method's answer on (lat, lon). Values in cells that turn out invalid are ignored."""

    sdu: np.ndarray  # hours
    cloudiness: np.ndarray  # daytime mean, 0 to 1
    status: np.ndarray | int = 0  # further `Status` bits; one of `INVALIDATING` rejects the cell


class Coefficient(NamedTuple):
    """A number that can be fitted: its shipped value and its limits."""

    default: float
    low: float = -np.inf
    high: float = np.inf
    by_month: tuple[float, ...] = ()  # shipped values for January to December, north of the equator


@dataclass(frozen=True)
class Method:
    """A way to turn a day's images into sunshine. `METHODS` lists all of them."""

    name: str
    description: str  # one sentence with the reference; it goes into the daily file
    estimate: Callable[[Day, Coefficients], Estimate]
    quantities: tuple[Quantity, ...] = ("reflectance",)
    coefficients: Mapping[str, Coefficient] = field(default_factory=dict)
    origin: str = ""  # where the shipped coefficients come from
    revision: int = 1  # raise it when a change to the code alters values; new coefficients need no raise
    halo: int = 0  # cells that it looks at on each side of a cell; a block gets that many extra
    # Its own standard error from a day and its sunshine, in hours. Without it only sampling is accounted for.
    error: Callable[[Day, np.ndarray], np.ndarray] | None = None
    # One cell's sunny shares on (image, set) for many sets of coefficients at once, which speeds a fit.
    cell_shares: Callable[[Day, tuple[int, int], Coefficients], np.ndarray] | None = None
    # A fit runs `estimate` on a lattice between the coefficients' limits, unless it has one of these:
    relation: Relation | None = None  # n/N from the day's cloudiness, not yet held within 0 to 1
    terms: Callable[[Day], dict[str, np.ndarray]] | None = None  # the hours that each coefficient multiplies


# For any method: sunshine becomes scale × sunshine + offset × day length.
CORRECTION = {"scale": Coefficient(1.0, 0, 5), "offset": Coefficient(0.0, -1, 1)}
ANY_CLASS = Coefficient(0.5, 0, 1)  # the factor of a class that the method does not know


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
    """The coefficients for a day and a block of cells: the shipped ones, or those of `--coefficients`."""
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


def nearest_region(regions: dict[str, list[list[float]]], lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """The position in `regions` of the one that has the nearest place; `lat` and `lon` broadcast."""
    from scipy.spatial import KDTree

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


def by_elevation(table: np.ndarray, mu: np.ndarray) -> np.ndarray:
    """A function of the Sun's height, given at `ELEVATIONS`, for each cosine of the zenith angle."""
    return table.astype(np.float32).take((mu * np.float32(_STEPS)).astype(np.int16), mode="clip")


def image_mean(stack: np.ndarray) -> np.ndarray:
    """The plain mean over the images that are not NaN, as the papers take it; NaN where none is."""
    total, count = np.zeros(stack.shape[1:], np.float32), np.zeros(stack.shape[1:], np.float32)
    for layer in stack:  # in a fixed order, so that the shape of a block cannot change the rounding
        seen = ~np.isnan(layer)
        total += np.where(seen, layer, np.float32(0))
        count += seen
    return total / np.where(count > 0, count, np.float32(np.nan))


def regression(day: Day, cloud: np.ndarray, relation: Relation, coefficients: Coefficients) -> Estimate:
    """Sunshine from the day's mean of a cloud index: n/N by `relation`, times the day length."""
    mean = image_mean(cloud)
    return Estimate(np.clip(relation(mean, coefficients), 0, 1) * day.length(), mean)


def _in_season(coefficient: Coefficient, month: int, lat: np.ndarray) -> np.ndarray:
    table = np.array(coefficient.by_month)
    north, south = table[month - 1], table[(month + 5) % 12]
    return (south + (north - south) * np.clip(0.5 + lat / (2 * BLEND_DEGREES), 0, 1)).astype(np.float32)
