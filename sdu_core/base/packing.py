"""How images and R_min are held, on disk and in memory: as 16-bit integers, in square tiles."""

from typing import Literal

import numpy as np

Quantity = Literal["reflectance", "cloud_amount", "cloud_class"]

SCALE = np.float32(0.0001)  # the reflectance or cloud amount of one stored step
FILL = -32768  # stands for a missing value
TILE = 225  # cells along the side of a file's chunk; eight of them span the default grid


def unpack(packed: np.ndarray, quantity: Quantity = "reflectance") -> np.ndarray:
    """Stored integers as float32, with NaN where they are missing."""
    values = packed * (np.float32(1) if quantity == "cloud_class" else SCALE)
    np.copyto(values, np.float32(np.nan), where=packed == FILL)
    return values
