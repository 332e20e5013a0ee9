"""The visible channel of the GOES imager before ABI, as NetCDF from NOAA CLASS."""

from __future__ import annotations

import re
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from sdu_core.base.errors import ScanError
from sdu_core.io.imagery.image import Header, Image
from sdu_core.io.imagery.netcdf.plane import image_count, plane
from sdu_core.io.imagery.readers.imager_calibration import PRE_LAUNCH, SPACE_COUNT, ageing
from sdu_core.io.imagery.reflectance import reflectance, user_gain
from sdu_core.io.imagery.regrid import Regridded, footprint, regrid_rows
from sdu_core.science import solar

if TYPE_CHECKING:
    from sdu_core.base.grid import Bbox, Grid
    from sdu_core.base.settings import Settings
    from sdu_core.io.imagery.file import ScanFile
    from sdu_core.io.imagery.netcdf.dataset import Dataset, FileVariable

_NAME = re.compile(r"(?i)goes(\d\d)\.(\d{4})\.(\d{3})\.(\d\d)(\d\d)(\d\d)\.BAND_(\d\d)")
_STORED_PER_COUNT, _TOP_COUNT = 32, 1023
_SAMPLED_ROWS = 64
# Scan lines are 1 km apart, and a full disk's take longer than a sector's because they are wider.
_SECONDS_PER_LINE, _SECONDS_PER_FULL_LINE, _FULL_DISK_LINES = 0.12, 0.144, 9000

# Where each satellite stood, from these dates on. CLASS files do not say.
_STATIONS = {
    "GOES-10": {"1997": -135.0, "2006-07": np.nan, "2006-12": -60.0},
    "GOES-12": {"2003": -75.0, "2010-04-15": np.nan, "2010-05-18": -60.0},
    "GOES-13": {"2006": -105.0, "2010-04": -75.0},
    "GOES-14": {"2009": -105.0, "2012-10": np.nan, "2013-03": -105.0},
    "GOES-15": {"2011-12": -135.0, "2018-11": -128.0},
}


def from_name(name: str) -> Header | None:
    if not (match := _NAME.search(name)):
        return None
    number, year, day, hour, minute, second, band = map(int, match.groups())
    start = datetime(year, 1, 1, hour, minute, second, tzinfo=UTC) + timedelta(day - 1)
    return _header(start, number, band) if start.year == year else None


def _header(start: datetime, number: int, band: int) -> Header:
    return Header(start, f"GOES-{number}", "CLASS", "reflectance" if band == 1 else None, band)


def header(file: ScanFile, settings: Settings) -> Header | None:
    dataset = file.netcdf
    if not dataset or not all(name in dataset for name in ("data", "lat", "lon")):
        return None
    named = from_name(file.name)
    sensor = re.match(
        r"G(?:OES)?-?(\d\d?)\b", str(dataset.attr("Satellite Sensor") or dataset.attr("Satellite_Sensor"))
    )
    if not sensor and not named:
        return None
    number = int(sensor[1] if sensor else named.satellite[5:] if named else 0)
    band = int(dataset["bands"].values().flat[0]) if "bands" in dataset else named.band if named else None
    if "time" in dataset:
        start = datetime.fromtimestamp(dataset["time"].times().flat[0], UTC)
    elif named:
        start = named.start
    if band is None or not ("time" in dataset or named):
        raise ScanError(
            f"{file.url} lacks the variable time or bands. Give it back the name that CLASS gave it."
        )
    return _header(start, number, band)


