"""Daily sunshine from irradiance samples, by solar day (Gava 2021, section 3.3.1)."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from sdu_core import solar
from sdu_core.errors import InputError
from sdu_core.solar import Floats
from sdu_core.stations import irradiance_checks as bsrn
from sdu_core.stations import station
from sdu_core.stations.record import COMPONENTS, Site

SUNNY_DNI = 120.0  # W/m², the WMO's threshold
INTERVAL = 600  # seconds
PER_DAY = 86_400 // INTERVAL
GOOD_SAMPLES = 0.6  # the share that an interval needs
GOOD_INTERVALS = 0.85  # the share of its daylight that a day needs
RADIATION_INTERVALS = 0.95  # the same for a daily sum of global radiation

# Cloud alone does not let this share of the light in space through. If it arrives with no direct beam for
# this many intervals of a day, the diffuse sensor has lost its shade or the pyrheliometer the Sun.
BRIGHT = 0.6
BRIGHT_INTERVALS = 3
_HIGH_SUN = 0.25  # cos(zenith)
_LOWEST_MU = 0.05  # keeps (global - diffuse)/cos(zenith) finite at the horizon


class RadiometerDays(NamedTuple):
    daily: pd.DataFrame
    radiation: pd.DataFrame
    incomplete: int  # days with some daylight samples, but too few to have a value


class _Days:
    """Arranges samples as solar days × 10-minute intervals, leaving out days that have none."""

    def __init__(self, middles: Floats, steps: Floats, lon: float) -> None:
        shift = round(lon * 240 / INTERVAL)
        day, interval = np.divmod((middles // INTERVAL).astype(np.int64) + shift, PER_DAY)
        numbers, row = np.unique(day, return_inverse=True)
        self.dates = pd.DatetimeIndex(numbers.astype("datetime64[D]").astype("datetime64[s]"), name="date")
        self.middles = (numbers[:, None] * PER_DAY + np.arange(PER_DAY) - shift + 0.5) * INTERVAL
        self._cells, self._steps = row * PER_DAY + interval, steps

    def total(self, values: Floats | bsrn.Mask) -> Floats:
        """Each interval's sum of values × seconds."""
        return np.bincount(self._cells, values * self._steps, self.middles.size).reshape(-1, PER_DAY)

    def mean(self, values: Floats, usable: bsrn.Mask) -> Floats:
        """Each interval's mean of its usable samples; NaN where they are too few."""
        seconds = self.total(usable)
        seconds[seconds < GOOD_SAMPLES * INTERVAL] = np.nan
        return self.total(np.where(usable, values, 0)) / seconds


def radiometer_days(samples: pd.DataFrame, suspect: pd.DataFrame, site: Site) -> RadiometerDays:
    """A day that has too few good samples keeps the value of all its samples, with the chief reason."""
    steps = samples["step_s"].to_numpy(np.float64)
    middles = samples.index.to_numpy("datetime64[s]").astype(np.float64) + steps / 2
    located = site.lat is not None
    days = _Days(middles, steps, _noon_longitude(samples, middles) if site.lon is None else site.lon)
    mu, top = _sunlight(middles, site)
    derived = _lacks_pyrheliometer(samples)
    if derived.all() and not located:
        raise InputError(
            f"station {site.id} measures no direct beam, and deriving it needs the station's coordinates. "
            "Give --lat and --lon, or --catalogue."
        )
    dni, ghi, faults = _test_samples(samples, suspect, mu, top, derived, located)
    present = ~np.isnan(dni)
    good = days.mean(dni, present & ~np.logical_or.reduce(list(faults.values())))
    every, light = days.mean(dni, present), days.mean(ghi, ~np.isnan(ghi))
    height, space = _sunlight(days.middles, site)
    daylight = height > 0

    def covered(means: Floats, share: float) -> bsrn.Mask:
        # With no coordinates, any gap may lie in a day of 12 hours.
        needed = daylight.sum(axis=1) if located else PER_DAY // 2
        gaps = (np.isnan(means) & daylight).sum(axis=1)
        return (gaps <= (1 - share) * needed + 1e-9) & ~np.isnan(means).all(axis=1)

    valid, has_value = covered(good, GOOD_INTERVALS), covered(every, GOOD_INTERVALS)
    beam = np.where(valid[:, None], good, every)
    reasons = np.argmax(
        [(days.total(fault & present) * daylight).sum(axis=1) for fault in faults.values()], 0
    )
    flags = np.where(valid, station.OK, np.array(list(faults))[reasons])
    unlit = located & (height > _HIGH_SUN) & (light > BRIGHT * space * height) & (every < SUNNY_DNI)
    fault = np.where(days.total(derived).any(axis=1), station.SHADOW_RING, station.TRACKER_OFF)
    flags = np.where(unlit.sum(axis=1) >= BRIGHT_INTERVALS, fault, flags)
    hours = ((beam >= SUNNY_DNI) & daylight).sum(axis=1) * INTERVAL / 3600
    radiation = pd.DataFrame({"global_mj": _megajoules(light, height * daylight)}, days.dates)
    return RadiometerDays(
        pd.DataFrame({"sunshine_h": hours, "flag": flags}, days.dates)[has_value],
        radiation[covered(light, RADIATION_INTERVALS)],
        int((~has_value & (days.total(present) * daylight).any(axis=1)).sum()),
    )


