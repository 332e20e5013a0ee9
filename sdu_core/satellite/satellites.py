"""Which GOES satellite served when, and where it stood. Few files other than NOAA's own ABI files say."""

import math
from datetime import UTC, datetime

FIRST_WITH_ABI = 16
_EAST_SINCE = (
    (datetime(2025, 4, 7, 15, 10, tzinfo=UTC), "GOES-19"),
    (datetime(2017, 12, 18, tzinfo=UTC), "GOES-16"),
    (datetime(2010, 4, 14, tzinfo=UTC), "GOES-13"),
    (datetime(2003, 4, 1, tzinfo=UTC), "GOES-12"),
)
# Degrees east from each date on; NaN while a satellite drifted.
_STATIONS = {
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


def goes_east(time: datetime) -> str:
    return next((name for since, name in _EAST_SINCE if time >= since), "GOES-8")


def station(satellite: str, time: datetime) -> float:
    """The longitude under a satellite; NaN if it is not known."""
    reached = [lon for since, lon in _STATIONS.get(satellite, {}).items() if since <= time.isoformat()]
    return reached[-1] if reached else math.nan


def has_abi(satellite: str) -> bool:
    number = satellite.removeprefix("GOES-")
    return number != satellite and number.isdecimal() and int(number) >= FIRST_WITH_ABI


def likeliest_abi(time: datetime, longitude: float) -> str:
    """For an ABI image that does not name its satellite: the one at its longitude, or else GOES-East."""
    if longitude < -120:
        return "GOES-17" if time.year < 2023 else "GOES-18"
    return max(goes_east(time), "GOES-16") if time.year > 2016 else "GOES-16"
