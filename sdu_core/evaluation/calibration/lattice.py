"""A method's sunshine in one cell for many coefficients at once, by repeating the cell side by side."""

import numpy as np

from sdu_core.evaluation.calibration.cells import StationDay, picked
from sdu_core.science.methods.day_variables import daily_fields
from sdu_core.science.methods.interface import Method
from sdu_core.science.methods.shared import LOWEST_SUN

_NODES = 400
_FEWEST, _MOST = 7, 100  # along one coefficient


def axes(method: Method) -> list[np.ndarray]:
    """For each coefficient, its values from limit to limit; in equal ratios where it is positive."""
    count = int(np.clip(round(_NODES ** (1 / len(method.coefficients))), _FEWEST, _MOST))
    limits = method.coefficients.values()
    return [(np.geomspace if one.low > 0 else np.linspace)(one.low, one.high, count) for one in limits]


def results(method: Method, station: StationDay) -> np.ndarray:
    """Hours at each node, in C order. Blank columns keep the copies out of each other's windows."""
    nodes = [grid.ravel() for grid in np.meshgrid(*axes(method), indexing="ij")]
    (row, col), width = station.cell, station.day.lon.size
    if method.cell_shares:
        sunny = method.cell_shares(
            station.day, station.cell, dict(zip(method.coefficients, nodes, strict=True))
        )
        copies = picked(station.day, slice(row, row + 1), np.full(nodes[0].size, col))
        return copies.integrate(sunny[:, None], above=LOWEST_SUN)[0]
    stride = width + method.halo
    cols = np.tile(np.arange(stride), nodes[0].size)
    copies = picked(station.day, slice(None), cols % width, blank=cols >= width)
    values = (np.repeat(node, stride).astype(np.float32) for node in nodes)
    fields = daily_fields(copies, method, dict(zip(method.coefficients, values, strict=True)))
    return fields["sdu"][row, col::stride].copy()
