"""What a file says of its image: which variable it is, and its satellite, band, time and measure.

Tools drop some of what NOAA wrote and keep the rest, so each fact has several sources. The variable's own
attributes come first, because a user may have converted its values. The file's come next, and names last. No
geometry and no container changes the answer.
"""

from __future__ import annotations

import itertools
import math
import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cached_property
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from sdu_core.base.packing import Quantity
from sdu_core.satellite import goes, names
from sdu_core.satellite.containers.dataset import Dataset, FileVariable, to_seconds
from sdu_core.satellite.containers.file import Unusable
from sdu_core.satellite.image import Header
from sdu_core.satellite.resample.layouts import placed_variables

if TYPE_CHECKING:
    from sdu_core.base.settings import StoreSettings

_ABI_EPOCH = "seconds since 2000-01-01 12:00:00"
_START_ATTRIBUTES = ("start_time", "time_coverage_start", "nominal_product_time")
_LONGEST_SCAN = timedelta(minutes=12)  # of ABI

# NOAA's own variables, best first, and the product that each belongs to.
NOAA_PRODUCTS = {"Rad": "L1b", "CMI": "CMIP", "CMI_C02": "MCMIP", "ACM": "ACM", "BCM": "ACM", "Phase": "ACTP"}
# The standard names of reflectance, and whether each is already divided by cos(zenith).
_DIVIDED = {
    "toa_bidirectional_reflectance": True,
    "toa_lambertian_equivalent_albedo": True,
    "toa_lambertian_equivalent_albedo_multiplied_by_cosine_solar_zenith_angle": False,
}
PER_UNIT = dict.fromkeys(("", "1", "-", "none", "unitless", "dimensionless", "fraction"), 1.0)
PER_UNIT |= dict.fromkeys(("%", "percent", "per cent", "percentage"), 0.01)
TIME_LAYERS = {"time_offset": 1, "delta_time": 60}  # sdu's and GridSat's, with their seconds per unit
_ABOUT_QUALITY = re.compile(r"(?i)status|quality|conditions|dqf|(^|_)qc")

# What the stored numbers stand for. A factor is a reflectance that is not yet divided by cos(zenith).
Measure = Literal["radiance", "counts", "factor", "reflectance", "cloud_amount", "cloud_class"]

_USABLE = (*names.ABI_IMAGES, *names.ABI_MASKS, "CLASS", "CPTEC", "GridSat", "CF")
_SECTORS = {"full disk": "F", "conus": "C", "mesoscale": "M"}
# fmt: off
_WAVELENGTHS = (  # µm, of ABI's bands 1 to 16
    0.47, 0.64, 0.865, 1.378, 1.61, 2.25, 3.9, 6.19, 6.93, 7.34, 8.44, 9.61, 10.33, 11.2, 12.3, 13.3,
)
# fmt: on
_MODE6_DEFAULT = datetime(2019, 4, 2, 16, tzinfo=UTC)


class ScanTimes(NamedTuple):
    start: datetime
    end: datetime | None = None
    is_start: bool = True  # false for a time coordinate, which may be any moment of the scan


