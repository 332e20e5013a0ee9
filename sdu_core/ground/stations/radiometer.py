"""Daily sunshine from irradiance samples: the time for which the direct beam is at least 120 W/m².

Single samples must pass BSRN's tests (Long and Dutton 2002). Irradiance is in W/m².
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sdu_core.ground.stations import station
from sdu_core.ground.stations.station import COMPONENTS, NoSunshineError, Site
from sdu_core.science import solar
from sdu_core.science.solar import Floats

SUNNY_DNI = 120.0  # W/m², the WMO's threshold
GOOD_INTERVALS = 0.85  # the share of its daylight that a day needs (Gava 2021, section 3.3.1)
RADIATION_INTERVALS = 0.95  # the same for a daily sum of global radiation

# Cloud alone does not let this share of the light in space through. If it arrives with no direct beam for
# this many intervals of a day, the diffuse sensor has lost its shade or the pyrheliometer the Sun.
BRIGHT = 0.6
BRIGHT_INTERVALS = 3
BLIND_DNI = SUNNY_DNI / 2  # a pyrheliometer that reads more is looking at the Sun through a bright veil
NIGHT_INTERVALS = 6  # an hour of direct beam with the Sun down
_HIGH_SUN = 0.25  # cos(zenith)
# cos(zenith) at 3° above the horizon. Lower down, even a clear sky seldom lets 120 W/m² through, and dividing
# by the cosine is unstable.
_LOWEST_MU = 0.05

INTERVAL = 600  # seconds
PER_DAY = 86_400 // INTERVAL
GOOD_SAMPLES = 0.6  # the share of an interval that its mean needs (Gava 2021, section 3.3.1)

Mask = NDArray[np.bool_]

SOLAR_CONSTANT = 1361.0
# BSRN rejects readings under -2 W/m². A thermal offset gives such readings under thick cloud, so that rule
# would discard overcast days alone; and a reading this near zero is no sunshine, whatever its error.
_LOWEST_IRRADIANCE = -20.0
# Extremely rare above: factor × top of atmosphere × cos(zenith)^power + offset. These ceilings lie under
# the physically possible ones, so a sample that passes them passes both tests.
_CEILINGS = {"ghi": (1.2, 1.2, 50), "dni": (0.95, 0.2, 10), "dhi": (0.75, 1.2, 30)}
_LOW_SUN = np.cos(np.radians(75))
_LEAST_TESTABLE = 50.0


class RadiometerDays(NamedTuple):
    daily: pd.DataFrame
    radiation: pd.DataFrame
    incomplete: int  # days with some daylight samples, but too few to have a value


class _TestedSamples(NamedTuple):
    dni: Floats  # measured or derived, whether it passed or not
    ghi: Floats  # NaN where it failed
    derived: Mask
    faults: dict[str, Mask]  # by flag: the samples of `dni` that fail its test


class _SolarDays:
    """Samples arranged as solar days of 10-minute intervals.

    Arrays are on (day, interval). Days that have no sample are left out.
    """

    def __init__(self, samples: pd.DataFrame, site: Site) -> None:
        shift = round((_noon_longitude(samples) if site.lon is None else site.lon) * 240 / INTERVAL)
        numbers = np.unique(((_middles(samples) // INTERVAL).astype(np.int64) + shift) // PER_DAY)
        self.dates = pd.DatetimeIndex(numbers.astype("datetime64[D]").astype("datetime64[s]"), name="date")
        self._edges = (numbers[:, None] * PER_DAY + np.arange(PER_DAY + 1.0) - shift) * INTERVAL
        self.mu, self.top = _sunlight(self._edges[:, :-1] + INTERVAL / 2, site)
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
        """Mark the days that have this share of their daylight, taken as 12 h at an unknown place."""
        intervals = self.daylight.sum(axis=1) if self.located else PER_DAY // 2
        gaps = (np.isnan(means) & self.daylight).sum(axis=1)
        return (gaps <= (1 - share) * intervals + 1e-9) & ~np.isnan(means).all(axis=1)


def radiometer_days(
    samples: pd.DataFrame, suspect: pd.DataFrame, site: Site, *, ten_minute_rule: bool = False
) -> RadiometerDays:
    """Compute daily sunshine and global radiation from irradiance samples.

    A day that has too few good samples keeps the value of all its samples, flagged with the chief reason.
    """
    days = _SolarDays(samples, site)
    tested = _test_samples(samples, suspect, site)
    present = ~np.isnan(tested.dni)
    passed = present & ~np.logical_or.reduce(list(tested.faults.values()))
    beam, light = days.mean(tested.dni, present), days.mean(tested.ghi, ~np.isnan(tested.ghi))
    valid = days.covered(days.mean(tested.dni, passed), GOOD_INTERVALS)
    has_value = days.covered(beam, GOOD_INTERVALS)
    count = _by_ten_minutes if ten_minute_rule else _by_sample
    good, every = (_hours(days, *count(days, tested.dni, usable)) for usable in (passed, present))
    failed = [days.daylight_seconds(fault & present) for fault in tested.faults.values()]
    flags = np.where(valid, station.OK, np.array(list(tested.faults))[np.argmax(failed, axis=0)])
    if days.located:
        flags = _flag_misalignment(flags, days, beam, light, tested.derived)
    daily = pd.DataFrame({"sunshine_h": np.where(valid, good, every), "flag": flags}, days.dates)
    radiation = pd.DataFrame({"global_mj": _megajoules(light, days.mu)}, days.dates)
    incomplete = ~has_value & (days.daylight_seconds(present) > 0)
    return RadiometerDays(
        daily[has_value], radiation[days.covered(light, RADIATION_INTERVALS)], int(incomplete.sum())
    )


def _by_sample(days: _SolarDays, dni: Floats, usable: Mask) -> tuple[Floats, Floats]:
    """Count each interval's sunny and known seconds as the WMO does: each sample for its own time."""
    return days.total(usable & (dni >= SUNNY_DNI)), days.total(usable)


