"""What GOES-East sees, and since when NOAA's buckets have it."""

from datetime import UTC, datetime

import numpy as np

from sdu_core.base.grid import Grid

GOES16_IN_BUCKET = datetime(2017, 2, 28, tzinfo=UTC)
_LONGITUDE = -75.2
_HORIZON = 81.3  # degrees of arc from the sub-satellite point


def seen_from_east(grid: Grid) -> bool:
    """Whether any cell lies on the disk of GOES-East."""
    nearest = np.cos(np.radians(grid.lat)).max() * np.cos(np.radians(grid.lon - _LONGITUDE)).max()
    return bool(nearest > np.cos(np.radians(_HORIZON)))
