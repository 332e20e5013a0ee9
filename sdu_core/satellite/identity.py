"""What an image is: its satellite, band, time and measure. No geometry and no container changes the answer.

Tools drop some of what NOAA wrote and keep the rest, so each fact has several sources. The variable's own
attributes come first, because a user may have converted its values. The file's come next, and names last.
"""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Literal

from sdu_core.base.packing import Quantity
from sdu_core.satellite import names, satellites
from sdu_core.satellite.clues import ScanMetadata, moment
from sdu_core.satellite.file import Unusable
from sdu_core.satellite.image import Header
from sdu_core.satellite.variable_choice import DIVIDED, NOAA_PRODUCTS, PER_UNIT, is_gridsat, is_radiance

if TYPE_CHECKING:
    from sdu_core.base.settings import StoreSettings

# What the stored numbers stand for. A factor is a reflectance that is not yet divided by cos(zenith).
Measure = Literal["radiance", "counts", "factor", "reflectance", "cloud_amount", "cloud_class"]

_USABLE = (*names.ABI_IMAGES, *names.ABI_MASKS, "CLASS", "CPTEC", "GridSat", "CF")
_SECTORS = {"full disk": "F", "conus": "C", "mesoscale": "M"}
_WAVELENGTHS = (
    0.47,
    0.64,
    0.865,
    1.378,
    1.61,
    2.25,
    3.9,
    6.19,
    6.93,
    7.34,
    8.44,
    9.61,
    10.33,
    11.2,
    12.3,
    13.3,
)
_MODE6_DEFAULT = datetime(2019, 4, 2, 16, tzinfo=UTC)


@dataclass(frozen=True)
class Identity:
    header: Header
    measure: Measure | None  # None where the header has no quantity
    satellite_lon: float
    sweep: tuple[str, int | None, float | None] | None  # ABI's sector, scan mode and length in seconds
    simulated: bool


def identity_of(clues: ScanMetadata, settings: StoreSettings) -> Identity:
    """Raises Unusable where the file leaves open something that sdu must not guess."""
    named, product, satellite = clues.named, _product(clues), _satellite(clues)
    abi = satellites.has_abi(satellite) or product not in ("CLASS", "GridSat", "CF")
    start, end, is_start = clues.times(abi)
    if abi and not satellite:
        satellite = satellites.likeliest_abi(start, _longitude(clues, math.nan))
    asked_for = clues.variable_name.lower() == (settings.variable or "?").lower()
    band, measure = None, _cloud_measure(clues, product)
    if not measure and product in _USABLE and product != "GridSat":
        band = _abi_band(clues, product, asked_for) if abi else _imager_band(clues, product)
    if not measure and product in _USABLE and band in (None, 2 if abi else 1):
        measure = _light_measure(clues, product, abi, settings.divided_by_cos)
    quantity: Quantity | None = measure and "reflectance"
    if measure == "cloud_amount" or measure == "cloud_class":
        quantity = measure
    sector = named.sector if named else _SECTORS.get(clues.text("scene_id").lower(), "")
    created = abi and (moment(clues.text("date_created")) or (named and named.created))
    return Identity(
        Header(start, satellite, product, quantity, band, sector, created or None),
        measure,
        _longitude(clues, satellites.station(satellite, start)),
        _sweep(clues, product, sector, start, end) if abi and is_start else None,
        simulated=clues.text("simulated").lower() == "true",
    )


def _product(clues: ScanMetadata) -> str:
    name, named, described = clues.variable_name, clues.named, clues.own("long_name")
    if name == "data" and re.match(r"G(OES)?-?\d", clues.text("Satellite Sensor", "Satellite_Sensor")):
        return "CLASS"
    if "time_offset" in clues.dataset:  # `sdu grid` wrote it, whatever it is now called
        return "CF"
    if name in NOAA_PRODUCTS and (named or "goes_imager_projection" in clues.dataset or "ABI" in described):
        return NOAA_PRODUCTS[name]
    if re.fullmatch(r"CMI_C\d\d", name):
        return "MCMIP"
    if named:
        return named.product
    if names.is_cptec(clues.file_name) and name == "Band1":
        return "CPTEC"
    if is_gridsat(clues.file_name, clues.dataset):
        return "GridSat"
    if not clues.variable or (described.startswith("ABI L2+") and "Moisture Imagery" not in described):
        return "ACM" if "Clear Sky Mask" in described else "L2"
    if described.startswith("ABI "):
        return "L1b" if "L1b" in described else "CMIP"
    return "CF"


def _satellite(clues: ScanMetadata) -> str:
    """A GOES satellite in its usual spelling; another as the file spells it."""
    stated = ""
    for key in (
        "platform_ID",
        "platform_name",
        "platform",
        "Satellite Sensor",
        "Satellite_Sensor",
        "satellite",
        "satellites",
    ):
        if found := names.satellite_in(text := clues.text(key)):
            return found
        stated = stated or text
    return clues.named.satellite if clues.named else names.satellite_in(clues.file_name) or stated


