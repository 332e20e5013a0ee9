"""When ABI sees each line of its frame. It scans in swaths from north to south."""

import numpy as np

from sdu_core.satellite.geostationary import Projection

Timing = tuple[tuple[float, ...], tuple[float, ...]]  # rising y angles, and the seconds after the start

FULL_DISK_SECONDS = {3: 637, 4: 280, 6: 571}  # by scan mode
_TOP = 0.151872
_US_SECTOR = (0.04424, 0.12824)  # its southern and northern edge
# Seconds at which a full disk reaches these latitudes, 15° east of the satellite (NOAA's GOES-16 tables).
_LATITUDES = (-55, -50, -40, -30, -20, -10, 0, 10)
_REACHED = {
    3: (603, 573, 543, 514, 454, 394, 334, 244),
    4: (268, 258, 247, 235, 209, 181, 148, 104),
    6: (559, 529, 499, 470, 410, 350, 290, 200),
}


def timing(sector: str, mode: int | None, seconds: float | None) -> Timing:
    """`seconds` is the scan's length. Whatever is unknown is inferred from the rest."""
    if not sector:
        sector = "F" if seconds is None or seconds > 240 else "C" if seconds > 60 else "M"
    if sector == "C":
        return _US_SECTOR, (round(seconds or 157), 0)
    if sector != "F":
        return (0.0,), (round((seconds or 6) / 2),)
    if mode is None or mode not in _REACHED:
        mode = min(FULL_DISK_SECONDS, key=lambda known: abs(FULL_DISK_SECONDS[known] - (seconds or 571)))
    y = Projection(0).angles(np.array(_LATITUDES), 15)[1]
    return (-_TOP, *y.tolist(), _TOP), (FULL_DISK_SECONDS[mode], *_REACHED[mode], 0)