def _by_ten_minutes(days: _SolarDays, dni: Floats, usable: Mask) -> tuple[Floats, Floats]:
    """Count them as Gava 2021 does (section 3.3.1): the mean decides the whole interval."""
    means = days.mean(dni, usable)
    return np.where(means >= SUNNY_DNI, INTERVAL, 0.0), np.where(np.isnan(means), 0.0, INTERVAL)


def _hours(days: _SolarDays, sunny: Floats, known: Floats) -> Floats:
    """Sum each day's sunshine. Time without a good sample is as sunny as the time on either side of it."""
    high = days.mu > _LOWEST_MU
    unknown, share = (INTERVAL - known) * high, np.zeros_like(sunny)
    for day in np.flatnonzero(unknown.any(axis=1)):
        if (seen := np.flatnonzero(high[day] & (known[day] > 0))).size:
            share[day] = np.interp(np.arange(PER_DAY), seen, sunny[day, seen] / known[day, seen])
    return (sunny * days.daylight + unknown * share).sum(axis=1) / 3600


def _flag_misalignment(
    flags: np.ndarray, days: _SolarDays, beam: Floats, light: Floats, derived: Mask
) -> np.ndarray:
    """Flag what BSRN's tests let through: a sensor out of line with the Sun, or a wrong clock or place."""
    is_derived = days.daylight_seconds(derived) > 0
    faint = np.where(is_derived, SUNNY_DNI, BLIND_DNI)[:, None]
    unlit = (days.mu > _HIGH_SUN) & (light > BRIGHT * days.top * days.mu) & (beam < faint)
    fault = np.where(is_derived, station.SHADOW_RING, station.TRACKER_OFF)
    flags = np.where(unlit.sum(axis=1) >= BRIGHT_INTERVALS, fault, flags)
    at_night = ((beam >= SUNNY_DNI) & ~days.daylight).sum(axis=1)
    return np.where(at_night >= NIGHT_INTERVALS, station.SUN_AT_NIGHT, flags)


