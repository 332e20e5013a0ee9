"""A method's sunshine on one station's day for many coefficients at once, by repeating its cell."""

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from sdu_core.science.day import Day
from sdu_core.science.methods.base import LOWEST_SUN, Method
from sdu_core.science.methods.recipe import Recipe, daily_fields

Cell = tuple[int, int]

_NODES = 400
_FEWEST, _MOST = 7, 100  # along one coefficient


class StationDay(NamedTuple):
    id: str
    day: Day  # the station's cell and those that the method looks at round it
    cell: Cell  # the station's own, within `day`
    recipe: Recipe


def picked(day: Day, rows: slice, cols: slice | np.ndarray, blank: np.ndarray | None = None) -> Day:
    """Cut some cells out as a day of their own. Columns may repeat, and those in `blank` get no images."""
    images = dataclasses.replace(_pick(day.given_images, rows, cols), lat=day.lat[rows], lon=day.lon[cols])
    if blank is not None:
        images.values[..., blank] = np.nan

    sources = [source._replace(fields=_pick(source.fields, rows, cols)) for source in day.r_min_sources]
    return Day(day.date, images, day.rules, sources, day.now, day.snow[rows, cols])


def axes(method: Method) -> list[np.ndarray]:
    """Space each coefficient's values from limit to limit, in equal ratios where it is positive."""
    count = int(np.clip(round(_NODES ** (1 / len(method.coefficients))), _FEWEST, _MOST))
    limits = method.coefficients.values()
    return [(np.geomspace if one.low > 0 else np.linspace)(one.low, one.high, count) for one in limits]


def results(method: Method, station: StationDay) -> np.ndarray:
    """Compute the hours at each node of the lattice, in C order."""
    nodes = (grid.ravel() for grid in np.meshgrid(*axes(method), indexing="ij"))
    return hours(method, station, dict(zip(method.coefficients, nodes, strict=True)))


def hours(method: Method, station: StationDay, sets: Mapping[str, np.ndarray]) -> np.ndarray:
    """Compute the hours for each of the sets of coefficients that `sets` gives side by side."""
    (row, col), count = station.cell, len(next(iter(sets.values())))
    if method.cell_shares:
        sunny = method.cell_shares(station.day, station.cell, sets)
        copies = picked(station.day, slice(row, row + 1), np.full(count, col))
        return copies.integrate(sunny[:, None], above=LOWEST_SUN)[0]
    # Blank columns keep the copies out of each other's windows.
    width = station.day.lon.size
    stride = width + max(method.halo, 1)
    cols = np.tile(np.arange(stride), count)
    copies = picked(station.day, slice(None), cols % width, blank=cols >= width)
    repeated = {name: np.repeat(values, stride).astype(np.float32) for name, values in sets.items()}
    return daily_fields(copies, method, repeated)["sdu"][row, col::stride].copy()


def _pick(holder: Any, rows: slice, cols: slice | np.ndarray) -> Any:
    grids = {name: value for name, value in vars(holder).items() if getattr(value, "ndim", 0) > 1}
    return dataclasses.replace(holder, **{name: grid[..., rows, cols].copy() for name, grid in grids.items()})
