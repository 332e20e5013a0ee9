"""From an image's unpacked numbers to a fraction, with every factor named in words."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import TYPE_CHECKING

from sdu_core.satellite.clues import ScanMetadata
from sdu_core.satellite.file import Unusable
from sdu_core.satellite.identity import Identity
from sdu_core.satellite.imager_calibration import PRE_LAUNCH, SPACE_COUNT, ageing
from sdu_core.satellite.names import ABI_IMAGES
from sdu_core.satellite.variable_choice import PER_UNIT
from sdu_core.science import solar
from sdu_core.science.reflectance import factor_per_radiance

if TYPE_CHECKING:
    from sdu_core.base.settings import StoreSettings

# NOAA lowered band 2 by these factors at these times; earlier scans are brought down to match.
GAIN_STEPS = {
    "GOES-16": (datetime(2019, 4, 23, 15, 15, tzinfo=UTC), 0.9308),
    "GOES-17": (datetime(2019, 4, 27, tzinfo=UTC), 0.938),
}
FILL_CODES = 9999  # from here up, and from -99 down, a number is fill that the file does not declare
_ESUN = 1631.3351  # W m-2 um-1, band 2 of GOES-16
_STORED_PER_COUNT, _TOP_COUNT = 32, 1023  # CLASS stores 10-bit counts in the top of 15 bits
_CPTEC_PER_COUNT, _CPTEC_BRIGHTEST = 0.0001, 1.5  # of reflectance factor; the second is above ABI's range


@dataclass(frozen=True)
class Calibration:
    """The fraction is number × scale + offset. Only numbers strictly inside `valid` are measurements."""

    scale: float
    offset: float = 0.0
    words: str = ""
    valid: tuple[float, float] = (-99, FILL_CODES)


def calibration_of(clues: ScanMetadata, identity: Identity, settings: StoreSettings) -> Calibration:
    header = identity.header
    if identity.measure == "cloud_amount":
        return Calibration(_per_unit(clues))
    base = _imager(clues, identity) if identity.measure == "counts" else _light(clues, identity)
    step, step_words = _gain_step(clues, header.satellite, header.start)
    gain, gain_words = user_gain(settings, header.satellite)
    words = base.words + step_words + gain_words
    return Calibration(base.scale * step * gain, base.offset * step * gain, words, base.valid)


def user_gain(settings: StoreSettings, satellite: str) -> tuple[float, str]:
    """The gain setting of a satellite, and words to append to the calibration; none if it is 1."""
    gain = settings.gain.get(satellite, 1.0)
    return gain, f", × {gain:g} (gain setting)" if gain != 1 else ""


def _gain_step(clues: ScanMetadata, satellite: str, start: datetime) -> tuple[float, str]:
    until, step = GAIN_STEPS.get(satellite, (start, 1.0))
    if start >= until:
        return 1.0, ""
    if re.search(r"(?i)-reproc|\bRP_ABI", f"{clues.file_name} {clues.name}"):
        return 1.0, ", reprocessed and so in no need of the gain step"
    if "gain step" in str(clues.dataset.attr("calibration", "")):  # as `sdu grid` notes it
        return 1.0, ", with the gain step already allowed for"
    return step, f", × {step} (NOAA's gain step of {until:%Y-%m-%d})"


def _light(clues: ScanMetadata, identity: Identity) -> Calibration:
    assert clues.variable
    header = identity.header
    words = f"{header.satellite} ABI band 2 {header.product}: NOAA's calibration"
    if identity.measure == "radiance":
        if not (scale := clues.number("kappa0") or 0) > 0:
            scale = factor_per_radiance(clues.number("esun") or _ESUN, _sun_distance(header.start))
        return Calibration(scale, words=words)
    if header.product == "CPTEC":
        scale = _CPTEC_PER_COUNT if clues.variable.packing == (1, 0) else 0.01  # unpacked, it is in per cent
        words = f"{header.satellite} ABI band 2 regridded by CPTEC/INPE"
        return Calibration(scale, words=words, valid=(-99, _CPTEC_BRIGHTEST / scale))
    if header.product not in ABI_IMAGES or identity.measure == "reflectance":
        when = "already" if identity.measure == "reflectance" else "then"
        words = f"{clues.variable_name} as supplied, {when} divided by cos(zenith)"
    return Calibration(_per_unit(clues), words=words)


def _imager(clues: ScanMetadata, identity: Identity) -> Calibration:
    assert clues.variable
    satellite, start = identity.header.satellite, identity.header.start
    if satellite not in PRE_LAUNCH:
        raise Unusable(f"is from {satellite}, for which sdu has no calibration. Use {', '.join(PRE_LAUNCH)}.")
    if clues.variable.dtype.itemsize == 1 or clues.number("dataWidth") == 1:
        raise Unusable("holds 8-bit brightness, not counts. Order it from CLASS with 16 bits a pixel.")
    aged, source = ageing(satellite, start)
    per_count = math.prod(PRE_LAUNCH[satellite]) * aged * _sun_distance(start) ** 2
    return Calibration(
        per_count / _STORED_PER_COUNT,
        -SPACE_COUNT * per_count,
        f"{satellite} imager: pre-launch calibration, × {aged:g} (post-launch factor, {source})",
        valid=(0, _TOP_COUNT * _STORED_PER_COUNT + 0.5),  # a lost line is zeros
    )


def _per_unit(clues: ScanMetadata) -> float:
    if (units := clues.own("units")).lower() not in PER_UNIT:
        raise Unusable(f"has {clues.variable_name} in {units!r}, not in 1 or %. Check --variable.")
    return PER_UNIT[units.lower()]


def _sun_distance(time: datetime) -> float:
    return float(solar.sun(time.timestamp()).distance)