def _test_samples(samples: pd.DataFrame, suspect: pd.DataFrame, site: Site) -> _TestedSamples:
    derived, located = _lacks_pyrheliometer(samples), site.lat is not None
    if derived.all() and not located:
        raise NoSunshineError(
            f"station {site.id} measures no direct beam, and deriving it needs the station's coordinates. "
            "Give --lat and --lon, or --catalogue."
        )
    mu, top = _sunlight(_middles(samples), site)
    raw = {name: samples[name].to_numpy(np.float64) for name in COMPONENTS}
    sound = {name: _within_limits(name, raw[name], mu, top) for name in COMPONENTS}
    doubted = {name: samples.index.isin(suspect.index[suspect[name].to_numpy(bool)]) for name in COMPONENTS}
    ghi, dni, dhi = (np.where(sound[name], raw[name], np.nan) for name in COMPONENTS)
    difference = (raw["ghi"] - raw["dhi"]) / np.maximum(mu, _LOWEST_MU) if located else np.nan
    near_zero = np.abs(dni) <= -_LOWEST_IRRADIANCE  # SONDA doubts these, which would cost the overcast days
    by_network = np.where(derived, doubted["ghi"] | doubted["dhi"], doubted["dni"] & ~near_zero)
    # Where the pyranometers put the beam on the same side of the threshold, it matters not which is off.
    disputed = _closure_fails(ghi, dni, dhi, mu) & ((difference >= SUNNY_DNI) != (dni >= SUNNY_DNI))
    odd = np.where(derived, _diffuse_exceeds_global(ghi, dhi, mu), disputed)
    faults = {
        station.OUTSIDE_LIMITS: ~np.where(derived, sound["ghi"] & sound["dhi"], sound["dni"]),
        station.NETWORK_FLAG: by_network,
        station.COMPONENTS_DISAGREE: odd & located,
    }
    beam = np.where(derived, difference, raw["dni"])
    return _TestedSamples(beam, np.where(doubted["ghi"], np.nan, ghi), derived, faults)


def _lacks_pyrheliometer(samples: pd.DataFrame) -> Mask:
    """Mark the samples of months with no direct reading. Pyranometers do not fill a shorter gap."""
    months = samples.index.to_numpy().astype("datetime64[M]")
    return ~np.isin(months, np.unique(months[samples["dni"].notna()]))


def _megajoules(light: Floats, mu: Floats) -> Floats:
    """Sum each day's radiation in MJ/m². Gaps take the clearness of the rest of the day."""
    measured = np.where(np.isnan(light), 0, mu).sum(axis=1)
    total = np.nansum(np.maximum(light, 0) * (mu > 0), axis=1) * INTERVAL / 1e6
    return total * np.divide(mu.sum(axis=1), measured, out=np.ones_like(total), where=measured > 0)


def _middles(samples: pd.DataFrame) -> Floats:
    """The middle of each sample, in seconds since 1970."""
    return _starts(samples) + samples["step_s"].to_numpy() / 2


def _sunlight(seconds: Floats, site: Site) -> tuple[Floats, Floats]:
    """Return cos(zenith), not below 0, and the Sun's beam in space. An unknown place has it overhead."""
    top = SOLAR_CONSTANT / solar.sun(seconds).distance ** 2
    if site.lat is None or site.lon is None:
        return np.ones_like(top), top
    return np.maximum(solar.cos_zenith(seconds, site.lat, site.lon), 0), top


def _starts(samples: pd.DataFrame) -> Floats:
    return samples.index.to_numpy("datetime64[s]").astype(np.float64)


def _noon_longitude(samples: pd.DataFrame) -> float:
    """The longitude at which the light peaks at noon: enough to tell one day from the next."""
    light = samples["ghi"].fillna(samples["dni"]).fillna(0).clip(0, SOLAR_CONSTANT).to_numpy()
    return -float(np.angle(np.sum(light * np.exp(2j * np.pi * (_middles(samples) / 86_400 - 0.5))), deg=True))


def _within_limits(component: str, values: Floats, mu: Floats, top: Floats) -> Mask:
    """Test samples against BSRN's limits. A missing value fails.

    `mu` is cos(zenith), at least 0, and `top` is the Sun's beam in space.
    """
    factor, power, offset = _CEILINGS[component]
    return (values >= _LOWEST_IRRADIANCE) & (values <= factor * top * mu**power + offset)


def _closure_fails(ghi: Floats, dni: Floats, dhi: Floats, mu: Floats) -> Mask:
    """Mark where global differs from the sum of its parts by over 8 %, or 15 % at low sun."""
    parts = dni * mu + dhi
    return (parts > _LEAST_TESTABLE) & (np.abs(ghi - parts) > np.where(mu > _LOW_SUN, 0.08, 0.15) * parts)


def _diffuse_exceeds_global(ghi: Floats, dhi: Floats, mu: Floats) -> Mask:
    return (ghi > _LEAST_TESTABLE) & (dhi > np.where(mu > _LOW_SUN, 1.05, 1.10) * ghi)
