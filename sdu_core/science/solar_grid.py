"""Solar zenith on a grid whose cells were seen at slightly different times, without a cosine per cell."""

import numba
import numpy as np
from numpy.typing import NDArray

from sdu_core.science.solar import sun

_TURN = 2 * np.pi / 86_400  # radians of hour angle per second


def cos_zenith(
    seconds: float, offset_s: NDArray[np.int16], lat: NDArray[np.float64], lon: NDArray[np.float64]
) -> NDArray[np.float32]:
    """Cosine of the solar zenith angle on (lat, lon) at `seconds + offset_s`, for offsets within ±2 h."""
    return cos_zenith_stack(np.array([seconds]), offset_s[None], lat, lon)[0]


def cos_zenith_stack(
    seconds: NDArray[np.float64],
    offset_s: NDArray[np.int16],
    lat: NDArray[np.float64],
    lon: NDArray[np.float64],
) -> NDArray[np.float32]:
    """Cosine of the solar zenith angle for several images at once, on (image, lat, lon)."""
    position = sun([seconds, seconds + 3600])
    declination = np.radians(position.declination)
    hour_angle, phi = np.radians(lon - position.longitude[0][:, None]), np.radians(lat)
    out = np.empty((seconds.size, lat.size, lon.size), np.float32)
    terms = (np.sin(phi), np.cos(phi), np.sin(hour_angle), np.cos(hour_angle))
    sin_lat, cos_lat, sin_hour, cos_hour = (term.astype(np.float32) for term in terms)
    drift = (declination[1] - declination[0]) / 3600
    offset_s = np.ascontiguousarray(offset_s, np.int16)
    for i, layer in enumerate(out):
        _fill(layer, offset_s[i], sin_lat, cos_lat, sin_hour[i], cos_hour[i], declination[0, i], drift[i])
    return out


@numba.njit(cache=True, nogil=True)
def _fill(
    out: np.ndarray,
    offset_s: np.ndarray,
    sin_lat: np.ndarray,
    cos_lat: np.ndarray,
    sin_hour: np.ndarray,
    cos_hour: np.ndarray,
    declination: float,
    drift: float,
) -> None:
    f = np.float32
    sin_d, cos_d = f(np.sin(declination)), f(np.cos(declination))
    for row in range(out.shape[0]):
        for col in range(out.shape[1]):
            late = f(offset_s[row, col])
            turn, tilt = late * f(_TURN), late * f(drift)
            square = turn * turn
            sin_turn = turn * (f(1) - square * (f(1 / 6) - square * f(1 / 120)))
            cos_turn = f(1) - square * (f(1 / 2) - square * (f(1 / 24) - square * f(1 / 720)))
            hour = cos_hour[col] * cos_turn - sin_hour[col] * sin_turn
            out[row, col] = (
                sin_lat[row] * (sin_d + cos_d * tilt) + cos_lat[row] * (cos_d - sin_d * tilt) * hour
            )
