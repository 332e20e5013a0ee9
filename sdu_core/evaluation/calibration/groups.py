"""One set of coefficients for all days, and further sets for each season, month or region."""

import calendar
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from sdu_core.base.errors import InputError
from sdu_core.evaluation.calibration.models import Model
from sdu_core.ground.stations import Station
from sdu_core.science.methods.base import nearest_region

FEWEST_DAYS = 20  # station-days for one set
LEAST_SPREAD = 0.03  # the standard deviation of n/N, below which the days are all alike
_PERIODS: dict[str, list[tuple[int, ...]]] = {
    "season": [(12, 1, 2), (3, 4, 5), (6, 7, 8), (9, 10, 11)],
    "month": [(month,) for month in range(1, 13)],
}


class Scope(NamedTuple):
    """Where and when a set holds."""

    months: tuple[int, ...] = ()
    region: str = ""

    def __str__(self) -> str:
        months = "–".join(
            dict.fromkeys(calendar.month_abbr[month] for month in self.months[:1] + self.months[-1:])
        )
        return f"{self.region} {months}".strip() or "all days"


@dataclass(frozen=True)
class Fit:
    sets: dict[Scope, np.ndarray]  # from the pooled one to the finest; the last that applies holds
    days: dict[Scope, int]  # of every scope that has any, with a set or without
    regions: dict[str, list[list[float]]]  # the places of the stations that were fitted


def parse_by(choices: Sequence[str]) -> tuple[str, ...]:
    """The words of `--by`, which may be repeated or joined by commas."""
    words = {word.strip().lower().removesuffix("s") for choice in choices for word in choice.split(",")} - {
        ""
    }
    if not words <= {*_PERIODS, "region"} or words >= _PERIODS.keys():
        raise InputError(
            f"--by cannot be {','.join(choices)!r}. Give season, month or region, or two, like month,region."
        )
    return tuple(word for word in (*_PERIODS, "region") if word in words)


class Grouping:
    """Fits the sets to some rows of the pairs, and applies them to others as the grid would."""

    def __init__(
        self, table: pd.DataFrame, stations: Sequence[Station], by: Sequence[str], model: Model
    ) -> None:
        self.model, self._month = model, table["month"].to_numpy()
        self._periods = next((_PERIODS[word] for word in by if word in _PERIODS), [])
        self._stations = stations
        self.station = pd.Index([station.id for station in stations]).get_indexer(table["id"].astype(str))
        self._region = np.array([station.region * ("region" in by) for station in stations])
        self._places = np.array([(station.lat, station.lon) for station in stations], np.float64)
        if "region" in by:
            self._check_regions()

    def _check_regions(self) -> None:
        remedy = "Give --catalogue FILE with the columns id, lat, lon and region."
        if not any(self._region):
            raise InputError(f"--by region needs regions, and no station has one. {remedy}")
        for station in self._stations:
            if station.lat is None:
                raise InputError(f"--by region needs coordinates, and {station.id} has none. {remedy}")

    def varies(self, rows: np.ndarray) -> bool:
        return bool(np.std(self.model.observed[rows] / self.model.length[rows]) >= LEAST_SPREAD)

    def fit(self, rows: np.ndarray) -> Fit:
        present = np.unique(self.station[rows])
        names = sorted(set(self._region[present].tolist()) - {""})
        regions = {name: self._places[present[self._region[present] == name]].tolist() for name in names}
        sets, days = {}, {}
        for scope in self._scopes(names):
            own = rows[self._within(scope, rows, self._region)]
            if own.size:
                days[scope] = own.size
            if scope == Scope() or (own.size >= FEWEST_DAYS and self.varies(own)):
                sets[scope] = self.model.fit(own)
        return Fit(sets, days, regions)

    def predict(self, fit: Fit, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Hours, and whether the finest kind of set gave them. The region is the nearest fitted station's."""
        region = self._region
        if fit.regions:
            nearest = nearest_region(fit.regions, self._places[:, 0], self._places[:, 1])
            region = np.array(list(fit.regions))[nearest]
        hours, finest = np.empty(rows.size), np.empty(rows.size, bool)
        for scope, values in fit.sets.items():
            inside = self._within(scope, rows, region)
            hours[inside] = self.model.predict(rows[inside], values)
            finest[inside] = (bool(scope.months), bool(scope.region)) == (
                bool(self._periods),
                bool(fit.regions),
            )
        return hours, finest

    def _scopes(self, regions: list[str]) -> Iterator[Scope]:
        return (Scope(months, region) for region in ("", *regions) for months in ((), *self._periods))

    def _within(self, scope: Scope, rows: np.ndarray, region: np.ndarray) -> np.ndarray:
        inside = np.isin(self._month[rows], scope.months or range(1, 13))
        return inside & (region == scope.region)[self.station[rows]] if scope.region else inside