@dataclass
class ScanMetadata:
    """All that a file offers about one of its variables: attributes, small variables and names."""

    file_name: str
    dataset: Dataset
    variable: FileVariable | None  # None in a product of NOAA that holds no image

    def variable_attr(self, key: str) -> str:
        """An attribute of the variable as text; empty if it has none."""
        return _text(self.variable, key) if self.variable else ""

    def text(self, *keys: str) -> str:
        """The first of some attributes that the variable or the file has."""
        found = (self.variable_attr(key) or str(self.dataset.attr(key, "")).strip() for key in keys)
        return next(filter(None, found), "")

    def number(self, name: str) -> float | None:
        """The value of a variable that holds one number; None if it is absent or holds fill."""
        if name not in self.dataset or self.dataset[name].dtype.kind not in "iuf":
            return None
        values = self.dataset[name].values().reshape(-1)
        return float(values[0]) if len(values) and np.isfinite(values[0]) and values[0] != -999 else None

    @cached_property
    def name(self) -> str:
        """The name that NOAA wrote inside the file, which survives renaming; else the file's own."""
        inside = str(self.dataset.attr("dataset_name", ""))
        return inside if names.identify(inside) else self.file_name

    @cached_property
    def named(self) -> Header | None:
        return names.identify(self.name)

    @property
    def variable_name(self) -> str:
        return self.variable.name if self.variable else ""

    def times(self, abi: bool) -> ScanTimes:
        """Find the scan's start and end, from the best source that the file has."""
        start, end = self._abi_times() if abi else (None, None)
        # ABI's time coordinate is the middle of the scan, so its stated start is better. But CDO and xarray
        # keep the first file's attributes when they join scans, and then only the coordinate is right.
        in_one_scan = (
            start and self.variable and self.variable.dims[-1] == "x" and len(self.variable.shape) == 2
        )
        clock = None if in_one_scan else self._clock_time()
        if start and not (clock and abs(clock - start) > _LONGEST_SCAN):
            return ScanTimes(start, end if end and timedelta(0) < end - start < timedelta(hours=1) else None)
        if clock:
            return ScanTimes(clock, is_start=False)
        named = self.named.start if self.named else names.time_in_name(self.file_name)
        if start := _parse_iso(self.text(*_START_ATTRIBUTES)) or named:
            return ScanTimes(start)
        raise Unusable(
            "does not say when it was taken. Give it back NOAA's name, give it a time coordinate, "
            "or put the time in UTC in its name, like scan_2024-07-15T1500.nc."
        )

    def _abi_times(self) -> tuple[datetime | None, datetime | None]:
        if start := _parse_iso(self.text("time_coverage_start", "start_time")):
            return start, _parse_iso(self.text("time_coverage_end", "end_time"))
        if self.named:
            return self.named.start, names.abi_schedule(self.name)[1]
        if "time_bounds" in self.dataset and "t" in self.dataset:
            bounds = self.dataset["time_bounds"]
            units = bounds.attr("units") or self.dataset["t"].attr("units") or _ABI_EPOCH
            seconds = to_seconds(bounds.values(), units).reshape(-1)
            return _from_seconds(seconds[0]), _from_seconds(seconds[-1])
        return None, None

    @cached_property
    def clock(self) -> FileVariable | None:
        """The time coordinate: one of the variable's dimensions, or else a single number."""
        dims = self.variable.dims if self.variable else ()
        own = (self.dataset[dim] for dim in dims if dim in self.dataset)
        single = (one for name in self.dataset.names if (one := self.dataset[name]).shape in ((), (1,)))
        dated = (one for one in itertools.chain(own, single) if " since " in str(one.attr("units", "")))
        return next(dated, None)

    def _clock_time(self) -> datetime | None:
        seconds = self.clock.times().reshape(-1) if self.clock else np.empty(0)
        return _from_seconds(np.rint(seconds[0])) if len(seconds) else None


