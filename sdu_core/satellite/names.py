"""What a file's name says of a scan. This runs on every listed key, so it opens nothing."""

import dataclasses
import re
from datetime import UTC, datetime, timedelta

from sdu_core.base.packing import Quantity
from sdu_core.satellite.goes import goes_east
from sdu_core.satellite.image import Header

ABI_IMAGES, ABI_MASKS = ("L1b", "CMIP", "MCMIP"), ("ACM", "ACTP")
CPTEC_GOES13 = "S10236961"  # the product code of its visible grids
_CPTEC_BANDS = dict(zip([*range(10635333, 10635343), *range(10635344, 10635350)], range(1, 17), strict=True))

_STAMP = r"\d{14}|\d{13}|\d{11}"  # year, day of the year, hour and minute; NOAA adds seconds and tenths
_ABI = re.compile(
    r"(?i)(?:ABI[-_]L(?:1B|2)[-_]|(?<![A-Z])(?=RAD|M?CMIP))(?P<product>[A-Z0-9]+?)(?P<sector>F|C|M[12]?)"
    r"(?:-REPROC)?[-_]M(?P<mode>\d)(?:C(?P<band>\d\d))?[-_]G(?P<satellite>\d\d)"
    rf"[-_]S(?P<start>{_STAMP})(?!\d)(?:_E(?P<end>{_STAMP}))?(?:_C(?P<created>{_STAMP}))?"
)
_CLASS = re.compile(r"(?i)goes(\d\d)\.(\d{4}\.\d{3}\.\d{6})\.BAND_(\d\d)")
_CPTEC = re.compile(r"(?i)S(\d{8})_\d{12}.*\.(?:nc4?|tiff?)")
_GRIDSAT = re.compile(r"(?i)GridSat-(GOES|CONUS)\.goes(\d\d)\.\d{4}\.\d\d\.\d\d\.\d{4}\..*(?:nc4?|tiff?)")
_AWX = re.compile(r"(?i)FY(2[A-H])_([A-Z]{3})_\w{3}_\w{3}_\d{8}_\d{4}\.AWX")
# Files that tools leave beside an image, under its name.
_SIDECAR = re.compile(
    r"(?i).*(\.(xml|json|prj|tfw|wld|pgw|ovr|msk|hdr|qml|md5|sha\d+|txt|log|png|jpe?g|gif|pdf)"
    r"|[-_.]DQF([-_]C\d\d)?\.\w+)"
)
_CALENDAR = re.compile(
    r"(?<!\d)((?:19|20)\d\d)[-._]?(\d\d)[-._]?(\d\d)[-._T ]?(\d\d)[-._:h]?(\d\d)(?:[-._:]?(\d\d))?(?!\d)"
)
_DAY_OF_YEAR = re.compile(r"(?<!\d)(?:19|20)\d\d[-._]?\d{3}[-._T ]?\d\d[-._:h]?\d\d(?:[-._:]?\d{2,3})?(?!\d)")
_AS_NOAA_WRITES = re.compile(r"(?i)ABI|CMI|RAD[FCM]|M\dC\d\d|(?<![a-z])G1[6-9]")


def identify(name: str) -> Header | None:
    """Read a header from a file's base name, or give None if the name says nothing.

    A known name of another band or product has no quantity.
    """
    if _SIDECAR.fullmatch(name):
        return None
    return next(filter(None, (read(name) for read in (_abi, _class, _cptec, _gridsat, _awx))), None)


def abi_schedule(name: str) -> tuple[int | None, datetime | None]:
    """The scan mode and the scan's end, where the name is NOAA's."""
    match = _ABI.search(name)
    return (int(match["mode"]), _stamp(match["end"])) if match else (None, None)


def is_cptec(name: str) -> bool:
    """Whether the name has the form of CPTEC's regridded files, whatever its product code."""
    return bool(_CPTEC.fullmatch(name))


