"""Daily sunshine from irradiance samples: the time for which the direct beam is at least 120 W/m²."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from sdu_core.ground.stations import irradiance_checks as bsrn
from sdu_core.ground.stations import station
from sdu_core.ground.stations.record import COMPONENTS, NoSunshineError, Site
from sdu_core.ground.stations.solar_days import INTERVAL, PER_DAY, SolarDays, middles, sunlight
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


class RadiometerDays(NamedTuple):
    daily: pd.DataFrame
    radiation: pd.DataFrame
    incomplete: int  # days with some daylight samples, but too few to have a value


class _Tested(NamedTuple):
    dni: Floats  # measured or derived, whether it passed or not
    ghi: Floats  # NaN where it failed
    derived: bsrn.Mask
    faults: dict[str, bsrn.Mask]  # by flag: the samples of `dni` that fail its test


def radiometer_days(
    samples: pd.DataFrame, suspect: pd.DataFrame, site: Site, *, ten_minute_rule: bool = False
) -> RadiometerDays:
    """A day that has too few good samples keeps the value of all its samples, with the chief reason."""
    days = SolarDays(samples, site)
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


def _by_sample(days: SolarDays, dni: Floats, usable: bsrn.Mask) -> tuple[Floats, Floats]:
    """Each interval's sunny and known seconds. As the WMO defines it, each sample speaks for its own time."""
    return days.total(usable & (dni >= SUNNY_DNI)), days.total(usable)


def _by_ten_minutes(days: SolarDays, dni: Floats, usable: bsrn.Mask) -> tuple[Floats, Floats]:
    """The same by the rule of Gava 2021 (section 3.3.1), in which the mean decides the whole interval."""
    means = days.mean(dni, usable)
    return np.where(means >= SUNNY_DNI, INTERVAL, 0.0), np.where(np.isnan(means), 0.0, INTERVAL)


def _hours(days: SolarDays, sunny: Floats, known: Floats) -> Floats:
    """Daily sunshine. Time without a good sample is taken to be as sunny as the time on either side of it."""
    high = days.mu > _LOWEST_MU
    unknown, share = (INTERVAL - known) * high, np.zeros_like(sunny)
    for day in np.flatnonzero(unknown.any(axis=1)):
        if (seen := np.flatnonzero(high[day] & (known[day] > 0))).size:
            share[day] = np.interp(np.arange(PER_DAY), seen, sunny[day, seen] / known[day, seen])
    return (sunny * days.daylight + unknown * share).sum(axis=1) / 3600


def _flag_misalignment(
    flags: np.ndarray, days: SolarDays, beam: Floats, light: Floats, derived: bsrn.Mask
) -> np.ndarray:
    """Faults that BSRN's tests let through: a sensor out of line with the Sun, or a wrong clock or place."""
    is_derived = days.daylight_seconds(derived) > 0
    faint = np.where(is_derived, SUNNY_DNI, BLIND_DNI)[:, None]
    unlit = (days.mu > _HIGH_SUN) & (light > BRIGHT * days.top * days.mu) & (beam < faint)
    fault = np.where(is_derived, station.SHADOW_RING, station.TRACKER_OFF)
    flags = np.where(unlit.sum(axis=1) >= BRIGHT_INTERVALS, fault, flags)
    at_night = ((beam >= SUNNY_DNI) & ~days.daylight).sum(axis=1)
    return np.where(at_night >= NIGHT_INTERVALS, station.SUN_AT_NIGHT, flags)


def _test_samples(samples: pd.DataFrame, suspect: pd.DataFrame, site: Site) -> _Tested:
    derived, located = _lacks_pyrheliometer(samples), site.lat is not None
    if derived.all() and not located:
        raise NoSunshineError(
            f"station {site.id} measures no direct beam, and deriving it needs the station's coordinates. "
            "Give --lat and --lon, or --catalogue."
        )
    mu, top = sunlight(middles(samples), site)
    raw = {name: samples[name].to_numpy(np.float64) for name in COMPONENTS}
    sound = {name: bsrn.within_limits(name, raw[name], mu, top) for name in COMPONENTS}
    doubted = {name: samples.index.isin(suspect.index[suspect[name].to_numpy(bool)]) for name in COMPONENTS}
    ghi, dni, dhi = (np.where(sound[name], raw[name], np.nan) for name in COMPONENTS)
    difference = (raw["ghi"] - raw["dhi"]) / np.maximum(mu, _LOWEST_MU) if located else np.nan
    near_zero = np.abs(dni) <= -bsrn.LOWEST  # SONDA doubts these, which would cost the overcast days
    by_network = np.where(derived, doubted["ghi"] | doubted["dhi"], doubted["dni"] & ~near_zero)
    # Where the pyranometers put the beam on the same side of the threshold, it matters not which is off.
    disputed = bsrn.closure_fails(ghi, dni, dhi, mu) & ((difference >= SUNNY_DNI) != (dni >= SUNNY_DNI))
    odd = np.where(derived, bsrn.diffuse_exceeds_global(ghi, dhi, mu), disputed)
    faults = {
        station.OUTSIDE_LIMITS: ~np.where(derived, sound["ghi"] & sound["dhi"], sound["dni"]),
        station.NETWORK_FLAG: by_network,
        station.COMPONENTS_DISAGREE: odd & located,
    }
    beam = np.where(derived, difference, raw["dni"])
    return _Tested(beam, np.where(doubted["ghi"], np.nan, ghi), derived, faults)


def _lacks_pyrheliometer(samples: pd.DataFrame) -> bsrn.Mask:
    """Samples of months with no direct reading at all. A shorter gap is not filled from the pyranometers."""
    months = samples.index.to_numpy().astype("datetime64[M]")
    return ~np.isin(months, np.unique(months[samples["dni"].notna()]))


def _megajoules(light: Floats, mu: Floats) -> Floats:
    """Daily sums in MJ/m². Gaps take the clearness of the rest of the day."""
    measured = np.where(np.isnan(light), 0, mu).sum(axis=1)
    total = np.nansum(np.maximum(light, 0) * (mu > 0), axis=1) * INTERVAL / 1e6
    return total * np.divide(mu.sum(axis=1), measured, out=np.ones_like(total), where=measured > 0)