def choose_variable(file_name: str, dataset: Dataset, wanted: str | None) -> FileVariable | None:
    """The variable of `--variable`, or else the only one that can be meant. None if there is no image."""
    if wanted and wanted in dataset and len(dataset[wanted].shape) > 1:
        return dataset[wanted]
    for name in NOAA_PRODUCTS:
        if name in dataset and len(dataset[name].shape) > 1:
            return dataset[name]
    if "data" in dataset and (dataset.attr("Satellite Sensor") or dataset.attr("Satellite_Sensor")):
        return dataset["data"]
    placed = {one.name: one for one in placed_variables(dataset) if one.name not in TIME_LAYERS}
    if not placed or any(_text(one, "standard_name") == "duration_of_sunshine" for one in placed.values()):
        return None  # the cloudiness in a sunshine product is not an image
    if wanted:
        if matching := [one for name, one in placed.items() if name.lower() == wanted.lower()]:
            return matching[0]
        raise Unusable(f"has no variable {wanted} on a map. Give --variable one of: {', '.join(placed)}.")
    usual = {"C02": True, "ch1": _is_gridsat(file_name, dataset), "data": ".BAND_" in file_name.upper()}
    for name, applies in usual.items():
        if applies and name in placed:
            return placed[name]
    images = [one for one in placed.values() if not _is_about_quality(one)]
    usable = [one for one in images if _may_be_light_or_cloud(one)]
    candidates = [one for one in usable if _text(one, "standard_name") in _DIVIDED] or usable
    # Another band of ABI is chosen only so that it can be refused by name.
    others = [one for one in images if re.fullmatch(r"(CMI_)?C\d\d", one.name)]
    if others and all(one in others for one in candidates):
        return others[0]
    if len(candidates) > 1:
        listed = ", ".join(one.name for one in candidates)
        raise Unusable(f"holds several images. Give --variable one of: {listed}.")
    return next(
        iter(candidates or [one for one in images if _text(one, "long_name").startswith("ABI ")]), None
    )


@dataclass(frozen=True)
class Identity:
    """What an image is, as `identity_of` concludes from its metadata."""

    header: Header
    measure: Measure | None  # None where the header has no quantity
    satellite_lon: float
    sweep: tuple[str, int | None, float | None] | None  # ABI's sector, scan mode and length in seconds
    simulated: bool


def identity_of(metadata: ScanMetadata, settings: StoreSettings) -> Identity:
    """Work out what an image is. It raises Unusable where the file leaves open what sdu must not guess."""
    named, product, satellite = metadata.named, _product(metadata), _satellite(metadata)
    abi = goes.has_abi(satellite) or product not in ("CLASS", "GridSat", "CF")
    start, end, is_start = metadata.times(abi)
    if abi and not satellite:
        satellite = goes.likeliest_abi(start, _longitude(metadata, math.nan))
    asked_for = metadata.variable_name.lower() == (settings.variable or "?").lower()
    band, measure = None, _cloud_measure(metadata, product)
    if not measure and product in _USABLE and product != "GridSat":
        band = _abi_band(metadata, product, asked_for) if abi else _imager_band(metadata, product)
    if not measure and product in _USABLE and band in (None, 2 if abi else 1):
        measure = _light_measure(metadata, product, abi, settings.divided_by_cos)
    quantity: Quantity | None = measure and "reflectance"
    if measure == "cloud_amount" or measure == "cloud_class":
        quantity = measure
    sector = named.sector if named else _SECTORS.get(metadata.text("scene_id").lower(), "")
    created = abi and (_parse_iso(metadata.text("date_created")) or (named and named.created))
    return Identity(
        Header(start, satellite, product, quantity, band, sector, created or None),
        measure,
        _longitude(metadata, goes.longitude_of(satellite, start)),
        _sweep(metadata, product, sector, start, end) if abi and is_start else None,
        simulated=metadata.text("simulated").lower() == "true",
    )


def _parse_iso(text: object) -> datetime | None:
    """A time in ISO 8601, taken as UTC unless it names a zone."""
    try:
        parsed = datetime.fromisoformat(re.sub(r"\s*UTC$", "", str(text).strip()))
    except ValueError:
        return None
    return parsed.astimezone(UTC) if parsed.tzinfo else parsed.replace(tzinfo=UTC)


def _from_seconds(seconds: float) -> datetime | None:
    try:
        return datetime.fromtimestamp(seconds, UTC)
    except (ValueError, OverflowError, OSError):  # fill
        return None


def _is_gridsat(file_name: str, dataset: Dataset) -> bool:
    texts = (file_name, *(dataset.attr(key, "") for key in ("title", "id")))
    return any(re.search(r"(?i)GridSat[- ](GOES|CONUS)", str(text)) for text in texts)


