"""What a method is. To add one, write a file with a `METHOD` and name it in `table.py`."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sdu_core.base.packing import Quantity

if TYPE_CHECKING:
    from sdu_core.science.daily.day import Day

Coefficients = Mapping[str, float | np.ndarray]  # an array broadcasts against (lat, lon)
Relation = Callable[[np.ndarray, Coefficients], np.ndarray]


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
