"""Which satellite was GOES-East, and what it sees."""

from datetime import UTC, datetime

import numpy as np

from sdu_core.base.grid import Grid

GOES16_IN_BUCKET = datetime(2017, 2, 28, tzinfo=UTC)
_EAST_SINCE = (
    (datetime(2025, 4, 7, 15, 10, tzinfo=UTC), "GOES-19"),
    (datetime(2017, 12, 18, tzinfo=UTC), "GOES-16"),
    (datetime(2010, 4, 14, tzinfo=UTC), "GOES-13"),
    (datetime(2003, 4, 1, tzinfo=UTC), "GOES-12"),
)
_LONGITUDE = -75.2
_HORIZON = 81.3  # degrees of arc from the sub-satellite point


def goes_east(time: datetime) -> str:
    return next((name for since, name in _EAST_SINCE if time >= since), "GOES-8")


def seen_from_east(grid: Grid) -> bool:
    """Whether any cell lies on the disk of GOES-East."""
    nearest = np.cos(np.radians(grid.lat)).max() * np.cos(np.radians(grid.lon - _LONGITUDE)).max()
    return bool(nearest > np.cos(np.radians(_HORIZON)))
