"""The one colour scale of quicklooks, exports and the dashboard.

It is matplotlib's plasma, whose lightness rises steadily, so that its order survives colour blindness
and a grey print. No data is a pale grey that the scale never comes near. A scale that starts below
zero, for anomalies, runs from purple through white to orange, and no data is then a darker grey.
"""

import functools
import math
import re
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sdu_core.base.errors import InputError

if TYPE_CHECKING:
    from matplotlib.colors import Colormap

NO_DATA = "#d5d8dc"
_NO_DATA_BESIDE_WHITE = "#8d9196"
SDU_TOP_H = 14.0  # every day is drawn from 0 to this, so that days compare
_LEVELS = 256


@functools.cache
def ramp(diverging: bool = False) -> NDArray[np.uint8]:
    """Red, green and blue of 256 levels, from no sunshine to the most."""
    from matplotlib import colormaps

    name, end = ("PuOr_r", 1) if diverging else ("plasma", 0.97)
    return colormaps[name](np.linspace(0, end, _LEVELS), bytes=True)[:, :3]


def no_data(diverging: bool = False) -> str:
    return _NO_DATA_BESIDE_WHITE if diverging else NO_DATA


def chosen_range(typed: str, values: NDArray[np.floating], *, centred: bool) -> tuple[float, float]:
    """The ends of a scale from "6,9", or from "auto", which fits round numbers to the values.

    A `centred` scale is for anomalies. Its white middle must mean no change, so it lies evenly round zero.
    """
    if typed.strip().lower() == "auto":
        low, high = (float(end) for end in np.nanpercentile(values, (1, 99)))  # a few odd cells do not count
        if centred:
            high = max(-low, high)
            low = -high
        step = 10.0 ** math.floor(math.log10(max(high - low, 0.2) / 2))
        low, high = math.floor(low / step) * step, math.ceil(high / step) * step
        if low == high:
            low, high = low - step * centred, high + step
        return round(low, 6), round(high, 6)
    try:
        low, high = map(
            float, re.split(r"\s*(?:[,;:\s]|\.\.|(?<=\d)[-–])\s*", typed.strip().replace("−", "-"))
        )
    except ValueError:
        low = high = math.nan
    if not -1e6 < low < high < 1e6:
        raise InputError(f"--range cannot be {typed!r}. Give two rising numbers, such as 6,9.5, or auto.")
    if centred and low != -high:
        raise InputError(
            f"--range cannot be {typed!r}: an anomaly's colours lie evenly round zero, as in -1,1."
        )
    if not centred and low < 0:
        raise InputError(f"--range cannot be {typed!r}: only an anomaly has values below zero.")
    return low, high


def hex_stops(count: int) -> list[str]:
    """Evenly spaced colours of the scale, for a CSS gradient."""
    levels = np.linspace(0, _LEVELS - 1, count).round().astype(int)
    return [f"#{colour.tobytes().hex()}" for colour in ramp()[levels]]


def colourise(values: ArrayLike, top: float = SDU_TOP_H, bottom: float = 0.0) -> NDArray[np.uint8]:
    """Red, green and blue on a new last axis. Values beyond the scale take its ends, and NaN grey."""
    levels = ((np.asarray(values, np.float32) - bottom) * (_LEVELS / (top - bottom))).clip(0, _LEVELS - 1)
    palette = np.vstack([ramp(bottom < 0), np.frombuffer(bytes.fromhex(no_data(bottom < 0)[1:]), np.uint8)])
    return palette.take(np.where(np.isnan(levels), _LEVELS, levels).astype(np.uint16), axis=0)


def colormap(diverging: bool = False) -> "Colormap":
    """The scale for matplotlib."""
    from matplotlib.colors import ListedColormap

    return ListedColormap(ramp(diverging) / 255, "sdu").with_extremes(bad=no_data(diverging))