def read(file: ScanFile, header: Header, settings: Settings, cache: Path | None) -> Image:
    dataset, satellite = file.netcdf, header.satellite
    assert dataset, "`header` has recognised the file"
    _check(file, dataset, satellite)
    counts = _counts_on_grid(dataset, settings.grid)
    offset_s = np.rint(_seconds(dataset, counts.row)).astype(np.int16) * counts.covered

    (slope, to_factor), (aged, source) = PRE_LAUNCH[satellite], ageing(satellite, header.start)
    gain, gain_words = user_gain(settings, satellite)
    words = f"{satellite} imager: pre-launch calibration, × {aged:g} (post-launch factor, {source})"
    distance = float(solar.sun(header.start.timestamp()).distance)
    factor = (counts.values - SPACE_COUNT) * (slope * to_factor * aged * gain * distance**2)
    stations = [lon for since, lon in _STATIONS[satellite].items() if since <= header.start.isoformat()]
    return Image(
        values=reflectance(factor, header.start, offset_s, settings),
        start=header.start,
        offset_s=offset_s,
        covered=counts.covered,
        quantity="reflectance",
        satellite=satellite,
        satellite_lon=stations[-1] if stations else np.nan,
        calibration=words + gain_words,
        simulated=str(dataset.attr("simulated")).lower() == "true",
        footprint=None if counts.covered.any() else _footprint(dataset),
    )


def _check(file: ScanFile, dataset: Dataset, satellite: str) -> None:
    data = dataset["data"]
    if satellite not in PRE_LAUNCH:
        raise ScanError(
            f"{file.url} is from {satellite}, for which sdu has no calibration. Use {', '.join(PRE_LAUNCH)}."
        )
    if image_count(data) != 1 or len(dataset["lat"].shape) != 2:
        raise ScanError(f"{file.url} does not hold exactly one image. Save each scan as a file of its own.")
    if data.dtype.itemsize == 1 or ("dataWidth" in dataset and dataset["dataWidth"].values().flat[0] == 1):
        raise ScanError(
            f"{file.url} holds 8-bit brightness, not counts. Order it from CLASS with 16 bits a pixel."
        )


def _counts_on_grid(dataset: Dataset, grid: Grid) -> Regridded:
    lat, lon = dataset["lat"], dataset["lon"]
    data = plane(dataset["data"], *lat.dims)

    def read_rows(rows: slice) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        counts = data.values(rows) / _STORED_PER_COUNT
        counts[(counts <= 0) | (counts > _TOP_COUNT)] = np.nan  # a lost line is zeros
        return _latitudes(lat, rows), lon.values(rows), counts

    return regrid_rows(grid, read_rows, _rows_near(lat, grid), lat.shape[1])


def _latitudes(lat: FileVariable, rows: slice) -> np.ndarray:
    values = lat.values(rows)
    values[np.abs(values) > 90] = np.nan  # space
    return values


def _rows_near(lat: FileVariable, grid: Grid) -> range:
    """The rows that may reach the grid, judged from a sample of them. A full disk is 2 GB."""
    height = lat.shape[0]
    if height <= 4 * _SAMPLED_ROWS:
        return range(height)
    sampled = np.linspace(0, height - 1, _SAMPLED_ROWS).astype(int).tolist()
    lines = np.concatenate([_latitudes(lat, slice(row, row + 1)) for row in sampled])
    low, high = np.fmin.reduce(lines, axis=1), np.fmax.reduce(lines, axis=1)
    _, south, _, north = grid.bbox
    near = np.flatnonzero(
        (np.fmin(low[1:], low[:-1]) < north + 1) & (np.fmax(high[1:], high[:-1]) > south - 1)
    )
    return range(sampled[near[0]], sampled[near[-1] + 1] + 1) if len(near) else range(0)


def _footprint(dataset: Dataset) -> Bbox | None:
    rows = slice(None, None, max(dataset["lat"].shape[0] // _SAMPLED_ROWS, 1))
    return footprint(_latitudes(dataset["lat"], rows), dataset["lon"].values(rows))


def _seconds(dataset: Dataset, rows: np.ndarray) -> np.ndarray:
    """After the file's time, which is taken for its northernmost line."""
    lat = dataset["lat"]
    height = lat.shape[0]
    upper, lower = (_latitudes(lat, slice(row, row + 1)) for row in (height // 3, height - 1 - height // 3))
    if np.nansum(upper - lower) < 0:  # stored upside down
        rows = height - 1 - rows
    spacing = float(np.nan_to_num(dataset["lineRes"].values().flat[0])) if "lineRes" in dataset else 1
    spacing = min(max(spacing, 1), 64)
    return (
        rows
        * spacing
        * (_SECONDS_PER_FULL_LINE if height * spacing > _FULL_DISK_LINES else _SECONDS_PER_LINE)
    )
