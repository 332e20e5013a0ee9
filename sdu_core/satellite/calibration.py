"""From an image's unpacked numbers to a fraction, with every factor named in words, and checked."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from sdu_core.base.grid import Grid
from sdu_core.satellite.containers.dataset import FILL_CODES
from sdu_core.satellite.containers.file import Unusable
from sdu_core.satellite.metadata import PER_UNIT, Identity, ScanMetadata
from sdu_core.satellite.names import ABI_IMAGES
from sdu_core.satellite.resample.regrid import Field
from sdu_core.science import eclipse, solar
from sdu_core.science.reflectance import factor_per_radiance

if TYPE_CHECKING:
    from sdu_core.base.settings import StoreSettings

# NOAA lowered band 2 by these factors at these times; earlier scans are brought down to match.
GAIN_STEPS = {
    "GOES-16": (datetime(2019, 4, 23, 15, 15, tzinfo=UTC), 0.9308),
    "GOES-17": (datetime(2019, 4, 27, tzinfo=UTC), 0.938),
}
_ESUN = 1631.3351  # W m-2 um-1, band 2 of GOES-16
_STORED_PER_COUNT, _TOP_COUNT = 32, 1023  # CLASS stores 10-bit counts in the top of 15 bits
_CPTEC_PER_COUNT, _CPTEC_BRIGHTEST = 0.0001, 1.5  # of reflectance factor; the second is above ABI's range

# NOAA's coefficients for the visible channel of the imagers on GOES-10 to GOES-15.
_SPACE_COUNT = 29

# Radiance per count (the mean of eight detectors), and reflectance factor per unit of radiance.
PRE_LAUNCH = {
    "GOES-10": (0.558120, 1.98808e-3),
    "GOES-12": (0.576855, 1.97658e-3),
    "GOES-13": (0.610781, 1.89544e-3),
    "GOES-14": (0.585983, 1.88772e-3),
    "GOES-15": (0.585454, 1.88852e-3),
}

# NOAA STAR's corrections for the sensor's ageing, by the month of issue (YYYYMM). Each serves the next month.
# fmt: off
_POST_LAUNCH = {
    "GOES-12": {200708: 1.344, 200801: 1.372, 200807: 1.406, 200901: 1.441, 200907: 1.476, 201003: 1.525},
    "GOES-13": {
        201004: 1.125, 201007: 1.149, 201009: 1.133, 201012: 1.164, 201101: 1.166, 201107: 1.192,
        201201: 1.220, 201207: 1.233, 201301: 1.255, 201307: 1.272, 201401: 1.289, 201407: 1.298,
        201501: 1.314, 201507: 1.328, 201601: 1.350, 201607: 1.379, 201701: 1.402, 201707: 1.420,
        201712: 1.439,
    },
    "GOES-15": {
        201112: 1.225, 201206: 1.230, 201301: 1.288, 201307: 1.314, 201401: 1.350, 201407: 1.356,
        201501: 1.382, 201507: 1.404, 201601: 1.423, 201607: 1.448, 201701: 1.474, 201801: 1.527,
        201901: 1.585, 202002: 1.650,
    },
}
# fmt: on
_GOES10_LAUNCH = datetime(1997, 4, 25, tzinfo=UTC)

# The limits of `check_plausible`. They are far outside what the Earth shows, so that they catch only a wrong
# unit or scale: ABI saturates at a factor of 1.3, and the air alone reflects about 0.02 of red light.
BRIGHTEST, _DARKEST = 1.8, 0.005
_HIGH_SUN = 0.2  # cosine of the zenith angle
_SAMPLE = 10_000  # cells


@dataclass(frozen=True)
class Calibration:
    """Turns a number into a fraction, as number × scale + offset. It must lie strictly inside `valid`."""

    scale: float
    offset: float = 0.0
    words: str = ""
    valid: tuple[float, float] = (-99, FILL_CODES)


def calibration_of(metadata: ScanMetadata, identity: Identity, settings: StoreSettings) -> Calibration:
    header = identity.header
    if identity.measure == "cloud_amount":
        return Calibration(_per_unit(metadata))
    base = _imager(metadata, identity) if identity.measure == "counts" else _light(metadata, identity)
    step, step_words = _gain_step(metadata, header.satellite, header.start)
    gain, gain_words = user_gain(settings, header.satellite)
    words = base.words + step_words + gain_words
    return Calibration(base.scale * step * gain, base.offset * step * gain, words, base.valid)


def user_gain(settings: StoreSettings, satellite: str) -> tuple[float, str]:
    """The gain setting of a satellite, and words to append to the calibration; none if it is 1."""
    gain = settings.gain.get(satellite, 1.0)
    return gain, f", × {gain:g} (gain setting)" if gain != 1 else ""


def ageing(satellite: str, time: datetime) -> tuple[float, str]:
    """The post-launch factor of an older GOES imager, and where it comes from."""
    if satellite == "GOES-10":
        days = (time.replace(day=15) - _GOES10_LAUNCH).days
        return round(1.049 * (1 + 0.0001022 * days), 3), "NOAA's linear trend"
    if satellite == "GOES-14":
        return 1.125, "none is published; GOES-13's when it too left storage"
    table = _POST_LAUNCH[satellite]
    months, factors = [key // 100 * 12 + key % 100 for key in table], list(table.values())
    issued = time.year * 12 + time.month - 1
    if months[0] <= issued <= months[-1]:
        return round(float(np.interp(issued, months, factors)), 3), "NOAA STAR"
    end = 0 if issued < months[0] else -1
    growth = (factors[-1] / factors[0]) ** (1 / (months[-1] - months[0]))
    return round(factors[end] * growth ** (issued - months[end]), 3), "NOAA STAR's trend, extrapolated"


def cos_zenith(start: datetime, offset_s: NDArray[np.int16], grid: Grid) -> Field:
    from sdu_core.science import solar_grid  # brings numba with it

    return solar_grid.cos_zenith(start.timestamp(), offset_s, grid.lat, grid.lon)


def check_plausible(
    name: str, values: Field, mu: Field, start: datetime, offset_s: np.ndarray, grid: Grid, *, divided: bool
) -> None:
    """Raise Unusable if the daylit cells of a reflectance, or of its factor, cannot be one."""
    every = slice(None, None, math.isqrt(grid.size // _SAMPLE) + 1)
    values, mu = values[every, every], mu[every, every]
    lit = np.isfinite(values) & (mu > 0)
    if np.count_nonzero(values[lit] > BRIGHTEST) > np.count_nonzero(lit) / 2:
        raise Unusable(
            f"has implausible values: {name} gives reflectances over {BRIGHTEST} by day, not 0 to 1. "
            "Give the variable the units '%' or the scale_factor that it lacks, or use NOAA's original file."
        )
    high = lit & (mu > _HIGH_SUN) & (values != 0)  # exactly nothing is fill
    dark = high & (values < (_DARKEST if divided else _DARKEST * mu))
    if dark.any():
        light = eclipse.light(
            start.timestamp(), offset_s[every, every], grid.lat[every, None], grid.lon[every]
        )
        dark &= light == 1
    if np.count_nonzero(dark) > np.count_nonzero(high) / 4:
        raise Unusable(
            f"has implausible values: {name} is darker by day than any ground. It may have been scaled "
            "twice, or its time may not be UTC. Save it again from the original file, or use the original."
        )


def _gain_step(metadata: ScanMetadata, satellite: str, start: datetime) -> tuple[float, str]:
    until, step = GAIN_STEPS.get(satellite, (start, 1.0))
    if start >= until:
        return 1.0, ""
    if re.search(r"(?i)-reproc|\bRP_ABI", f"{metadata.file_name} {metadata.name}"):
        return 1.0, ", reprocessed and so in no need of the gain step"
    if "gain step" in str(metadata.dataset.attr("calibration", "")):  # as `sdu grid` notes it
        return 1.0, ", with the gain step already allowed for"
    return step, f", × {step} (NOAA's gain step of {until:%Y-%m-%d})"


def _light(metadata: ScanMetadata, identity: Identity) -> Calibration:
    assert metadata.variable
    header = identity.header
    words = f"{header.satellite} ABI band 2 {header.product}: NOAA's calibration"
    if identity.measure == "radiance":
        if not (scale := metadata.number("kappa0") or 0) > 0:
            scale = factor_per_radiance(metadata.number("esun") or _ESUN, _sun_distance(header.start))
        return Calibration(scale, words=words)
    if header.product == "CPTEC":
        scale = (
            _CPTEC_PER_COUNT if metadata.variable.packing == (1, 0) else 0.01
        )  # unpacked, it is in per cent
        words = f"{header.satellite} ABI band 2 regridded by CPTEC/INPE"
        return Calibration(scale, words=words, valid=(-99, _CPTEC_BRIGHTEST / scale))
    if header.product not in ABI_IMAGES or identity.measure == "reflectance":
        when = "already" if identity.measure == "reflectance" else "then"
        words = f"{metadata.variable_name} as supplied, {when} divided by cos(zenith)"
    return Calibration(_per_unit(metadata), words=words)


def _imager(metadata: ScanMetadata, identity: Identity) -> Calibration:
    assert metadata.variable
    satellite, start = identity.header.satellite, identity.header.start
    if satellite not in PRE_LAUNCH:
        raise Unusable(f"is from {satellite}, for which sdu has no calibration. Use {', '.join(PRE_LAUNCH)}.")
    if metadata.variable.dtype.itemsize == 1 or metadata.number("dataWidth") == 1:
        raise Unusable("holds 8-bit brightness, not counts. Order it from CLASS with 16 bits a pixel.")
    aged, source = ageing(satellite, start)
    per_count = math.prod(PRE_LAUNCH[satellite]) * aged * _sun_distance(start) ** 2
    return Calibration(
        per_count / _STORED_PER_COUNT,
        -_SPACE_COUNT * per_count,
        f"{satellite} imager: pre-launch calibration, × {aged:g} (post-launch factor, {source})",
        valid=(0, _TOP_COUNT * _STORED_PER_COUNT + 0.5),  # a lost line is zeros
    )


def _per_unit(metadata: ScanMetadata) -> float:
    if (units := metadata.variable_attr("units")).lower() not in PER_UNIT:
        raise Unusable(f"has {metadata.variable_name} in {units!r}, not in 1 or %. Check --variable.")
    return PER_UNIT[units.lower()]


def _sun_distance(time: datetime) -> float:
    return float(solar.sun(time.timestamp()).distance)
