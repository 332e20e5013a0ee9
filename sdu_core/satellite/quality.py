"""Which pixels of ABI count, by NOAA's data quality flag (DQF)."""

import numpy as np

WORST_USABLE, OUT_OF_RANGE = 1, 2  # 0 is good, and 1 conditionally usable
# A pixel that is out of range is either too dark or saturated. From this reflectance factor up it is the
# second kind, the brightest cloud. The limit allows for a 2 km pixel that is only partly saturated.
SATURATED = 0.6


def usable(flags: np.ndarray, factor: np.ndarray) -> np.ndarray:
    """`flags` are floats with NaN for missing. Those that a tool has averaged are rounded down."""
    flags = np.floor(flags)
    return ((flags >= 0) & (flags <= WORST_USABLE)) | ((flags == OUT_OF_RANGE) & (factor >= SATURATED))
