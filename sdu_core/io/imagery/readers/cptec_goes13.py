"""CPTEC/INPE's GOES-13 visible grids of South America: gzipped, headerless, and dated by their names."""

from __future__ import annotations

import gzip
import io
import re
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from sdu_core.base.errors import ScanError
from sdu_core.io.imagery.cf_field import time_in_name
from sdu_core.io.imagery.image import Header, Image
from sdu_core.io.imagery.raster import Raster
from sdu_core.io.imagery.reflectance import mask_low_sun, user_gain

if TYPE_CHECKING:
    from sdu_core.base.settings import Settings
    from sdu_core.io.imagery.file import ScanFile

_NAME = re.compile(r"(?i)(S\d{8})_\d{12}")
_VISIBLE = "S10236961"
_SATELLITE, _SATELLITE_LON = "GOES-13", -75.0
# Pixel centres, north row first. Published corners differ by a cell; these put the shores in their places.
_LAT, _LON = 12.56 - 0.04 * np.arange(1714), -100 + 0.04 * np.arange(1870)
_BYTES = 2 * _LAT.size * _LON.size
_PER_COUNT = 0.0001
_HIGHEST = 15_000  # fill is 32767, and the infrared grids hold hundredths of a kelvin
_GZIP = b"\x1f\x8b"


def from_name(name: str) -> Header | None:
    if re.fullmatch(rf"(?i){_VISIBLE}_\d{{12}}(\.bin)?(\.gz)?", name) and (start := time_in_name(name)):
        return Header(start, _SATELLITE, "CPTEC", "reflectance", band=1)
    return None


def header(file: ScanFile, settings: Settings) -> Header | None:
    if not (_inflated_size(file) == _BYTES or (from_name(file.name) and file.head.startswith(_GZIP))):
        return None
    if not (start := time_in_name(file.name)):
        raise ScanError(
            f"{file.url} has the size of a GOES-13 grid of CPTEC, whose time is in its name alone. "
            f"Name it like {_VISIBLE}_201408011200.gz."
        )
    if (match := _NAME.match(file.name)) and match[1].upper() != _VISIBLE:
        return Header(start, _SATELLITE, match[1].upper(), None)
    return Header(start, _SATELLITE, "CPTEC", "reflectance", band=1)


def read(file: ScanFile, header: Header, settings: Settings, cache: Path | None) -> Image:
    counts = _counts(file)
    if np.count_nonzero((counts > _HIGHEST) & (counts < 32_767)) > counts.size / 10:
        raise ScanError(f"{file.url} holds temperatures, not the visible channel. Give a {_VISIBLE} file.")
    gain, words = user_gain(settings, _SATELLITE)

    def window(rows: slice, cols: slice) -> np.ndarray:
        part = counts[rows, cols]
        return np.where((part > 0) & (part <= _HIGHEST), part * np.float32(_PER_COUNT * gain), np.nan)

    raster = Raster(settings.grid, _LAT, _LON)
    offset_s = np.zeros(settings.grid.shape, np.int16)  # CPTEC too takes the whole image at the name's time
    return Image(
        values=mask_low_sun(raster.mean(window), header.start, offset_s, settings),
        start=header.start,
        offset_s=offset_s,
        covered=raster.covered,
        quantity="reflectance",
        satellite=_SATELLITE,
        satellite_lon=_SATELLITE_LON,
        calibration=f"GOES-13 visible: CPTEC/INPE's calibration{words}",
        footprint=raster.footprint,
    )


def _inflated_size(file: ScanFile) -> int:
    if file.head.startswith(_GZIP):
        return int.from_bytes(file.read(max(file.size - 4, 0), file.size), "little")
    return file.size


def _counts(file: ScanFile) -> np.ndarray:
    content = file.read(0, file.size)
    if content.startswith(_GZIP):
        content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(_BYTES + 1)
    if len(content) != _BYTES:
        raise file.damaged(f"it does not hold {_LAT.size} rows of {_LON.size} two-byte values")
    return np.frombuffer(content, "<i2").reshape(_LAT.size, _LON.size)
