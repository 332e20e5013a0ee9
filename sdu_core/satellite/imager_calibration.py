"""NOAA's coefficients for the visible channel of the imagers on GOES-10 to GOES-15."""

from datetime import UTC, datetime

import numpy as np

SPACE_COUNT = 29

# Radiance per count (the mean of eight detectors), and reflectance factor per unit of radiance.
PRE_LAUNCH = {
    "GOES-10": (0.558120, 1.98808e-3),
    "GOES-12": (0.576855, 1.97658e-3),
    "GOES-13": (0.610781, 1.89544e-3),
    "GOES-14": (0.585983, 1.88772e-3),
    "GOES-15": (0.585454, 1.88852e-3),
}

# NOAA STAR's corrections for the sensor's ageing, by the month of issue (YYYYMM). Each serves the next month.
# fmt: off
_POST_LAUNCH = {
    "GOES-12": {200708: 1.344, 200801: 1.372, 200807: 1.406, 200901: 1.441, 200907: 1.476, 201003: 1.525},
    "GOES-13": {
        201004: 1.125, 201007: 1.149, 201009: 1.133, 201012: 1.164, 201101: 1.166, 201107: 1.192,
        201201: 1.220, 201207: 1.233, 201301: 1.255, 201307: 1.272, 201401: 1.289, 201407: 1.298,
        201501: 1.314, 201507: 1.328, 201601: 1.350, 201607: 1.379, 201701: 1.402, 201707: 1.420,
        201712: 1.439,
    },
    "GOES-15": {
        201112: 1.225, 201206: 1.230, 201301: 1.288, 201307: 1.314, 201401: 1.350, 201407: 1.356,
        201501: 1.382, 201507: 1.404, 201601: 1.423, 201607: 1.448, 201701: 1.474, 201801: 1.527,
        201901: 1.585, 202002: 1.650,
    },
}
# fmt: on
_GOES10_LAUNCH = datetime(1997, 4, 25, tzinfo=UTC)


def ageing(satellite: str, time: datetime) -> tuple[float, str]:
    """The post-launch factor, and where it comes from."""
    if satellite == "GOES-10":
        days = (time.replace(day=15) - _GOES10_LAUNCH).days
        return round(1.049 * (1 + 0.0001022 * days), 3), "NOAA's linear trend"
    if satellite == "GOES-14":
        return 1.125, "none is published; GOES-13's when it too left storage"
    table = _POST_LAUNCH[satellite]
    months, factors = [key // 100 * 12 + key % 100 for key in table], list(table.values())
    issued = time.year * 12 + time.month - 1
    if months[0] <= issued <= months[-1]:
        return round(float(np.interp(issued, months, factors)), 3), "NOAA STAR"
    end = 0 if issued < months[0] else -1
    growth = (factors[-1] / factors[0]) ** (1 / (months[-1] - months[0]))
    return round(factors[end] * growth ** (issued - months[end]), 3), "NOAA STAR's trend, extrapolated"
