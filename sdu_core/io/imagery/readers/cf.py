"""Any CF NetCDF image on latitude and longitude: reflectance, cloud amount or cloud classes.

GridSat-GOES is one of them, known by its name or its title.
"""

from __future__ import annotations

import re
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from sdu_core.base.errors import ScanError
from sdu_core.base.packing import Quantity
from sdu_core.io.imagery.cf_field import CfField, fields_of, time_in_name
from sdu_core.io.imagery.image import Header, Image
from sdu_core.io.imagery.reflectance import mask_low_sun, reflectance, user_gain

if TYPE_CHECKING:
    from sdu_core.base.settings import Settings
    from sdu_core.io.imagery.file import ScanFile

_GRIDSAT = re.compile(r"(?i)GridSat-(GOES|CONUS)\.goes(\d\d)\.\d{4}\.\d\d\.\d\d\.\d{4}\..*nc4?")
_GOES = re.compile(r"(?i)(?<![a-z])G(?:OES)?[-_ ]?(0?[89]|1\d)(?![\da-z])")
# The standard names of reflectance, and whether each is already divided by cos(zenith).
_DIVIDED = {
    "toa_bidirectional_reflectance": True,
    "toa_lambertian_equivalent_albedo": True,
    "toa_lambertian_equivalent_albedo_multiplied_by_cosine_solar_zenith_angle": False,
}
_PER_UNIT = dict.fromkeys(("", "1", "-", "none", "unitless", "dimensionless", "fraction"), 1.0)
_PER_UNIT |= dict.fromkeys(("%", "percent", "per cent", "percentage"), 0.01)
_ABOUT_QUALITY = re.compile(r"(?i)status|quality|conditions|dqf|(^|_)qc")
_OFFSETS = {"time_offset": 1, "delta_time": 60}  # sdu's and GridSat's, with their seconds per unit
_MAX_OFFSET_S = 7200
_HIGHEST_MEDIAN = 2.0  # no scene is brighter: the values must be per cent or counts


def from_name(name: str) -> Header | None:
    if (match := _GRIDSAT.fullmatch(name)) and (start := time_in_name(name)):
        sector = "F" if match[1].upper() == "GOES" else "C"
        return Header(start, f"GOES-{int(match[2])}", "GridSat", "reflectance", band=1, sector=sector)
    return None


def header(file: ScanFile, settings: Settings) -> Header | None:
    if not (field := _chosen(file, settings)):
        return None
    start, quantity = field.start(), _quantity(field)
    if quantity == "reflectance":
        _is_divided(field, settings)  # so that a missing setting shows before any work is done
    return Header(start, _satellite(field), "GridSat" if _is_gridsat(field) else "CF", quantity)


def read(file: ScanFile, header: Header, settings: Settings, cache: Path | None) -> Image:
    field = _chosen(file, settings)
    assert field and header.quantity
    values, covered = field.on_grid(settings.grid, classes=header.quantity == "cloud_class")
    offset_s, classes, calibration = _offsets(field, settings), {}, ""
    if header.quantity == "cloud_class":
        classes = _classes(field)
        values[~np.isin(values, list(classes))] = np.nan
    elif header.quantity == "cloud_amount":
        values = _fractions(field, values)
        values[(values < 0) | (values > 1.001)] = np.nan
    else:
        divided, (gain, words) = _is_divided(field, settings), user_gain(settings, header.satellite)
        values = _fractions(field, values) * np.float32(gain)
        values = (mask_low_sun if divided else reflectance)(values, header.start, offset_s, settings)
        taken = (
            f"{field.variable.name} as supplied, {'already' if divided else 'then'} divided by cos(zenith)"
        )
        calibration = taken + words
    return Image(
        values=values,
        start=header.start,
        offset_s=offset_s,
        covered=covered,
        quantity=header.quantity,
        satellite=header.satellite,
        satellite_lon=_satellite_lon(field),
        calibration=calibration,
        simulated=str(field.dataset.attr("simulated", "")).lower() == "true",
        classes=classes,
        footprint=None if covered.any() else field.footprint(),
    )


def _chosen(file: ScanFile, settings: Settings) -> CfField | None:
    """The variable of the settings, or else the only one that can be meant. None if this is no image."""
    fields = {name: field for name, field in fields_of(file).items() if name not in _OFFSETS}
    if not fields or any(map(_is_sunshine, fields.values())):
        return None
    if settings.variable:
        matching = [name for name in fields if name.lower() == settings.variable.lower()]
        if not matching:
            raise ScanError(
                f"{file.url} has no variable {settings.variable} on latitude and longitude. "
                f"Give --variable one of: {', '.join(fields)}."
            )
        return fields[settings.variable if settings.variable in matching else matching[0]]
    if "ch1" in fields and _is_gridsat(fields["ch1"]):
        return fields["ch1"]
    usable = [field for field in fields.values() if _may_be_image(field)]
    reflectances = [field for field in usable if field.text("standard_name") in _DIVIDED]
    candidates = reflectances or usable
    if len(candidates) > 1:
        names = ", ".join(field.variable.name for field in candidates)
        raise ScanError(f"{file.url} holds several images. Give --variable one of: {names}.")
    return next(iter(candidates), None)


