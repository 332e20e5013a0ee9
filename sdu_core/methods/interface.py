"""What a method is. To add one, write a file with a `METHOD` and name it in `table.py`."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sdu_core.imagery.image import Quantity

if TYPE_CHECKING:
    from sdu_core.daily.day import Day

Coefficients = Mapping[str, float | np.ndarray]  # an array broadcasts against (lat, lon)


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


@dataclass(frozen=True)
class Method:
    name: str
    description: str  # one sentence with the reference; it goes into the daily file
    estimate: Callable[[Day, Coefficients], Estimate]
    quantities: tuple[Quantity, ...] = ("reflectance",)
    coefficients: Mapping[str, Coefficient] = field(default_factory=dict)
    origin: str = ""  # where the shipped coefficients come from
    halo: int = 0  # cells that it looks at on each side of a cell; a block gets that many extra