def _is_radiance(variable: FileVariable) -> bool:
    """Tell radiance by its units, since a user who converts the values often leaves the other attributes."""
    if units := _text(variable, "units"):
        return bool(re.match(r"(?i)W.*sr.*([uµμ]m|micron)", units))
    return _text(variable, "standard_name") == "toa_outgoing_radiance_per_unit_wavelength"


def _is_about_quality(variable: FileVariable) -> bool:
    return bool(_ABOUT_QUALITY.search(f"{variable.name} {_text(variable, 'standard_name')}"))


def _may_be_light_or_cloud(variable: FileVariable) -> bool:
    fraction = _text(variable, "units").lower() in PER_UNIT
    return fraction or _is_radiance(variable) or bool(_text(variable, "flag_meanings"))


def _text(variable: FileVariable, key: str) -> str:
    return str(variable.attr(key, "")).strip()


def _product(metadata: ScanMetadata) -> str:
    name, named, described = metadata.variable_name, metadata.named, metadata.variable_attr("long_name")
    if name == "data" and re.match(r"G(OES)?-?\d", metadata.text("Satellite Sensor", "Satellite_Sensor")):
        return "CLASS"
    if "time_offset" in metadata.dataset:  # `sdu grid` wrote it, whatever it is now called
        return "CF"
    if name in NOAA_PRODUCTS and (
        named or "goes_imager_projection" in metadata.dataset or "ABI" in described
    ):
        return NOAA_PRODUCTS[name]
    if re.fullmatch(r"CMI_C\d\d", name):
        return "MCMIP"
    if named:
        return named.product
    if names.is_cptec(metadata.file_name) and name == "Band1":
        return "CPTEC"
    if _is_gridsat(metadata.file_name, metadata.dataset):
        return "GridSat"
    if not metadata.variable or (described.startswith("ABI L2+") and "Moisture Imagery" not in described):
        return "ACM" if "Clear Sky Mask" in described else "L2"
    if described.startswith("ABI "):
        return "L1b" if "L1b" in described else "CMIP"
    return "CF"


def _satellite(metadata: ScanMetadata) -> str:
    """A GOES satellite in its usual spelling; another as the file spells it."""
    stated = ""
    platform = ("platform_ID", "platform_name", "platform")
    for key in (*platform, "Satellite Sensor", "Satellite_Sensor", "satellite", "satellites"):
        if found := names.satellite_in(text := metadata.text(key)):
            return found
        stated = stated or text
    return metadata.named.satellite if metadata.named else names.satellite_in(metadata.file_name) or stated


def _longitude(metadata: ScanMetadata, otherwise: float) -> float:
    for name in ("nominal_satellite_subpoint_lon", "satlon"):
        if (lon := metadata.number(name)) is not None:
            return round((lon + 180) % 360 - 180, 2)
    if math.isnan(otherwise) and "goes_imager_projection" in metadata.dataset:
        return metadata.dataset["goes_imager_projection"].number("longitude_of_projection_origin")
    return otherwise


def _imager_band(metadata: ScanMetadata, product: str) -> int | None:
    if product != "CLASS":
        return None
    if band := metadata.number("bands") or (metadata.named and metadata.named.band):
        return round(band)
    raise Unusable("lacks the variable bands. Give it back the name that CLASS gave it.")


