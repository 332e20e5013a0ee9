"""A radiometer's samples, arranged as solar days of 10-minute intervals."""

import numpy as np
import pandas as pd

from sdu_core.ground.stations.irradiance_checks import SOLAR_CONSTANT, Mask
from sdu_core.ground.stations.record import Site
from sdu_core.science import solar
from sdu_core.science.solar import Floats

INTERVAL = 600  # seconds
PER_DAY = 86_400 // INTERVAL
GOOD_SAMPLES = 0.6  # the share of an interval that its mean needs (Gava 2021, section 3.3.1)


class SolarDays:
    """Arrays are on (day, interval). Days that have no sample are left out."""

    def __init__(self, samples: pd.DataFrame, site: Site) -> None:
        shift = round((_noon_longitude(samples) if site.lon is None else site.lon) * 240 / INTERVAL)
        numbers = np.unique(((middles(samples) // INTERVAL).astype(np.int64) + shift) // PER_DAY)
        self.dates = pd.DatetimeIndex(numbers.astype("datetime64[D]").astype("datetime64[s]"), name="date")
        self._edges = (numbers[:, None] * PER_DAY + np.arange(PER_DAY + 1.0) - shift) * INTERVAL
        self.mu, self.top = sunlight(self._edges[:, :-1] + INTERVAL / 2, site)
        self.daylight, self.located = self.mu > 0, site.lat is not None
        starts = _starts(samples)
        self._seconds = np.minimum(samples["step_s"].to_numpy(), np.diff(starts, append=np.inf))
        self._bounds = np.column_stack([starts, starts + self._seconds]).ravel()

    def total(self, values: Floats | Mask) -> Floats:
        """Each interval's sum of values × seconds. A sample that straddles two is shared between them."""
        running = np.repeat(np.cumsum(np.append(0, values * self._seconds)), 2)[1:-1]
        return np.diff(np.interp(self._edges, self._bounds, running)).round(2)

    def mean(self, values: Floats, usable: Mask) -> Floats:
        """Each interval's mean of its usable samples; NaN where they are too few."""
        seconds = self.total(usable)
        seconds[seconds < GOOD_SAMPLES * INTERVAL] = np.nan
        return self.total(np.where(usable, values, 0)) / seconds

    def daylight_seconds(self, chosen: Mask) -> Floats:
        return (self.total(chosen) * self.daylight).sum(axis=1)

    def covered(self, means: Floats, share: float) -> Mask:
        """Days that have this share of their daylight. At an unknown place, any gap may lie in a 12 h day."""
        intervals = self.daylight.sum(axis=1) if self.located else PER_DAY // 2
        gaps = (np.isnan(means) & self.daylight).sum(axis=1)
        return (gaps <= (1 - share) * intervals + 1e-9) & ~np.isnan(means).all(axis=1)


def middles(samples: pd.DataFrame) -> Floats:
    """The middle of each sample, in seconds since 1970."""
    return _starts(samples) + samples["step_s"].to_numpy() / 2


def sunlight(seconds: Floats, site: Site) -> tuple[Floats, Floats]:
    """cos(zenith), not below 0, and the Sun's beam in space. At an unknown place the Sun may be overhead."""
    top = SOLAR_CONSTANT / solar.sun(seconds).distance ** 2
    if site.lat is None or site.lon is None:
        return np.ones_like(top), top
    return np.maximum(solar.cos_zenith(seconds, site.lat, site.lon), 0), top


def _starts(samples: pd.DataFrame) -> Floats:
    return samples.index.to_numpy("datetime64[s]").astype(np.float64)


def _noon_longitude(samples: pd.DataFrame) -> float:
    """The longitude at which the light peaks at noon: enough to tell one day from the next."""
    light = samples["ghi"].fillna(samples["dni"]).fillna(0).clip(0, SOLAR_CONSTANT).to_numpy()
    return -float(np.angle(np.sum(light * np.exp(2j * np.pi * (middles(samples) / 86_400 - 0.5))), deg=True))
