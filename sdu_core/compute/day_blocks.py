"""A day of any size: one pure function of a block of cells, mapped with its halo over a chunked Dataset."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from sdu_core.base.packing import TILE
from sdu_core.compute.day_inputs import CELLS, as_day
from sdu_core.science.methods.recipe import Recipe
from sdu_core.store.schema import DAILY, daily_specs

BLOCK = (TILE, 2 * TILE)  # rows and columns of a chunk: whole tiles of the files, and about 10 MB a day
DTYPES = {name: np.dtype(np.float32 if spec.scale else spec.dtype) for name, spec in DAILY.items()}


def day_of_block(block: xr.Dataset, recipe: Recipe) -> xr.Dataset:
    """The daily variables of a block of `day_inputs`, without the rows and columns of its halo."""
    fields = recipe.fields(as_day(block, recipe.rules))
    own = tuple(
        _true_span(block[f"own_{dim}"].to_numpy()) if f"own_{dim}" in block else slice(None) for dim in CELLS
    )
    return xr.Dataset({name: (CELLS, fields[name][own]) for name in DAILY})


def sunshine(inputs: xr.Dataset, recipe: Recipe) -> xr.Dataset:
    """The daily variables on (lat, lon). If `inputs` is chunked they are lazy, and run on any scheduler.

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
    """Chunks of `step` cells along an axis. A short remainder joins the last one, to save a row of tasks."""
    count = max((size + step // 2) // step, 1)
    return (step,) * (count - 1) + (size - step * (count - 1),)


def in_chunks(variable: xr.Variable, sizes: Mapping[str, tuple[int, ...]]) -> xr.Variable:
    """A variable on dask. Values in memory get a random name, since hashing them would be slow."""
    import dask.array

    chunks = tuple(sizes.get(str(dim), -1) for dim in variable.dims)
    data = (
        variable.data.rechunk(chunks)
        if variable.chunks
        else dask.array.from_array(variable.data, chunks, name=False)
    )
    return xr.Variable(variable.dims, data)


def _with_halos(inputs: xr.Dataset, halo: int) -> tuple[xr.Dataset, xr.Dataset]:
    """Each chunk widened by its neighbours' edges, and a Dataset with the shape of the result."""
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
        name: (CELLS, dask.array.empty(shape, chunks=chunks, dtype=kind)) for name, kind in DTYPES.items()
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
