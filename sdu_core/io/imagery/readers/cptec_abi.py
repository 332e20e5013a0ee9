"""CPTEC/INPE's ABI channel 2 on latitude and longitude, known and dated by its name."""

from __future__ import annotations

import re
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from sdu_core.base.errors import ScanError
from sdu_core.io.imagery.cf_field import fields_of, time_in_name
from sdu_core.io.imagery.geostationary import Projection
from sdu_core.io.imagery.image import Header, Image
from sdu_core.io.imagery.readers.abi import gain_step
from sdu_core.io.imagery.readers.abi_timing import timing
from sdu_core.io.imagery.reflectance import reflectance, user_gain
from sdu_core.io.sources.east import goes_east

if TYPE_CHECKING:
    from sdu_core.base.grid import Grid
    from sdu_core.base.settings import Settings
    from sdu_core.io.imagery.file import ScanFile

_NAME = re.compile(r"(?i)S(\d{8})_\d{12}.*\.nc4?")
_BANDS = {code: band for band, code in enumerate([*range(10635333, 10635343), *range(10635344, 10635350)], 1)}
_VARIABLE = "Band1"
_PER_COUNT = 0.0001  # of reflectance factor
_BRIGHTEST = 1.5  # above ABI's range, so a fill that the file does not declare
_ORIGIN, _SUBPOINT = -75.0, -75.2
_MODE6_DEFAULT = datetime(2019, 4, 2, 16, tzinfo=UTC)


def from_name(name: str) -> Header | None:
    match = _NAME.fullmatch(name)
    return _header(name, _BANDS[int(match[1])]) if match and int(match[1]) in _BANDS else None


def header(file: ScanFile, settings: Settings) -> Header | None:
    """A product code that is not known counts as channel 2 if the settings ask for its variable."""
    if not _NAME.fullmatch(file.name) or _VARIABLE not in fields_of(file):
        return None
    if named := from_name(file.name):
        return named
    if (settings.variable or "").lower() != _VARIABLE.lower():
        raise ScanError(
            f"{file.url} has a product code of CPTEC that sdu does not know. "
            f"If it is ABI's channel 2, give --variable {_VARIABLE}."
        )
    return _header(file.name, 2)


def _header(name: str, band: int) -> Header | None:
    if not (start := time_in_name(name)):
        return None
    return Header(start, goes_east(start), "CPTEC", "reflectance" if band == 2 else None, band)


def read(file: ScanFile, header: Header, settings: Settings, cache: Path | None) -> Image:
    field = fields_of(file)[_VARIABLE]
    per_count = _PER_COUNT if field.variable.packing == (1, 0) else 0.01  # unpacked, it is in per cent
    counts, covered = field.on_grid(settings.grid, highest=_BRIGHTEST / per_count)
    step, step_words = gain_step(header.satellite, header.start)
    gain, words = user_gain(settings, header.satellite)
    offset_s = _offsets(settings.grid, header.start)
    return Image(
        values=reflectance(counts * np.float32(per_count * step * gain), header.start, offset_s, settings),
        start=header.start,
        offset_s=offset_s,
        covered=covered,
        quantity="reflectance",
        satellite=header.satellite,
        satellite_lon=_SUBPOINT,
        calibration=f"{header.satellite} ABI band 2 regridded by CPTEC/INPE{step_words}{words}",
        footprint=None if covered.any() else field.footprint(),
    )


def _offsets(grid: Grid, start: datetime) -> np.ndarray:
    """When the full-disk scan behind the file reached each cell."""
    y = np.nan_to_num(Projection(_ORIGIN).angles(grid.lat[:, None], grid.lon)[1])
    return np.interp(y, *timing("F", 3 if start < _MODE6_DEFAULT else 6, None)).round().astype(np.int16)
