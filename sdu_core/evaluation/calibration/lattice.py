"""A method's sunshine in one cell for many coefficients at once, by repeating the cell side by side."""

from collections.abc import Mapping

import numpy as np

from sdu_core.evaluation.calibration.cells import StationDay, picked
from sdu_core.science.methods.base import LOWEST_SUN, Method
from sdu_core.science.methods.recipe import daily_fields

_NODES = 400
_FEWEST, _MOST = 7, 100  # along one coefficient


def axes(method: Method) -> list[np.ndarray]:
    """For each coefficient, its values from limit to limit; in equal ratios where it is positive."""
    count = int(np.clip(round(_NODES ** (1 / len(method.coefficients))), _FEWEST, _MOST))
    limits = method.coefficients.values()
    return [(np.geomspace if one.low > 0 else np.linspace)(one.low, one.high, count) for one in limits]


def results(method: Method, station: StationDay) -> np.ndarray:
    """Hours at each node, in C order."""
    nodes = (grid.ravel() for grid in np.meshgrid(*axes(method), indexing="ij"))
    return hours(method, station, dict(zip(method.coefficients, nodes, strict=True)))


def hours(method: Method, station: StationDay, sets: Mapping[str, np.ndarray]) -> np.ndarray:
    """Hours for each of some sets of coefficients, which `sets` gives side by side."""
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
