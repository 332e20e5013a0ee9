"""CPTEC/INPE's GOES-13 visible grids of South America: gzipped, headerless, and dated by their names."""

from __future__ import annotations

import functools
import gzip
import io
import re
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from sdu_core.base.errors import ScanError
from sdu_core.satellite.calibration import cos_zenith, user_gain
from sdu_core.satellite.image import Header, Image, RecognisedScan
from sdu_core.satellite.names import CPTEC_GOES13, identify, time_in_name
from sdu_core.satellite.resample.regrid import Raster, footprint
from sdu_core.science.reflectance import by_daylight

if TYPE_CHECKING:
    from sdu_core.base.settings import StoreSettings
    from sdu_core.satellite.containers.dataset import Dataset
    from sdu_core.satellite.containers.file import ScanFile

_NAME = re.compile(r"(?i)(S\d{8})_\d{12}")
_SATELLITE, _SATELLITE_LON = "GOES-13", -75.0
# Pixel centres, north row first. Published corners differ by a cell; these put the shores in their places.
_LAT, _LON = 12.56 - 0.04 * np.arange(1714), -100 + 0.04 * np.arange(1870)
_BYTES = 2 * _LAT.size * _LON.size
_PER_COUNT = 0.0001
_HIGHEST = 15_000  # fill is 32767, and the infrared grids hold hundredths of a kelvin
_GZIP = b"\x1f\x8b"


def recognise(file: ScanFile, dataset: Dataset | None, settings: StoreSettings) -> RecognisedScan | None:
    named = identify(file.name)
    is_named_so = named and (named.product, named.band) == ("CPTEC", 1) and ".nc" not in file.name.lower()
    if dataset or not (_inflated_size(file) == _BYTES or (is_named_so and file.head.startswith(_GZIP))):
        return None
    if not (start := time_in_name(file.name)):
        raise ScanError(
            f"{file.url} has the size of a GOES-13 grid of CPTEC, whose time is in its name alone. "
            f"Name it like {CPTEC_GOES13}_201408011200.gz."
        )
    header = Header(start, _SATELLITE, "CPTEC", "reflectance", band=1)
    if (match := _NAME.match(file.name)) and match[1].upper() != CPTEC_GOES13:
        header = Header(start, _SATELLITE, match[1].upper(), None)
    return RecognisedScan(header, functools.partial(_read, file, header))


def _read(file: ScanFile, header: Header, settings: StoreSettings, cache: Path | None) -> Image:
    counts = _counts(file)
    if np.count_nonzero((counts > _HIGHEST) & (counts < 32_767)) > counts.size / 10:
        raise ScanError(
            f"{file.url} holds temperatures, not the visible channel. Give a {CPTEC_GOES13} file."
        )
    gain, words = user_gain(settings, _SATELLITE)

    def window(rows: slice, cols: slice) -> np.ndarray:
        part = counts[rows, cols]
        return np.where((part > 0) & (part <= _HIGHEST), part * np.float32(_PER_COUNT * gain), np.nan)

    raster = Raster(settings.grid, _LAT, _LON)
    offset_s = np.zeros(settings.grid.shape, np.int16)  # CPTEC too takes the whole image at the name's time
    mu = cos_zenith(header.start, offset_s, settings.grid)
    return Image(
        values=by_daylight(raster.mean(window), mu, settings.max_zenith),
        start=header.start,
        offset_s=offset_s,
        covered=raster.covered,
        quantity="reflectance",
        satellite=_SATELLITE,
        satellite_lon=_SATELLITE_LON,
        calibration=f"GOES-13 visible: CPTEC/INPE's calibration{words}",
        footprint=footprint(_LAT[[0, -1], None], _LON),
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