def _abi_band(metadata: ScanMetadata, product: str, asked_for: bool) -> int | None:
    """Find ABI's band; None only for a reflectance that is not NOAA's own, which the user answers for."""
    if match := re.search(
        r"(?:^|CMI_|DQF_)C(\d\d)\b",
        f"{metadata.variable_name} {metadata.variable_attr('ancillary_variables')}",
    ):
        return int(match[1])
    if band := metadata.number("band_id") or (product != "MCMIP" and metadata.named and metadata.named.band):
        return round(band)
    stated = re.match(r"([\d.]+)\s*[µu]m", metadata.variable_attr("wavelength"))
    if microns := metadata.number("band_wavelength") or (stated and float(stated[1])):
        return 1 + min(range(16), key=lambda index: abs(_WAVELENGTHS[index] - microns))
    fineness = f"{metadata.variable_attr('resolution')} {metadata.text('spatial_resolution')}"
    if re.search(r"0\.000014|0\.5 ?km", fineness):  # no other band is so fine
        return 2
    if band := names.band_in_name(metadata.file_name.replace("Band1", "")):
        return band
    if re.search(r"0\.000028 rad", fineness):
        raise Unusable(
            "holds band 1, 3 or 5 of ABI, not the red visible band. Give band 2 (C02 in the name)."
        )
    bare_cmi = metadata.variable_name == "CMI" and "goes_imager_projection" not in metadata.dataset
    if asked_for or product == "CF" or (bare_cmi and not metadata.named):
        return None
    doubt = (
        "has a product code of CPTEC that sdu does not know"
        if product == "CPTEC"
        else "does not say which band it holds"
    )
    raise Unusable(f"{doubt}. If it is ABI's band 2, give --variable {metadata.variable_name}.")


def _cloud_measure(metadata: ScanMetadata, product: str) -> Measure | None:
    if product in names.ABI_MASKS or (product == "CF" and metadata.variable_attr("flag_meanings")):
        return "cloud_class"
    return (
        "cloud_amount"
        if product == "CF" and metadata.variable_attr("standard_name") == "cloud_area_fraction"
        else None
    )


def _light_measure(metadata: ScanMetadata, product: str, abi: bool, divided: bool | None) -> Measure:
    """Tell what an image of light holds: counts, radiance, a reflectance factor or a reflectance.

    `divided` is the user's word. It overrules all but the fixed meanings of NOAA's and CPTEC's files.
    """
    assert metadata.variable
    name, units, standard = (
        metadata.variable_name,
        metadata.variable_attr("units").lower(),
        metadata.variable_attr("standard_name"),
    )
    if product == "CLASS" and standard not in _DIVIDED:
        return "counts"
    if abi and (_is_radiance(metadata.variable) or (product == "L1b" and not units and not standard)):
        return "radiance"
    if product == "CPTEC" or (name in NOAA_PRODUCTS and "goes_imager_projection" in metadata.dataset):
        divided = None
    if units not in PER_UNIT and product != "CPTEC":
        stated = metadata.variable_attr("units")
        raise Unusable(f"has {name} in {stated!r}, not a reflectance in 1 or %. Check --variable.")
    if divided is None and metadata.variable_attr("calibration") == "reflectance":
        divided = "sunz" in metadata.variable_attr(
            "modifiers"
        )  # satpy uses CF's name whether or not it has divided
    if divided is None and product != "GridSat":
        divided = _DIVIDED.get(standard)
    is_cmi = abi and re.search(r"(?i)(?<![a-z])M?CMIP?[FCM]?(?![a-z])", f"{name} {metadata.file_name}")
    if divided is None and product in ("CF", "L1b") and not is_cmi:
        raise Unusable(
            f"does not say whether {name} is already divided by cos(solar zenith). "
            "Give --divided-by-cos no if the image darkens towards sunset, and yes if it does not."
        )
    return "reflectance" if divided else "factor"


def _sweep(
    metadata: ScanMetadata, product: str, sector: str, start: datetime, end: datetime | None
) -> tuple[str, int | None, float | None] | None:
    """Give ABI's sector, scan mode and length; None where nothing shows that the time is a scan's start."""
    if product == "CPTEC":
        return "F", 3 if start < _MODE6_DEFAULT else 6, None
    if product == "CF" and not sector and not end:
        return None
    stated = re.search(r"(?i)mode (\d)", metadata.text("timeline_id"))
    mode = int(stated[1]) if stated else names.abi_schedule(metadata.name)[0]
    return sector, mode, (end - start).total_seconds() if end else None
