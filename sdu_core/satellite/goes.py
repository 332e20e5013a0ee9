"""Which GOES satellite served when, where it stood and what it saw. Few files other than NOAA's say."""

import math
from datetime import UTC, datetime

import numpy as np

from sdu_core.base.grid import Grid
from sdu_core.science.geometry import GOES_EAST

_FIRST_WITH_ABI = 16
_EAST_SINCE = (
    (datetime(2025, 4, 7, 15, 10, tzinfo=UTC), "GOES-19"),
    (datetime(2017, 12, 18, tzinfo=UTC), "GOES-16"),
    (datetime(2010, 4, 14, tzinfo=UTC), "GOES-13"),
    (datetime(2003, 4, 1, tzinfo=UTC), "GOES-12"),
)
# Degrees east from each date on; NaN while a satellite drifted.
_LONGITUDES = {
    "GOES-10": {"1997": -135.0, "2006-07": math.nan, "2006-12": -60.0},
    "GOES-12": {"2003": -75.0, "2010-04-15": math.nan, "2010-05-18": -60.0},
    "GOES-13": {"2006": -105.0, "2010-04": -75.0},
    "GOES-14": {"2009": -105.0, "2012-10": math.nan, "2013-03": -105.0},
    "GOES-15": {"2011-12": -135.0, "2018-11": -128.0},
    "GOES-16": {"2016": -89.5, "2017-12": -75.2},
    "GOES-17": {"2018": -89.5, "2018-11": -137.2},
    "GOES-18": {"2022": -89.5, "2022-06": -137.0},
    "GOES-19": {"2024": -89.5, "2025-04": -75.2},
}

GOES16_IN_BUCKET = datetime(2017, 2, 28, tzinfo=UTC)
_HORIZON = 81.3  # degrees of arc from the sub-satellite point


def goes_east(time: datetime) -> str:
    return next((name for since, name in _EAST_SINCE if time >= since), "GOES-8")


def longitude_of(satellite: str, time: datetime) -> float:
    """The longitude under a satellite; NaN if it is not known."""
    reached = [lon for since, lon in _LONGITUDES.get(satellite, {}).items() if since <= time.isoformat()]
    return reached[-1] if reached else math.nan


def has_abi(satellite: str) -> bool:
    number = satellite.removeprefix("GOES-")
    return number != satellite and number.isdecimal() and int(number) >= _FIRST_WITH_ABI


def likeliest_abi(time: datetime, longitude: float) -> str:
    """Guess the satellite of an ABI image that names none: the one at its longitude, or else GOES-East."""
    if longitude < -120:
        return "GOES-17" if time.year < 2023 else "GOES-18"
    return max(goes_east(time), "GOES-16") if time.year > 2016 else "GOES-16"


def seen_from_east(grid: Grid) -> bool:
    """Whether any cell lies on the disk of GOES-East."""
    nearest = np.cos(np.radians(grid.lat)).max() * np.cos(np.radians(grid.lon - GOES_EAST)).max()
    return bool(nearest > np.cos(np.radians(_HORIZON)))