def _is_sunshine(field: CfField) -> bool:
    """A product, sdu's own or another's: its cloudiness is not an image."""
    return field.text("standard_name") == "duration_of_sunshine"


def _may_be_image(field: CfField) -> bool:
    if _ABOUT_QUALITY.search(f"{field.variable.name} {field.text('standard_name')}"):
        return False
    return bool(field.text("flag_meanings")) or field.text("units").lower() in _PER_UNIT


def _is_gridsat(field: CfField) -> bool:
    names = (field.file.name, *(field.dataset.attr(key, "") for key in ("title", "id")))
    return any(re.search(r"(?i)GridSat[- ](GOES|CONUS)", str(name)) for name in names)


def _quantity(field: CfField) -> Quantity:
    if field.text("flag_meanings"):
        return "cloud_class"
    return "cloud_amount" if field.text("standard_name") == "cloud_area_fraction" else "reflectance"


def _is_divided(field: CfField, settings: Settings) -> bool:
    if settings.divided_by_cos is not None:
        return settings.divided_by_cos
    if _is_gridsat(field):
        return False
    if field.text("calibration") == "reflectance":  # satpy uses CF's name whether or not it has divided
        return "sunz" in field.text("modifiers")
    if (divided := _DIVIDED.get(field.text("standard_name"))) is None:
        raise ScanError(
            f"{field.file.url} does not say whether {field.variable.name} is already divided by cos(solar "
            "zenith). Give --divided-by-cos no if the image darkens towards sunset, and yes if it does not."
        )
    return divided


def _fractions(field: CfField, values: np.ndarray) -> np.ndarray:
    name, units = field.variable.name, field.text("units")
    if units.lower() not in _PER_UNIT:
        raise ScanError(
            f"{field.file.url} has {name} in {units!r}, not a reflectance or cloud amount in 1 or %. "
            "Check --variable."
        )
    values = values * np.float32(_PER_UNIT[units.lower()])
    if np.count_nonzero(values > _HIGHEST_MEDIAN) > np.count_nonzero(values <= _HIGHEST_MEDIAN):
        raise ScanError(
            f"{field.file.url} has {name} around {np.nanmedian(values):.0f}, where 0 to 1 is expected. "
            "Give the variable the units '%', or the scale_factor that it lacks."
        )
    return values


def _classes(field: CfField) -> dict[int, str]:
    numbers = field.variable.attr("flag_values", "")
    if isinstance(numbers, str):
        numbers = re.findall(r"-?\d+", numbers)
    numbers = np.atleast_1d(numbers).astype(np.int64).astype(field.variable.number_type)
    names = field.text("flag_meanings").lower().replace("-", "_").replace(",", " ").split()
    if len(numbers) != len(names):
        raise ScanError(
            f"{field.file.url} gives {field.variable.name} {len(numbers)} flag_values but {len(names)} "
            "flag_meanings. Give each class one number and one word."
        )
    return dict(zip(map(int, numbers), names, strict=True))


def _offsets(field: CfField, settings: Settings) -> np.ndarray:
    """Each cell's own time where the file has it."""
    fields = fields_of(field.file)
    for name in _OFFSETS.keys() & fields.keys():
        seconds = np.nan_to_num(fields[name].on_grid(settings.grid)[0] * _OFFSETS[name])
        return seconds.clip(-_MAX_OFFSET_S, _MAX_OFFSET_S).round().astype(np.int16)
    return np.zeros(settings.grid.shape, np.int16)


def _satellite(field: CfField) -> str:
    stated = [field.text("platform_name")]
    stated += [
        str(field.dataset.attr(key, "")) for key in ("platform", "platform_ID", "satellite", "satellites")
    ]
    for text in (*stated, field.file.name):
        if match := _GOES.search(text):
            return f"GOES-{int(match[1])}"
    return next(filter(None, stated), "")


def _satellite_lon(field: CfField) -> float:
    for name in ("satlon", "nominal_satellite_subpoint_lon"):
        if name in field.dataset and (lon := field.dataset[name].values()).size == 1:
            return (lon.item() + 180) % 360 - 180
    return np.nan
