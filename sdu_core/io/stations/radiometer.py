"""Daily sunshine from irradiance samples, by solar day (Gava 2021, section 3.3.1)."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from sdu_core.base.errors import InputError
from sdu_core.io.stations import irradiance_checks as bsrn
from sdu_core.io.stations import station
from sdu_core.io.stations.record import COMPONENTS, Site
from sdu_core.science import solar
from sdu_core.science.solar import Floats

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
NIGHT_INTERVALS = 6  # an hour of direct beam with the Sun down
_HIGH_SUN = 0.25  # cos(zenith)
_LOWEST_MU = 0.05  # keeps (global - diffuse)/cos(zenith) finite at the horizon


class RadiometerDays(NamedTuple):
    daily: pd.DataFrame
    radiation: pd.DataFrame
    incomplete: int  # days with some daylight samples, but too few to have a value


class _SolarDays:
    """Arranges samples as solar days × 10-minute intervals, leaving out days that have none."""

    def __init__(self, samples: pd.DataFrame, site: Site) -> None:
        shift = round((_noon_longitude(samples) if site.lon is None else site.lon) * 240 / INTERVAL)
        day, interval = np.divmod((_middles(samples) // INTERVAL).astype(np.int64) + shift, PER_DAY)
        numbers, row = np.unique(day, return_inverse=True)
        self.dates = pd.DatetimeIndex(numbers.astype("datetime64[D]").astype("datetime64[s]"), name="date")
        middles = (numbers[:, None] * PER_DAY + np.arange(PER_DAY) - shift + 0.5) * INTERVAL
        self.mu, self.top = _sunlight(middles, site)
        self.daylight, self.located = self.mu > 0, site.lat is not None
        self._cells, self._steps = row * PER_DAY + interval, samples["step_s"].to_numpy(np.float64)

    def total(self, values: Floats | bsrn.Mask) -> Floats:
        """Each interval's sum of values × seconds."""
        sums = np.bincount(self._cells, values * self._steps, self.mu.size)
        return sums.astype(np.float64).reshape(-1, PER_DAY)

    def mean(self, values: Floats, usable: bsrn.Mask) -> Floats:
        """Each interval's mean of its usable samples; NaN where they are too few."""
        seconds = self.total(usable)
        seconds[seconds < GOOD_SAMPLES * INTERVAL] = np.nan
        return self.total(np.where(usable, values, 0)) / seconds

    def daylight_seconds(self, chosen: bsrn.Mask) -> Floats:
        return (self.total(chosen) * self.daylight).sum(axis=1)

    def covered(self, means: Floats, share: float) -> bsrn.Mask:
        """Days that have this share of their daylight. At an unknown place, any gap may lie in a 12 h day."""
        intervals = self.daylight.sum(axis=1) if self.located else PER_DAY // 2
        gaps = (np.isnan(means) & self.daylight).sum(axis=1)
        return (gaps <= (1 - share) * intervals + 1e-9) & ~np.isnan(means).all(axis=1)


class _Tested(NamedTuple):
    dni: Floats  # measured or derived, whether it passed or not
    ghi: Floats  # NaN where it failed
    derived: bsrn.Mask
    faults: dict[str, bsrn.Mask]  # by flag: the samples of `dni` that fail its test


def radiometer_days(samples: pd.DataFrame, suspect: pd.DataFrame, site: Site) -> RadiometerDays:
    """A day that has too few good samples keeps the value of all its samples, with the chief reason."""
    days = _SolarDays(samples, site)
    tested = _test_samples(samples, suspect, site)
    present = ~np.isnan(tested.dni)
    good = days.mean(tested.dni, present & ~np.logical_or.reduce(list(tested.faults.values())))
    every, light = days.mean(tested.dni, present), days.mean(tested.ghi, ~np.isnan(tested.ghi))
    valid, has_value = days.covered(good, GOOD_INTERVALS), days.covered(every, GOOD_INTERVALS)
    sunny = (np.where(valid[:, None], good, every) >= SUNNY_DNI) & days.daylight
    failed = [days.daylight_seconds(fault & present) for fault in tested.faults.values()]
    flags = np.where(valid, station.OK, np.array(list(tested.faults))[np.argmax(failed, axis=0)])
    if days.located:
        flags = _flag_misalignment(flags, days, every, light, tested.derived)
    daily = pd.DataFrame({"sunshine_h": sunny.sum(axis=1) * INTERVAL / 3600, "flag": flags}, days.dates)
    radiation = pd.DataFrame({"global_mj": _megajoules(light, days.mu)}, days.dates)
    incomplete = ~has_value & (days.daylight_seconds(present) > 0)
    return RadiometerDays(
        daily[has_value], radiation[days.covered(light, RADIATION_INTERVALS)], int(incomplete.sum())
    )


