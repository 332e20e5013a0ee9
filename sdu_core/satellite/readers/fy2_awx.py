"""FY-2 total cloud amount, in the AWX format of China's National Satellite Meteorological Center."""

from __future__ import annotations

import functools
import re
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from sdu_core.base.errors import Malformed, ScanError
from sdu_core.satellite.image import Header, Image, RecognisedScan
from sdu_core.satellite.resample.regrid import Raster, footprint

if TYPE_CHECKING:
    from sdu_core.base.settings import StoreSettings
    from sdu_core.satellite.containers.dataset import Dataset
    from sdu_core.satellite.containers.file import ScanFile

_VERSIONS = (b"SAT2004", b"SAT96")
_GRID_PRODUCT, _CLOUD_AMOUNT = 3, 20
_HUNDREDTHS_OF_A_DEGREE = 0
# The first header, and the second as a grid product has it.
_HEADERS = np.dtype(
    [
        ("name", "S12"),
        ("big_endian", "i2"),
        ("lengths", "i2", 3),
        ("record_bytes", "i2"),
        ("header_records", "i2"),
        ("data_records", "i2"),
        ("product", "i2"),
        ("compression", "i2"),
        ("version", "S8"),
        ("quality", "i2"),
        ("satellite", "S8"),
        ("element", "i2"),
        ("value_bytes", "i2"),
        ("base", "i2"),
        ("scale", "i2"),
        ("period", "i2"),
        ("start", "i2", 5),
        ("end", "i2", 5),
        ("corners", "i2", 4),  # north, west, south and east centres, in hundredths of a degree
        ("step_unit", "i2"),
        ("steps", "i2", 2),
        ("cols", "i2"),
        ("rows", "i2"),
        ("marks", "i2", (4, 2)),  # for land, cloud, water and ice: whether a value stands for it, and which
    ]
)


def recognise(file: ScanFile, dataset: Dataset | None, settings: StoreSettings) -> RecognisedScan | None:
    if not file.head[30:38].startswith(_VERSIONS):
        return None
    head = _headers(file)
    if head["product"] != _GRID_PRODUCT or head["element"] != _CLOUD_AMOUNT:
        raise ScanError(
            f"{file.url} is an AWX file, but not a grid of total cloud amount. Give the product CTA, "
            "named like FY2G_CTA_MLT_OTG_20170126_0100.AWX."
        )
    satellite = re.sub(r"^FY-?", "FY-", head["satellite"].decode(errors="replace").strip())
    header = Header(_moment(head["start"]), satellite, "CTA", "cloud_amount")
    return RecognisedScan(header, functools.partial(_read, file, header))


def _read(file: ScanFile, header: Header, settings: StoreSettings, cache: Path | None) -> Image:
    head = _headers(file)
    if head["compression"] or head["step_unit"] != _HUNDREDTHS_OF_A_DEGREE:
        raise ScanError(f"{file.url} is compressed or not on a grid of degrees. Order the plain OTG product.")
    amount = _amounts(file, head)
    north, west, south, east = head["corners"] / 100
    if east < west:
        east += 360
    lat, lon = np.linspace(north, south, head["rows"]), np.linspace(west, east, head["cols"])
    raster = Raster(settings.grid, lat, lon)
    duration = (_moment(head["end"]) - header.start).total_seconds() if head["end"].any() else 0
    if not 0 <= duration <= 3600:
        raise ScanError(
            f"{file.url} is a mean over {duration / 3600:g} hours. Give the files of single scans."
        )
    return Image(
        values=raster.mean(lambda rows, cols: amount[rows, cols]),
        start=header.start,
        offset_s=np.full(settings.grid.shape, duration / 2, np.int16),
        covered=raster.covered,
        quantity="cloud_amount",
        satellite=header.satellite,
        satellite_lon=np.nan,
        footprint=footprint(lat[[0, -1], None], lon),
    )


def _headers(file: ScanFile) -> np.void:
    if file.size < _HEADERS.itemsize:
        raise file.cut_short(_HEADERS.itemsize)
    return np.frombuffer(file.head, _HEADERS.newbyteorder(">" if any(file.head[12:14]) else "<"), 1)[0]


def _moment(parts: np.ndarray) -> datetime:
    year, month, day, hour, minute = map(int, parts)
    try:
        return datetime(year, month, day, hour, minute, tzinfo=UTC)
    except ValueError as error:
        raise Malformed(f"its header holds no time ({error})") from None


def _amounts(file: ScanFile, head: np.void) -> np.ndarray:
    """Read the cloud amounts from 0 to 1, north row first; NaN where the file has none."""
    rows, cols, size = (int(head[key]) for key in ("rows", "cols", "value_bytes"))
    if min(rows, cols, head["scale"]) < 1 or size not in (1, 2, 4):
        raise file.damaged("its header describes no grid")
    first = int(head["record_bytes"]) * int(head["header_records"])
    content = file.request(first, first + rows * cols * size).result()
    stored = np.frombuffer(content, f"{'>' if head['big_endian'] else '<'}u{size}").reshape(rows, cols)
    per_cent = head["scale"] == 1
    amount = (stored.astype(np.float32) + head["base"]) / np.float32(100 if per_cent else head["scale"])
    marks = [value for used, value in head["marks"] if used]
    amount[np.isin(stored, marks) | (amount < 0) | (amount > 1)] = np.nan
    return amount
