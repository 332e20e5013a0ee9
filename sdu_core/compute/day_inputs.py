"""All that a day is made from, as one xarray Dataset, and the way from there to a method's `Day`.

The variables stay packed as the store holds them, so that a block of cells is small until it is used.
"""

import dataclasses
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

import numpy as np
import xarray as xr

from sdu_core.base.packing import FILL, Quantity, unpack
from sdu_core.base.settings import ProductSettings, Settings
from sdu_core.ground.altitude import highest_ground
from sdu_core.method_choice import coefficient_sets, method_of
from sdu_core.science.day import Day, Images, Rules
from sdu_core.science.methods.recipe import Recipe
from sdu_core.science.rmin.fallback import RminSource
from sdu_core.science.rmin.fields import RminFields

CELLS = ("y", "x")
_AGES = {False: "own", True: "earlier"}  # the prefixes of the variables of two months' R_min


def recipe_of(settings: Settings) -> Recipe:
    rules = Rules(**{field.name: getattr(settings, field.name) for field in dataclasses.fields(Rules)})
    return Recipe(method_of(settings), coefficient_sets(settings), rules)


def day_inputs(
    day: date,
    values: Any,
    offset_s: Any,
    *,
    seconds: np.ndarray,
    satellite_lon: np.ndarray,
    lat: np.ndarray,
    lon: np.ndarray,
    quantity: Quantity,
    classes: Mapping[int, str],
    r_min: Sequence[RminSource],
    settings: ProductSettings,
    now: float = np.inf,
) -> xr.Dataset:
    """`values` and `offset_s` are int16 on (slot, y, x). They and the R_min fields may be dask arrays."""
    variables: dict[str, Any] = {
        "values": (("slot", *CELLS), values),
        "offset_s": (("slot", *CELLS), offset_s),
        "seconds": ("slot", seconds),
        "satellite_lon": ("slot", satellite_lon),
        "lat": ("y", lat),
        "lon": ("x", lon),
    }
    for fields, earlier in r_min:
        for name, array in vars(fields).items():
            key = f"{_AGES[earlier]}_{name}"
            variables[key] = ((f"{key}_layer",) * (array.ndim != 2) + CELLS * (array.ndim > 1), array)
    if r_min and settings.rmin == "diurnal":
        variables["altitude"] = (CELLS, highest_ground(lat, lon))
    if settings.snow_mask:
        from sdu_core.satellite.snow_mask import snow_cover  # brings the NetCDF readers with it

        variables["snow"] = (CELLS, snow_cover(settings.snow_mask, day, lat, lon))
    return xr.Dataset(variables, attrs={"date": day, "now": now, "quantity": quantity, "classes": classes})


def as_day(inputs: xr.Dataset, rules: Rules) -> Day:
    """The cells of `inputs`, unpacked. Anything that is still lazy is read here."""
    arrays = {name: variable.to_numpy() for name, variable in inputs.compute().variables.items()}
    lit, quantity = _without_empty_ends(arrays["values"]), inputs.attrs["quantity"]
    images = Images(
        unpack(np.ascontiguousarray(arrays["values"][lit]), quantity),
        np.ascontiguousarray(arrays["offset_s"][lit]),
        arrays["seconds"][lit],
        arrays["satellite_lon"][lit],
        arrays["lat"],
        arrays["lon"],
        quantity,
        dict(inputs.attrs["classes"]),
        arrays.get("altitude"),
    )
    names = [field.name for field in dataclasses.fields(RminFields)]
    sources = [
        RminSource(RminFields(**{name: arrays[f"{age}_{name}"] for name in names}), earlier)
        for earlier, age in _AGES.items()
        if f"{age}_{names[0]}" in arrays
    ]
    return Day(inputs.attrs["date"], images, rules, sources, inputs.attrs["now"], arrays.get("snow"))


def _without_empty_ends(packed: np.ndarray) -> slice:
    """The images from a block's first with any value to its last: the others fell in its night."""
    images = range(len(packed))
    first = next((image for image in images if packed[image].max() != FILL), 0)
    last = next((image for image in reversed(images) if packed[image].max() != FILL), -1)
    return slice(first, last + 1)