def time_in_name(name: str) -> datetime | None:
    """A time in UTC, written year first, with a calendar date or with the day of the year.

    Fourteen digits can be either. After NOAA's "s" they are always its stamp. Without it they are a calendar
    date, except in a name that is cut from NOAA's: there a time that could be both is not guessed at.
    """
    if match := re.search(rf"(?i)(?<![a-z0-9])s({_STAMP})(?!\d)", name):
        return _stamp(match[1])
    by_day = _stamp(match[0]) if (match := _DAY_OF_YEAR.search(name)) else None
    try:
        year, month, day, hour, minute, second = map(int, _CALENDAR.search(name).groups("0"))  # type: ignore[union-attr]
        by_date = datetime(year, month, day, hour, minute, second, tzinfo=UTC)
    except (AttributeError, ValueError):
        return by_day
    on_schedule = not (second or minute % 5)
    return None if by_day and not on_schedule and _AS_NOAA_WRITES.search(name) else by_date


def band_in_name(name: str) -> int | None:
    """An ABI band, as in C02, ch13 or canal_2."""
    match = re.search(r"(?i)(?<![a-z])(?:[CB](\d\d)|(?:ch|band|banda|canal|channel)[-_]?(\d\d?))(?!\d)", name)
    return band if match and 1 <= (band := int(match[1] or match[2])) <= 16 else None


def satellite_in(text: str) -> str:
    """A GOES satellite that is named anywhere in the text, spelt like GOES-16; empty if there is none."""
    match = re.search(r"(?i)(?<![a-z])G(?:OES)?[-_ ]?(0?[89]|1\d)(?![\da-z])", text)
    return f"GOES-{int(match[1])}" if match else ""


def _stamp(text: str | None) -> datetime | None:
    """Parse year, day of the year, hour, minute, and perhaps second and tenths; None if that is no time."""
    digits = re.sub(r"\D", "", text or "").ljust(14, "0")
    year, day, tenths = int(digits[:4]), int(digits[4:7]), int(digits[13])
    hour, minute, second = (int(digits[at : at + 2]) for at in (7, 9, 11))
    try:
        moment = datetime(year, 1, 1, hour, minute, second, 100_000 * tenths, UTC) + timedelta(day - 1)
    except (ValueError, OverflowError):
        return None
    return moment if moment.year == year else None


def _abi(name: str) -> Header | None:
    if not (match := _ABI.search(name)) or not (start := _stamp(match["start"])):
        return None
    product = match["product"].upper().replace("RAD", "L1b")
    band = int(match["band"] or 0) or None
    if product == "MCMIP":  # it holds every band, unless one was taken out and added to the name
        band = band_in_name(name[match.end() :]) or 2
    quantity: Quantity | None = "reflectance" if product in ABI_IMAGES and band == 2 else None
    header = Header(start, f"GOES-{match['satellite']}", product, quantity, band, match["sector"].upper())
    return dataclasses.replace(
        header, quantity="cloud_class" if product in ABI_MASKS else quantity, created=_stamp(match["created"])
    )


def _class(name: str) -> Header | None:
    if not (match := _CLASS.search(name)) or not (start := _stamp(match[2])):
        return None
    band = int(match[3])
    return Header(start, f"GOES-{int(match[1])}", "CLASS", "reflectance" if band == 1 else None, band)


def _cptec(name: str) -> Header | None:
    if re.fullmatch(rf"(?i){CPTEC_GOES13}_\d{{12}}(\.bin)?(\.gz)?", name) and (start := time_in_name(name)):
        return Header(start, "GOES-13", "CPTEC", "reflectance", band=1)
    band = _CPTEC_BANDS.get(int(match[1])) if (match := _CPTEC.fullmatch(name)) else None
    if band and (start := time_in_name(name)):
        return Header(start, goes_east(start), "CPTEC", "reflectance" if band == 2 else None, band)
    return None


def _gridsat(name: str) -> Header | None:
    if (match := _GRIDSAT.fullmatch(name)) and (start := time_in_name(name)):
        sector = "F" if match[1].upper() == "GOES" else "C"
        return Header(start, f"GOES-{int(match[2])}", "GridSat", "reflectance", band=1, sector=sector)
    return None


def _awx(name: str) -> Header | None:
    if (match := _AWX.fullmatch(name)) and (start := time_in_name(name)):
        product = match[2].upper()
        return Header(start, f"FY-{match[1].upper()}", product, "cloud_amount" if product == "CTA" else None)
    return None