def _longitude(clues: ScanMetadata, otherwise: float) -> float:
    for name in ("nominal_satellite_subpoint_lon", "satlon"):
        if (lon := clues.number(name)) is not None:
            return round((lon + 180) % 360 - 180, 2)
    if math.isnan(otherwise) and "goes_imager_projection" in clues.dataset:
        return clues.dataset["goes_imager_projection"].number("longitude_of_projection_origin")
    return otherwise


def _imager_band(clues: ScanMetadata, product: str) -> int | None:
    if product != "CLASS":
        return None
    if band := clues.number("bands") or (clues.named and clues.named.band):
        return round(band)
    raise Unusable("lacks the variable bands. Give it back the name that CLASS gave it.")


def _abi_band(clues: ScanMetadata, product: str, asked_for: bool) -> int | None:
    """None only for a reflectance that is not NOAA's own, which the user answers for."""
    if match := re.search(
        r"(?:^|CMI_|DQF_)C(\d\d)\b", f"{clues.variable_name} {clues.own('ancillary_variables')}"
    ):
        return int(match[1])
    if band := clues.number("band_id") or (product != "MCMIP" and clues.named and clues.named.band):
        return round(band)
    stated = re.match(r"([\d.]+)\s*[µu]m", clues.own("wavelength"))
    if microns := clues.number("band_wavelength") or (stated and float(stated[1])):
        return 1 + min(range(16), key=lambda index: abs(_WAVELENGTHS[index] - microns))
    fineness = f"{clues.own('resolution')} {clues.text('spatial_resolution')}"
    if re.search(r"0\.000014|0\.5 ?km", fineness):  # no other band is so fine
        return 2
    if band := names.band_in_name(clues.file_name.replace("Band1", "")):
        return band
    if re.search(r"0\.000028 rad", fineness):
        raise Unusable(
            "holds band 1, 3 or 5 of ABI, not the red visible band. Give band 2 (C02 in the name)."
        )
    bare_cmi = clues.variable_name == "CMI" and "goes_imager_projection" not in clues.dataset
    if asked_for or product == "CF" or (bare_cmi and not clues.named):
        return None
    doubt = (
        "has a product code of CPTEC that sdu does not know"
        if product == "CPTEC"
        else "does not say which band it holds"
    )
    raise Unusable(f"{doubt}. If it is ABI's band 2, give --variable {clues.variable_name}.")


def _cloud_measure(clues: ScanMetadata, product: str) -> Measure | None:
    if product in names.ABI_MASKS or (product == "CF" and clues.own("flag_meanings")):
        return "cloud_class"
    return "cloud_amount" if product == "CF" and clues.own("standard_name") == "cloud_area_fraction" else None


def _light_measure(clues: ScanMetadata, product: str, abi: bool, divided: bool | None) -> Measure:
    """`divided` is the user's word. It overrules all but the fixed meanings of NOAA's and CPTEC's files."""
    assert clues.variable
    name, units, standard = clues.variable_name, clues.own("units").lower(), clues.own("standard_name")
    if product == "CLASS" and standard not in DIVIDED:
        return "counts"
    if abi and (is_radiance(clues.variable) or (product == "L1b" and not units and not standard)):
        return "radiance"
    if product == "CPTEC" or (name in NOAA_PRODUCTS and "goes_imager_projection" in clues.dataset):
        divided = None
    if units not in PER_UNIT and product != "CPTEC":
        raise Unusable(
            f"has {name} in {clues.own('units')!r}, not a reflectance in 1 or %. Check --variable."
        )
    if divided is None and clues.own("calibration") == "reflectance":
        divided = "sunz" in clues.own("modifiers")  # satpy uses CF's name whether or not it has divided
    if divided is None and product != "GridSat":
        divided = DIVIDED.get(standard)
    is_cmi = abi and re.search(r"(?i)(?<![a-z])M?CMIP?[FCM]?(?![a-z])", f"{name} {clues.file_name}")
    if divided is None and product in ("CF", "L1b") and not is_cmi:
        raise Unusable(
            f"does not say whether {name} is already divided by cos(solar zenith). "
            "Give --divided-by-cos no if the image darkens towards sunset, and yes if it does not."
        )
    return "reflectance" if divided else "factor"


def _sweep(
    clues: ScanMetadata, product: str, sector: str, start: datetime, end: datetime | None
) -> tuple[str, int | None, float | None] | None:
    """None where nothing shows that the time is the start of a scan."""
    if product == "CPTEC":
        return "F", 3 if start < _MODE6_DEFAULT else 6, None
    if product == "CF" and not sector and not end:
        return None
    stated = re.search(r"(?i)mode (\d)", clues.text("timeline_id"))
    mode = int(stated[1]) if stated else names.abi_schedule(clues.name)[0]
    return sector, mode, (end - start).total_seconds() if end else None
