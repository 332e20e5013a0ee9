"""Models of sunshine at the paired station-days as quick functions of the coefficients, and their fits.

`rows` are positions in the table of pairs, and `values` follow the order of a model's `limits`.
"""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from sdu_core.base.errors import InputError
from sdu_core.base.settings import ProductSettings
from sdu_core.evaluation.calibration import lattice
from sdu_core.evaluation.validation.estimates import Notify
from sdu_core.ground.stations import Station
from sdu_core.method_choice import coefficient_sets, method_of
from sdu_core.science import solar
from sdu_core.science.methods import kandirmaz, shamim, zhu
from sdu_core.science.methods.base import ANY_CLASS, CORRECTION, Coefficient, Method, coefficients_for

# Crossing a coefficient's whole range costs as much as one error of this many hours. That keeps one which
# the days say nothing about where it began, and is too little to move any other.
_PULL_H = 0.3

_SOLAR_CONSTANT = 1361.0  # W/m²
_RADIATION_SHARE = 0.5  # of the days that must have radiation

_ROUNDING = 0.01  # of n/N, in a daily table
_ON_CPTEC_CLOUDINESS = (kandirmaz.METHOD, zhu.METHOD)


class Model(ABC):
    procedure = "least squares"

    def __init__(self, table: pd.DataFrame, limits: Mapping[str, Coefficient]) -> None:
        self.limits = dict(limits)
        self.observed, self.length = (table[name].to_numpy(np.float64) for name in ("observed", "day_length"))
        self.defaults, self.low, self.high = np.array([one[:3] for one in limits.values()], np.float64).T

    @abstractmethod
    def hours(self, rows: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Compute sunshine, not yet clipped to the day length."""

    def predict(self, rows: np.ndarray, values: np.ndarray) -> np.ndarray:
        return np.clip(self.hours(rows, values), 0, self.length[rows])

    def fit(self, rows: np.ndarray) -> np.ndarray:
        """Fit by least squares: first unclipped, where no error is flat in the coefficients, then clipped."""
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
        """Fit from the best node, since a threshold, as in `heliosat`, gives many small local minima."""
        shape, observed = self._results.shape[:-1], self.observed[rows].astype(np.float32)
        best = min(np.ndindex(shape), key=lambda node: np.square(self._results[node][rows] - observed).sum())
        start = np.array([axis[at] for axis, at in zip(self._axes, best, strict=True)])
        return self._descend(self.hours, rows, start)


class TwoStep(Regression):
    """The fit of Shamim et al. 2012, by way of the atmosphere's daily transmission T.

    T = a·CI + b and T = c·n/N + d. Without radiation only a and b can be fitted, so c and d are held.
    """

    def __init__(self, table: pd.DataFrame, method: Method, stations: Sequence[Station]) -> None:
        super().__init__(table, method)
        self._transmission = np.full(len(table), np.nan)
        rows_of = table.groupby("id", observed=True).indices
        for station in stations:
            if station.id in rows_of and station.lat is not None and len(station.radiation):
                dates = pd.DatetimeIndex(table["date"].iloc[rows_of[station.id]])
                measured = station.radiation.reindex(dates).to_numpy(np.float64)
                self._transmission[rows_of[station.id]] = measured / extraterrestrial(dates, station.lat)
        self._known = (self._transmission > 0) & (self._transmission < 1)
        self._has_radiation = self._known.mean() >= _RADIATION_SHARE
        self.procedure = (
            "two regressions through the measured transmission"
            if self._has_radiation
            else "least squares for a and b alone, as most days have no global radiation"
        )

    def fit(self, rows: np.ndarray) -> np.ndarray:
        known = rows[self._known[rows]]
        if self._has_radiation and known.size >= _RADIATION_SHARE * rows.size:
            predictors = self.cloudiness[known], self.observed[known] / self.length[known]
            values = np.concatenate([_line(x, self._transmission[known]) for x in predictors])
            if ((values >= self.low) & (values <= self.high)).all():
                return values
        a, b, c, d = super().fit(rows)
        *_, held_c, held_d = self.defaults
        same_line = a / c * held_c, (b - d) / c * held_c + held_d, held_c, held_d
        return np.clip(same_line, self.low, self.high)


def extraterrestrial(dates: pd.DatetimeIndex, lat: float) -> np.ndarray:
    """A day's radiation on level ground without an atmosphere, in MJ/m² (FAO 56, equation 21)."""
    sun = solar.sun(dates.to_numpy("datetime64[s]").astype(np.float64) + 43_200)
    phi, declination = np.radians(lat), np.radians(sun.declination)
    sunset = np.arccos(np.clip(-np.tan(phi) * np.tan(declination), -1, 1))
    height = sunset * np.sin(phi) * np.sin(declination) + np.cos(phi) * np.cos(declination) * np.sin(sunset)
    return 0.0864 / np.pi * _SOLAR_CONSTANT / sun.distance**2 * height


def model_for(
    table: pd.DataFrame, settings: ProductSettings, stations: Sequence[Station], notify: Notify
) -> Model:
    """Choose the model that the method and the kind of input allow."""
    method = method_of(settings)
    from_images = "detail" in table
    if method.relation and (from_images or table["cloudiness"].notna().all()):
        if not from_images:
            _check_same_method(table, settings, stations)
        return TwoStep(table, method, stations) if method is shamim.METHOD else Regression(table, method)
    if from_images:
        return Terms(table, method) if method.terms else Lattice(table, method)
    needs = "the site's series of images or the store"
    if method.relation:
        needs = f"a cloudiness column, {needs}"
    notify(
        f"daily totals are not enough to fit the coefficients of {method.name}, which need {needs}. "
        f"A scale and an offset are fitted instead. They hold only if the table was made by --method "
        f"{method.name} without --coefficients."
    )
    return Correction(table)


def _check_same_method(table: pd.DataFrame, settings: ProductSettings, stations: Sequence[Station]) -> None:
    """Refuse a daily table of another method: its cloudiness differs, and would silently spoil the fit."""
    method, days = method_of(settings), table.iloc[:: len(table) // 200 + 1]
    relative = (days["estimate"] / days["day_length"]).to_numpy()
    lat = np.array(days["id"].astype(str).map({one.id: one.lat for one in stations}), np.float64)
    candidates = [_as_shipped(days, np.nan_to_num(lat, nan=side), settings) for side in (45, -45)]
    if method in _ON_CPTEC_CLOUDINESS:
        candidates.append(1 - days["cloudiness"].to_numpy())
    if not any(np.quantile(np.abs(np.clip(one, 0, 1) - relative), 0.9) <= _ROUNDING for one in candidates):
        raise InputError(
            f"the daily table was not made by {method.name} as shipped, so its cloudiness is not the one "
            f"that {method.name} works from. Give the site's series of images as --estimates, or make the "
            f"table with --method {method.name} and without --coefficients."
        )


def _as_shipped(days: pd.DataFrame, lats: np.ndarray, settings: ProductSettings) -> np.ndarray:
    method, relative = method_of(settings), []
    assert method.relation
    for cloud, day, lat in zip(days["cloudiness"], days["date"], lats, strict=True):
        coefficients = coefficients_for(
            method, coefficient_sets(settings), day.date(), np.array([lat]), np.zeros(1)
        )
        relative.append(method.relation(cloud, coefficients))
    return np.ravel(relative)


def _line(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Fit a straight line, and return its slope and intercept."""
    return np.linalg.lstsq(np.column_stack([x, np.ones_like(x)]), y)[0]