def _flag_misalignment(
    flags: np.ndarray, days: _SolarDays, beam: Floats, light: Floats, derived: bsrn.Mask
) -> np.ndarray:
    """Faults that BSRN's tests let through: a sensor out of line with the Sun, or a wrong clock or place."""
    unlit = (days.mu > _HIGH_SUN) & (light > BRIGHT * days.top * days.mu) & (beam < SUNNY_DNI)
    fault = np.where(days.daylight_seconds(derived) > 0, station.SHADOW_RING, station.TRACKER_OFF)
    flags = np.where(unlit.sum(axis=1) >= BRIGHT_INTERVALS, fault, flags)
    at_night = ((beam >= SUNNY_DNI) & ~days.daylight).sum(axis=1)
    return np.where(at_night >= NIGHT_INTERVALS, station.SUN_AT_NIGHT, flags)


def _test_samples(samples: pd.DataFrame, suspect: pd.DataFrame, site: Site) -> _Tested:
    derived, located = _lacks_pyrheliometer(samples), site.lat is not None
    if derived.all() and not located:
        raise InputError(
            f"station {site.id} measures no direct beam, and deriving it needs the station's coordinates. "
            "Give --lat and --lon, or --catalogue."
        )
    mu, top = _sunlight(_middles(samples), site)
    raw = {name: samples[name].to_numpy(np.float64) for name in COMPONENTS}
    sound = {name: bsrn.within_limits(name, raw[name], mu, top) for name in COMPONENTS}
    doubted = {name: samples.index.isin(suspect.index[suspect[name].to_numpy(bool)]) for name in COMPONENTS}
    ghi, dni, dhi = (np.where(sound[name], raw[name], np.nan) for name in COMPONENTS)
    difference = (raw["ghi"] - raw["dhi"]) / np.maximum(mu, _LOWEST_MU) if located else np.nan
    near_zero = np.abs(dni) <= -bsrn.LOWEST  # SONDA doubts these, which would cost the overcast days
    by_network = np.where(derived, doubted["ghi"] | doubted["dhi"], doubted["dni"] & ~near_zero)
    odd = np.where(derived, bsrn.diffuse_exceeds_global(ghi, dhi, mu), bsrn.closure_fails(ghi, dni, dhi, mu))
    faults = {
        station.OUTSIDE_LIMITS: ~np.where(derived, sound["ghi"] & sound["dhi"], sound["dni"]),
        station.NETWORK_FLAG: by_network,
        station.COMPONENTS_DISAGREE: odd & located,
    }
    beam = np.where(derived, difference, raw["dni"])
    return _Tested(beam, np.where(doubted["ghi"], np.nan, ghi), derived, faults)


def _middles(samples: pd.DataFrame) -> Floats:
    return samples.index.to_numpy("datetime64[s]").astype(np.float64) + samples["step_s"].to_numpy() / 2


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


def _noon_longitude(samples: pd.DataFrame) -> float:
    """The longitude at which the light peaks at noon: enough to tell one day from the next."""
    light = samples["ghi"].fillna(samples["dni"]).fillna(0).clip(0, bsrn.SOLAR_CONSTANT).to_numpy()
    return -float(np.angle(np.sum(light * np.exp(2j * np.pi * (_middles(samples) / 86_400 - 0.5))), deg=True))


def _megajoules(light: Floats, mu: Floats) -> Floats:
    """Daily sums in MJ/m². Gaps take the clearness of the rest of the day."""
    measured = np.where(np.isnan(light), 0, mu).sum(axis=1)
    total = np.nansum(np.maximum(light, 0) * (mu > 0), axis=1) * INTERVAL / 1e6
    return total * np.divide(mu.sum(axis=1), measured, out=np.ones_like(total), where=measured > 0)
