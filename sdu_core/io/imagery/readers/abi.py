"""GOES-R ABI band 2, from L1b, CMIP and MCMIP files as NOAA writes them or as users save them again."""

from __future__ import annotations

import math
import re
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING

from sdu_core.base.errors import Malformed, ScanError
from sdu_core.io.imagery.image import Header, Image
from sdu_core.io.imagery.netcdf.dataset import to_seconds
from sdu_core.io.imagery.netcdf.plane import plane
from sdu_core.io.imagery.readers.abi_timing import timing
from sdu_core.io.imagery.reflectance import cos_zenith, lowest_cosine, user_gain
from sdu_core.science import solar

if TYPE_CHECKING:
    from sdu_core.base.settings import Settings
    from sdu_core.io.imagery.file import ScanFile
    from sdu_core.io.imagery.netcdf.dataset import Dataset, FileVariable
    from sdu_core.io.imagery.readers.abi_placement import Placement

_NAME = re.compile(
    r"ABI-L(?:1B|2)-(?P<product>\w+?)(?P<sector>F|C|M[12]?)(?:-REPROC)?-M(?P<mode>\d)(?:C(?P<band>\d\d))?"
    r"_G(?P<satellite>\d\d)_S(?P<start>\d{14})(?:_E(?P<end>\d{14}))?(?:_C(?P<created>\d{14}))?"
)
_IMAGES = {"L1b": ("Rad", "DQF"), "CMIP": ("CMI", "DQF"), "MCMIP": ("CMI_C02", "DQF_C02")}
_OTHER_PRODUCTS = {"BCM": "ACM", "ACM": "ACM", "Phase": "ACTP"}
_SMALL = ("x", "y", "goes_imager_projection", "nominal_satellite_subpoint_lon", "band_id", "kappa0")
_SECTORS = {"full disk": "F", "conus": "C", "mesoscale": "M"}
_EPOCH = "seconds since 2000-01-01 12:00:00"
_ESUN = 1631.3351  # W m-2 um-1, band 2 of GOES-16
# NOAA lowered band 2 by these factors at these times; earlier scans are brought down to match.
GAIN_STEPS = {
    "GOES-16": (datetime(2019, 4, 23, 15, 15, tzinfo=UTC), 0.9308),
    "GOES-17": (datetime(2019, 4, 27, tzinfo=UTC), 0.938),
}


def from_name(name: str) -> Header | None:
    if not (match := _NAME.search(name.upper())):
        return None
    product = "L1b" if match["product"] == "RAD" else match["product"]
    band = 2 if product == "MCMIP" else int(match["band"] or 0) or None
    return Header(
        start=_stamp(match["start"]),
        satellite=f"GOES-{match['satellite']}",
        product=product,
        quantity="reflectance" if product in _IMAGES and band == 2 else None,
        band=band,
        sector=match["sector"],
        created=_stamp(match["created"]) if match["created"] else None,
    )


def header(file: ScanFile, settings: Settings) -> Header | None:
    """The content decides; NOAA's name, inside the file or on it, fills in what a user's tool has dropped."""
    if not (dataset := file.netcdf):
        return None
    dataset.preload([*_SMALL, *(name for pair in _IMAGES.values() for name in pair)])
    named = from_name(_noaa_name(file, dataset))
    held = next((product for product, (image, _) in _IMAGES.items() if image in dataset), None)
    if "goes_imager_projection" not in dataset and not (held and named and "x" in dataset):
        return None
    other = next((product for name, product in _OTHER_PRODUCTS.items() if name in dataset), "L2")
    if not held and named and named.quantity:
        return None
    band = _band(file, held, named) if held else None
    platform = re.fullmatch(r"G(?:OES)?-?(\d\d)", str(dataset.attr("platform_ID")).upper())
    return Header(
        start=_times(file, dataset)[0],
        satellite=f"GOES-{platform[1]}" if platform else named.satellite if named else "",
        product=held or (named.product if named else other),
        quantity="reflectance" if band == 2 else None,
        band=band,
        sector=named.sector if named else _SECTORS.get(str(dataset.attr("scene_id")).lower(), ""),
        created=_moment(dataset.attr("date_created")) or (named.created if named else None),
    )


def read(file: ScanFile, header: Header, settings: Settings, cache: Path | None) -> Image:
    from sdu_core.io.imagery.averaging import mean_reflectance

    dataset = _dataset(file)
    image, flags = _IMAGES[header.product]
    placed = place(file, header, settings, cache, dataset[image])
    to_factor, calibration = _calibration(file, header, settings)
    values = mean_reflectance(
        file,
        plane(dataset[image], *placed.dims),
        plane(dataset[flags], *placed.dims) if flags in dataset else None,
        placed.cell_map,
        to_factor,
        cos_zenith(header.start, placed.offset_s, settings),
        lowest_cosine(settings),
    )
    return Image(
        values=values,
        start=header.start,
        offset_s=placed.offset_s,
        covered=placed.covered,
        quantity="reflectance",
        satellite=header.satellite,
        satellite_lon=placed.satellite_lon,
        calibration=calibration,
        simulated=placed.simulated,
        footprint=placed.footprint,
    )


