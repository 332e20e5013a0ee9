"""The fit of Shamim et al. 2012, by way of the atmosphere's daily transmission T."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sdu_core.evaluation.calibration.models import Regression
from sdu_core.ground.stations import Station
from sdu_core.science import solar
from sdu_core.science.methods.base import Method

_SOLAR_CONSTANT = 1361.0  # W/m²
_LEAST_SHARE = 0.5  # of the days that must have radiation


class TwoStep(Regression):
    """T = a·CI + b and T = c·n/N + d. Without radiation only a and b can be fitted, so c and d are held."""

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
        self._has_radiation = self._known.mean() >= _LEAST_SHARE
        self.procedure = (
            "two regressions through the measured transmission"
            if self._has_radiation
            else "least squares for a and b alone, as most days have no global radiation"
        )

    def fit(self, rows: np.ndarray) -> np.ndarray:
        known = rows[self._known[rows]]
        if self._has_radiation and known.size >= _LEAST_SHARE * rows.size:
            predictors = self.cloudiness[known], self.observed[known] / self.length[known]
            values = np.concatenate([_line(x, self._transmission[known]) for x in predictors])
            if ((values >= self.low) & (values <= self.high)).all():
                return values
        a, b, c, d = super().fit(rows)
        *_, held_c, held_d = self.defaults
        same_line = a / c * held_c, (b - d) / c * held_c + held_d, held_c, held_d
        return np.clip(same_line, self.low, self.high)


def _line(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Slope and intercept."""
    return np.linalg.lstsq(np.column_stack([x, np.ones_like(x)]), y)[0]


def extraterrestrial(dates: pd.DatetimeIndex, lat: float) -> np.ndarray:
    """A day's radiation on level ground without an atmosphere, in MJ/m² (FAO 56, equation 21)."""
    sun = solar.sun(dates.to_numpy("datetime64[s]").astype(np.float64) + 43_200)
    phi, declination = np.radians(lat), np.radians(sun.declination)
    sunset = np.arccos(np.clip(-np.tan(phi) * np.tan(declination), -1, 1))
    height = sunset * np.sin(phi) * np.sin(declination) + np.cos(phi) * np.cos(declination) * np.sin(sunset)
    return 0.0864 / np.pi * _SOLAR_CONSTANT / sun.distance**2 * height
