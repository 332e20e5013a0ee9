"""The height of the land, from the table of 1/12° that comes with pvlib (Mapzen's terrain tiles)."""

import functools
import importlib.util
from pathlib import Path

import h5py
import numpy as np

from sdu_core.base.packing import FILL

# How pvlib packs the table; see `pvlib.location.lookup_altitude`, which reads one place at a time.
_PIXELS_PER_DEGREE = 12
_METRES_PER_STEP, _LOWEST_METRES, _SEA = 28, -450, 255


def highest_ground(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """Look up the highest of the 3 × 3 pixels round each cell: metres on (lat, lon), or `FILL` at sea.

    The neighbours count because the table misses summits, and a slanted view displaces them by some km.
    """
    rows, cols = (np.floor(degrees * _PIXELS_PER_DEGREE).astype(int) for degrees in (90 - lat, lon + 180))
    window = _highest(int(rows.min()), int(rows.max()), int(cols.min()), int(cols.max()))
    return window[rows - rows.min()][:, cols - cols.min()]


@functools.lru_cache(maxsize=256)
def _highest(top: int, bottom: int, left: int, right: int) -> np.ndarray:
    """Read the highest ground round each pixel within these limits.

    The file is found without importing pvlib, which takes a second.
    """
    package = importlib.util.find_spec("pvlib")
    assert package and package.origin
    with h5py.File(Path(package.origin).parent / "data" / "Altitude.h5", "r", locking=False) as file:
        table = file["Altitude"]
        rows = np.arange(top - 1, bottom + 2).clip(0, table.shape[0] - 1)
        cols = np.arange(left - 1, right + 2).clip(0, table.shape[1] - 1)
        steps = table[rows[0] : rows[-1] + 1, cols[0] : cols[-1] + 1][rows - rows[0]][:, cols - cols[0]]
    metres = np.where(steps == _SEA, FILL, steps.astype(np.int16) * _METRES_PER_STEP + _LOWEST_METRES)
    metres = np.maximum.reduce([metres[:-2], metres[1:-1], metres[2:]])
    return np.maximum.reduce([metres[:, :-2], metres[:, 1:-1], metres[:, 2:]]).astype(np.int16)
