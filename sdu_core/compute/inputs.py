"""All that a day is made from, as one xarray Dataset, and the pure function that is mapped over its blocks.

The variables stay packed as the store holds them, so that a block of cells is small until it is used.
"""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

import numpy as np
import xarray as xr

from sdu_core.base.packing import FILL, TILE, Quantity, unpack
from sdu_core.base.settings import ProductSettings, Settings
from sdu_core.ground.altitude import highest_ground
from sdu_core.method_choice import coefficient_sets, method_of
from sdu_core.science.day import Day, Images, Rules
from sdu_core.science.methods.recipe import Recipe
from sdu_core.science.rmin.fallback import RminSource
from sdu_core.science.rmin.fields import RminFields
from sdu_core.store.schema import DAILY, daily_specs

CELLS = ("y", "x")
_AGES = {False: "own", True: "earlier"}  # the prefixes of the variables of two months' R_min

BLOCK = (TILE, 2 * TILE)  # rows and columns of a chunk: whole tiles of the files, and about 10 MB a day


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
    """Describe a day. `values` and `offset_s` are int16 on (slot, y, x).

    They and the R_min fields may be dask arrays.
    """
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
            dims = {1: (f"{key}_layer",), 2: CELLS, 3: (f"{key}_layer", *CELLS)}
            variables[key] = (dims[array.ndim], array)
    if r_min and settings.rmin == "diurnal":
        variables["altitude"] = (CELLS, highest_ground(lat, lon))
    if settings.snow_mask:
        from sdu_core.satellite.snow_mask import snow_cover  # brings the NetCDF readers with it

        variables["snow"] = (CELLS, snow_cover(settings.snow_mask, day, lat, lon))
    return xr.Dataset(variables, attrs={"date": day, "now": now, "quantity": quantity, "classes": classes})


def as_day(inputs: xr.Dataset, rules: Rules) -> Day:
    """Unpack the cells of `inputs` into a method's `Day`. Anything that is still lazy is read here."""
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
    """Find the images from a block's first with any value to its last. The others fell in its night."""
    images = range(len(packed))
    first = next((image for image in images if packed[image].max() != FILL), 0)
    last = next((image for image in reversed(images) if packed[image].max() != FILL), -1)
    return slice(first, last + 1)


def day_of_block(block: xr.Dataset, recipe: Recipe) -> xr.Dataset:
    """Compute the daily variables of a block of `day_inputs`, and cut off its halo."""
    fields = recipe.fields(as_day(block, recipe.rules))
    own = tuple(
        _true_span(block[f"own_{dim}"].to_numpy()) if f"own_{dim}" in block else slice(None) for dim in CELLS
    )
    return xr.Dataset({name: (CELLS, fields[name][own]) for name in DAILY})


def sunshine(inputs: xr.Dataset, recipe: Recipe) -> xr.Dataset:
    """Compute the daily variables on (lat, lon). If `inputs` is chunked they are lazy, for any scheduler.

    No value depends on the chunks, because each block sees all the cells that its method looks at.
    """
    work = functools.partial(day_of_block, recipe=recipe)
    if inputs["values"].chunks:
        blocks, template = _with_halos(inputs, recipe.halo)
        daily = xr.map_blocks(work, blocks, template=template)
    else:
        daily = work(inputs)
    coords = {name: inputs[name].to_numpy() for name in ("lat", "lon")}
    specs = daily_specs(recipe.method.name)
    return xr.Dataset({name: (("lat", "lon"), daily[name].data, specs[name].attrs) for name in DAILY}, coords)


def block_sizes(size: int, step: int) -> tuple[int, ...]:
    """Split an axis into chunks of `step` cells. A short remainder joins the last, to save tasks."""
    count = max((size + step // 2) // step, 1)
    return (step,) * (count - 1) + (size - step * (count - 1),)


def in_chunks(variable: xr.Variable, sizes: Mapping[str, tuple[int, ...]]) -> xr.Variable:
    """Put a variable on dask. Values in memory get a random name, since hashing them would be slow."""
    import dask.array

    chunks = tuple(sizes.get(str(dim), -1) for dim in variable.dims)
    data = (
        variable.data.rechunk(chunks)
        if variable.chunks
        else dask.array.from_array(variable.data, chunks, name=False)
    )
    return xr.Variable(variable.dims, data)


def _with_halos(inputs: xr.Dataset, halo: int) -> tuple[xr.Dataset, xr.Dataset]:
    """Widen each chunk by its neighbours' edges, and make a Dataset with the shape of the result."""
    import dask.array
    from dask.array.overlap import ensure_minimum_chunksize, overlap

    depth = {dim: min(halo, inputs.sizes[dim]) for dim in CELLS}
    sizes = {dim: ensure_minimum_chunksize(depth[dim], inputs["values"].chunksizes[dim]) for dim in CELLS}
    widened: dict[Any, Any] = {}
    for name, variable in inputs.variables.items():
        if variable.ndim > 1:
            array = in_chunks(variable, sizes).data
            axes = {variable.get_axis_num(dim): depth[dim] for dim in CELLS}
            widened[name] = variable.dims, overlap(array, axes, "none") if halo else array
        elif variable.dims[0] not in CELLS:
            widened[name] = variable
    for dim, name in zip(CELLS, ("lat", "lon"), strict=True):
        cells, own = _widened_axis(sizes[dim], depth[dim])
        widened |= {name: (dim, inputs[name].to_numpy()[cells]), f"own_{dim}": (dim, own)}
    shape, chunks = [inputs.sizes[dim] for dim in CELLS], tuple(sizes.values())
    empty = {
        name: (CELLS, dask.array.empty(shape, chunks=chunks, dtype=spec.unpacked_dtype))
        for name, spec in DAILY.items()
    }
    return xr.Dataset(widened, attrs=inputs.attrs), xr.Dataset(empty)


def _widened_axis(sizes: tuple[int, ...], halo: int) -> tuple[np.ndarray, np.ndarray]:
    """The cells of each widened chunk, one chunk after another, and which of them are the chunk's own."""
    cells, own = [], []
    for size, end in zip(sizes, np.cumsum(sizes), strict=True):
        cells.append(np.arange(max(end - size - halo, 0), min(end + halo, sum(sizes))))
        own.append((cells[-1] >= end - size) & (cells[-1] < end))
    return np.concatenate(cells), np.concatenate(own)


def _true_span(mask: np.ndarray) -> slice:
    first, last = np.flatnonzero(mask)[[0, -1]]
    return slice(first, last + 1)
