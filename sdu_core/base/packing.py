"""How images and R_min are held, on disk and in memory: as 16-bit integers, in square tiles."""

from typing import Literal

import numpy as np

Quantity = Literal["reflectance", "cloud_amount", "cloud_class"]

SCALE = np.float32(0.0001)  # the reflectance or cloud amount of one stored step
FILL = -32768  # stands for a missing value
TILE = 225  # cells along the side of a file's chunk; eight of them span the default grid
