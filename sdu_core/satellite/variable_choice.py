"""Which of a file's variables is the image."""

from __future__ import annotations

import re

from sdu_core.satellite.containers.dataset import Dataset, FileVariable
from sdu_core.satellite.file import Unusable
from sdu_core.satellite.layouts import placed_variables

# NOAA's own variables, best first, and the product that each belongs to.
NOAA_PRODUCTS = {"Rad": "L1b", "CMI": "CMIP", "CMI_C02": "MCMIP", "ACM": "ACM", "BCM": "ACM", "Phase": "ACTP"}
# The standard names of reflectance, and whether each is already divided by cos(zenith).
DIVIDED = {
    "toa_bidirectional_reflectance": True,
    "toa_lambertian_equivalent_albedo": True,
    "toa_lambertian_equivalent_albedo_multiplied_by_cosine_solar_zenith_angle": False,
}
PER_UNIT = dict.fromkeys(("", "1", "-", "none", "unitless", "dimensionless", "fraction"), 1.0)
PER_UNIT |= dict.fromkeys(("%", "percent", "per cent", "percentage"), 0.01)
TIME_LAYERS = {"time_offset": 1, "delta_time": 60}  # sdu's and GridSat's, with their seconds per unit
_ABOUT_QUALITY = re.compile(r"(?i)status|quality|conditions|dqf|(^|_)qc")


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
    for name in (
        "C02",
        *["ch1"] * is_gridsat(file_name, dataset),
        *["data"] * (".BAND_" in file_name.upper()),
    ):
        if name in placed:
            return placed[name]
    images = [one for one in placed.values() if not _is_about_quality(one)]
    usable = [one for one in images if _may_be_light_or_cloud(one)]
    candidates = [one for one in usable if _text(one, "standard_name") in DIVIDED] or usable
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


def is_gridsat(file_name: str, dataset: Dataset) -> bool:
    texts = (file_name, *(dataset.attr(key, "") for key in ("title", "id")))
    return any(re.search(r"(?i)GridSat[- ](GOES|CONUS)", str(text)) for text in texts)


def is_radiance(variable: FileVariable) -> bool:
    """Going by the units, since a user who converts the values often leaves the other attributes."""
    if units := _text(variable, "units"):
        return bool(re.match(r"(?i)W.*sr.*([uµμ]m|micron)", units))
    return _text(variable, "standard_name") == "toa_outgoing_radiance_per_unit_wavelength"


def _is_about_quality(variable: FileVariable) -> bool:
    return bool(_ABOUT_QUALITY.search(f"{variable.name} {_text(variable, 'standard_name')}"))


def _may_be_light_or_cloud(variable: FileVariable) -> bool:
    fraction = _text(variable, "units").lower() in PER_UNIT
    return fraction or is_radiance(variable) or bool(_text(variable, "flag_meanings"))


def _text(variable: FileVariable, key: str) -> str:
    return str(variable.attr(key, "")).strip()
