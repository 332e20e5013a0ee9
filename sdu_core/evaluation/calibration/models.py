"""Sunshine at the paired station-days as a quick function of the coefficients, and its least squares.

`rows` are positions in the table of pairs, and `values` follow the order of a model's `limits`.
"""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from sdu_core.evaluation.calibration import lattice
from sdu_core.science.methods.base import ANY_CLASS, CORRECTION, Coefficient, Method

# Crossing a coefficient's whole range costs as much as one error of this many hours. That keeps one which
# the days say nothing about where it began, and is too little to move any other.
_PULL_H = 0.3


class Model(ABC):
    procedure = "least squares"

    def __init__(self, table: pd.DataFrame, limits: Mapping[str, Coefficient]) -> None:
        self.limits = dict(limits)
        self.observed, self.length = (table[name].to_numpy(np.float64) for name in ("observed", "day_length"))
        self.defaults, self.low, self.high = np.array([one[:3] for one in limits.values()], np.float64).T

    @abstractmethod
    def hours(self, rows: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Sunshine, not yet held within the day."""

    def predict(self, rows: np.ndarray, values: np.ndarray) -> np.ndarray:
        return np.clip(self.hours(rows, values), 0, self.length[rows])

    def fit(self, rows: np.ndarray) -> np.ndarray:
        """First without the limits of the day, where no error is flat in the coefficients; then with them."""
        return self._descend(self.predict, rows, self._descend(self.hours, rows, self.defaults))

    def _descend(self, hours: Callable[..., np.ndarray], rows: np.ndarray, start: np.ndarray) -> np.ndarray:
        observed, pull = self.observed[rows], _PULL_H / (self.high - self.low)

        def errors(values: np.ndarray) -> np.ndarray:
            return np.concatenate([hours(rows, values) - observed, pull * (values - start)])

        return least_squares(errors, start, bounds=(self.low, self.high), method="dogbox").x


class Regression(Model):
    """A method whose n/N follows from the day's cloudiness."""

    def __init__(self, table: pd.DataFrame, method: Method) -> None:
        super().__init__(table, method.coefficients)
        assert method.relation
        self._relation, self.cloudiness = method.relation, table["cloudiness"].to_numpy(np.float64)

    def hours(self, rows: np.ndarray, values: np.ndarray) -> np.ndarray:
        coefficients = dict(zip(self.limits, values, strict=True))
        return self._relation(self.cloudiness[rows], coefficients) * self.length[rows]


class Terms(Model):
    """A method whose sunshine is a sum of coefficients times hours. Only those that occur are fitted."""

    def __init__(self, table: pd.DataFrame, method: Method) -> None:
        terms = pd.DataFrame(table["detail"].tolist()).fillna(0).sort_index(axis=1)
        super().__init__(table, {name: method.coefficients.get(name, ANY_CLASS) for name in terms})
        self._terms = terms.to_numpy(np.float64)

    def hours(self, rows: np.ndarray, values: np.ndarray) -> np.ndarray:
        return self._terms[rows] @ values


class Correction(Model):
    """A straight line through a method's finished sunshine, for when nothing else of the day is known."""

    procedure = "a least-squares scale and offset of the daily totals"

    def __init__(self, table: pd.DataFrame) -> None:
        super().__init__(table, CORRECTION)
        self._terms = table[["estimate", "day_length"]].to_numpy(np.float64)

    def hours(self, rows: np.ndarray, values: np.ndarray) -> np.ndarray:
        return self._terms[rows] @ values


class Lattice(Model):
    """Any other method, interpolated between its results on a lattice of coefficients."""

    def __init__(self, table: pd.DataFrame, method: Method) -> None:
        super().__init__(table, method.coefficients)
        self._axes = lattice.axes(method)
        self._results = np.stack(table["detail"].tolist(), axis=1).reshape(*map(len, self._axes), -1)

    def hours(self, rows: np.ndarray, values: np.ndarray) -> np.ndarray:
        sides = []
        for axis, value in zip(self._axes, values, strict=True):
            below = int(np.clip(np.searchsorted(axis, value) - 1, 0, axis.size - 2))
            share = (value - axis[below]) / (axis[below + 1] - axis[below])
            sides.append([(below, 1 - share), (below + 1, share)])
        total = np.zeros(rows.size)
        for corner in itertools.product(*sides):
            node, weights = zip(*corner, strict=True)
            total += np.prod(weights) * self._results[node][rows]
        return total

    def predict(self, rows: np.ndarray, values: np.ndarray) -> np.ndarray:
        return self.hours(rows, values)  # each result is held within the day already

    def fit(self, rows: np.ndarray) -> np.ndarray:
        """From the best node: a threshold, as in `heliosat`, gives many small local minima."""
        shape, observed = self._results.shape[:-1], self.observed[rows].astype(np.float32)
        best = min(np.ndindex(shape), key=lambda node: np.square(self._results[node][rows] - observed).sum())
        start = np.array([axis[at] for axis, at in zip(self._axes, best, strict=True)])
        return self._descend(self.hours, rows, start)