def place(
    file: ScanFile, header: Header, settings: Settings, cache: Path | None, image: FileVariable
) -> Placement:
    """Where and when the pixels of a variable fall on the grid."""
    from sdu_core.io.imagery.readers.abi_placement import locate

    dataset = _dataset(file)
    start, end = _times(file, dataset)
    mode = re.search(
        r"(?:MODE |-M)(\d)[^-]", f"{dataset.attr('timeline_id')} {_noaa_name(file, dataset)}".upper()
    )
    lines = timing(
        header.sector, int(mode[1]) if mode else None, (end - start).total_seconds() if end else None
    )
    return locate(file, dataset, image, lines, settings.grid, cache)


def _dataset(file: ScanFile) -> Dataset:
    assert file.netcdf, "`header` has recognised the file"
    return file.netcdf


def _noaa_name(file: ScanFile, dataset: Dataset) -> str:
    inside = str(dataset.attr("dataset_name", ""))
    return inside if _NAME.search(inside.upper()) else file.name


def _band(file: ScanFile, product: str, named: Header | None) -> int:
    from sdu_core.io.imagery.readers.abi_placement import scalar

    dataset = _dataset(file)
    if product == "MCMIP":
        return 2
    if number := scalar(dataset, "band_id") or (named and named.band):
        return round(number)
    red = abs((scalar(dataset, "band_wavelength") or 0) - 0.64) < 0.02
    if red or "0.000014" in str(dataset[_IMAGES[product][0]].attr("resolution")):  # no other band is so fine
        return 2
    raise ScanError(
        f"{file.url} does not say which band it holds. Give it back NOAA's name, or keep band_id."
    )


def _times(file: ScanFile, dataset: Dataset) -> tuple[datetime, datetime | None]:
    """The scan's start and, if it is known, its end."""
    start, end = (_moment(dataset.attr(f"time_coverage_{edge}")) for edge in ("start", "end"))
    if not start and (match := _NAME.search(_noaa_name(file, dataset).upper())):
        start, end = _stamp(match["start"]), _stamp(match["end"]) if match["end"] else None
    if not start and "time_bounds" in dataset:
        bounds = dataset["time_bounds"]
        units = bounds.attr("units") or (dataset["t"].attr("units") if "t" in dataset else None) or _EPOCH
        start, end = (datetime.fromtimestamp(at, UTC) for at in to_seconds(bounds.values(), units).flat[:2])
    if not start:
        raise ScanError(
            f"{file.url} does not say when its scan began. Give it back NOAA's name, or keep "
            "time_coverage_start or time_bounds when you save a part of a scan."
        )
    return start, end if end and timedelta(0) < end - start < timedelta(hours=1) else None


def _calibration(file: ScanFile, header: Header, settings: Settings) -> tuple[float, str]:
    """What turns the image's values into reflectance factor, and the same in words."""
    from sdu_core.io.imagery.readers.abi_placement import scalar

    dataset = _dataset(file)
    factor, words = 1.0, f"{header.satellite} ABI band 2 {header.product}: NOAA's calibration".lstrip()
    if header.product == "L1b":
        factor = scalar(dataset, "kappa0") or 0
        if not factor > 0:
            distance = float(solar.sun(header.start.timestamp()).distance)
            factor = math.pi * distance**2 / (scalar(dataset, "esun") or _ESUN)
    if not re.search(r"(?i)-reproc|\bRP_ABI", f"{file.name} {_noaa_name(file, dataset)}"):
        step, step_words = gain_step(header.satellite, header.start)
        factor, words = factor * step, words + step_words
    gain, gain_words = user_gain(settings, header.satellite)
    return factor * gain, words + gain_words


def gain_step(satellite: str, start: datetime) -> tuple[float, str]:
    """The factor for an operational scan from before April 2019, and words to append to the calibration."""
    until, step = GAIN_STEPS.get(satellite, (start, 1.0))
    return (step, f", × {step} (NOAA's gain step of {until:%Y-%m-%d})") if start < until else (1.0, "")


def _stamp(digits: str) -> datetime:
    """Year, day of the year, hour, minute, second and tenths."""
    year, day, tenths = int(digits[:4]), int(digits[4:7]), int(digits[13])
    hour, minute, second = (int(digits[at : at + 2]) for at in (7, 9, 11))
    moment = datetime(year, 1, 1, hour, minute, second, 100_000 * tenths, UTC) + timedelta(day - 1)
    if moment.year != year:
        raise Malformed(f"{digits} is not a time")
    return moment


def _moment(text: object) -> datetime | None:
    try:
        moment = datetime.fromisoformat(str(text).strip())
    except ValueError:
        return None
    return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