def _test_samples(
    samples: pd.DataFrame, suspect: pd.DataFrame, mu: Floats, top: Floats, derived: bsrn.Mask, located: bool
) -> tuple[Floats, Floats, dict[str, bsrn.Mask]]:
    """The direct beam, the global irradiance where it is sound, and the samples that fail each test."""
    raw = {name: samples[name].to_numpy(np.float64) for name in COMPONENTS}
    sound = {name: bsrn.within_limits(name, raw[name], mu, top) for name in COMPONENTS}
    doubted = {name: samples.index.isin(suspect.index[suspect[name].to_numpy(bool)]) for name in COMPONENTS}
    ghi, dni, dhi = (np.where(sound[name], raw[name], np.nan) for name in COMPONENTS)
    difference = (raw["ghi"] - raw["dhi"]) / np.maximum(mu, _LOWEST_MU) if located else np.nan
    faults = {
        station.OUTSIDE_LIMITS: ~np.where(derived, sound["ghi"] & sound["dhi"], sound["dni"]),
        station.NETWORK_FLAG: np.where(
            derived, doubted["ghi"] | doubted["dhi"], doubted["dni"] & ~(np.abs(dni) <= -bsrn.LOWEST)
        ),
        station.COMPONENTS_DISAGREE: located
        & np.where(derived, bsrn.diffuse_exceeds_global(ghi, dhi, mu), bsrn.closure_fails(ghi, dni, dhi, mu)),
    }
    return np.where(derived, difference, raw["dni"]), np.where(doubted["ghi"], np.nan, ghi), faults


def _lacks_pyrheliometer(samples: pd.DataFrame) -> bsrn.Mask:
    """Samples of months with no direct reading at all. A shorter gap is not filled from the pyranometers."""
    months = samples.index.to_numpy().astype("datetime64[M]")
    return ~np.isin(months, np.unique(months[samples["dni"].notna()]))


def _sunlight(seconds: Floats, site: Site) -> tuple[Floats, Floats]:
    """cos(zenith), not below 0, and the Sun's beam in space. At an unknown place the Sun may be overhead."""
    top = bsrn.SOLAR_CONSTANT / solar.sun(seconds).distance ** 2
    if site.lat is None or site.lon is None:
        return np.ones_like(top), top
    return np.maximum(solar.cos_zenith(seconds, site.lat, site.lon), 0), top


def _noon_longitude(samples: pd.DataFrame, middles: Floats) -> float:
    """The longitude at which the light peaks at noon: enough to tell one day from the next."""
    light = samples["ghi"].fillna(samples["dni"]).fillna(0).clip(0, bsrn.SOLAR_CONSTANT).to_numpy()
    return -float(np.angle(np.sum(light * np.exp(2j * np.pi * (middles / 86_400 - 0.5))), deg=True))


def _megajoules(light: Floats, height: Floats) -> Floats:
    """Daily sums in MJ/m². Gaps take the clearness of the rest of the day."""
    measured = np.where(np.isnan(light), 0, height).sum(axis=1)
    total = np.nansum(np.maximum(light, 0) * (height > 0), axis=1) * INTERVAL / 1e6
    return total * np.divide(height.sum(axis=1), measured, out=np.ones_like(total), where=measured > 0)
