"""The compiled loops of `beam` and `ray`, kept apart so that the table of methods imports quickly.

Tests hold each loop to the method's equations. Stacks are (image, lat, lon), and every cell is worked out in
one fixed order, so no bit depends on the block.

numba's cache keeps the values of imported constants until this file changes. So the methods pass theirs as
arguments; after changing one of `ray_path` or `geometry`, touch this file.
"""

import numba
import numpy as np

from sdu_core.science.geometry import ORBIT
from sdu_core.science.methods.ray_path import (
    DEGREES_PER_SECOND,
    KM_PER_DEGREE,
    LEAST_MU,
    LEAST_VIEW_UP,
    REACH,
    TIME_STEP_S,
    Sightlines,
)

_F = np.float32
_U = np.uint64  # an unsigned index needs no check for a negative value, so its loop can use vector units
_compiled = numba.njit(cache=True, nogil=True, error_model="numpy")
_inlined = numba.njit(cache=True, nogil=True, error_model="numpy", inline="always")


@_compiled
def beam_shares(
    values: np.ndarray,
    r_min: np.ndarray,
    views: np.ndarray,
    seen_by: np.ndarray,
    thin: np.ndarray,
    opaque: np.ndarray,
    least_contrast: np.float32,
) -> np.ndarray:
    """`beam.sunny_share` of `beam.cloud_albedo` on (image, lat, lon), in one pass over memory.

    `views[seen_by[image]]` is the cosine of the satellite's zenith angle.
    """
    sunny = np.empty(values.shape, _F)
    for image in range(values.shape[0]):
        view = views[seen_by[image]]
        for row in range(values.shape[1]):
            for col in range(values.shape[2]):
                ground = r_min[image, row, col]
                excess = max(values[image, row, col] - ground, _F(0))
                dark = max(_F(1) - ground, _F(0))
                albedo = excess / (max(dark * dark, least_contrast) + ground * excess)
                share = (opaque[row, col] - albedo * view[row, col]) / (opaque[row, col] - thin[row, col])
                sunny[image, row, col] = min(max(share, _F(0)), _F(1))
    return sunny


@_compiled
def open_shares(
    out: np.ndarray,
    values: np.ndarray,
    r_min: np.ndarray,
    mu: np.ndarray,
    view: np.ndarray,
    thin: np.ndarray,
    opaque: np.ndarray,
    least_contrast: np.float32,
    low_sun_mu: np.float32,
) -> None:
    """Write one image's `ray.open_share` into the middle of `out`, which has a margin on each side."""
    margin = (out.shape[0] - values.shape[0]) // 2
    for row in range(values.shape[0]):
        shares = out[row + margin, margin:]
        for col in range(values.shape[1]):
            ground, value = r_min[row, col], values[row, col]
            excess, dark = max(value - ground, _F(0)), max(_F(1) - ground, _F(0))
            # The cloud's albedo is excess/(excess + rest), so its scaled optical depth is excess/rest.
            rest = max(max(dark * dark, least_contrast) + ground * excess - excess, _F(0))
            seen = excess * view[row, col]
            albedo = seen / (seen + rest * np.sqrt(max(mu[row, col], low_sun_mu)))
            share = (opaque[row, col] - albedo) / (opaque[row, col] - thin[row, col])
            shares[col] = min(max(share, _F(0)), _F(1)) if value == value else _F(np.nan)


@_compiled
def shade(
    sunny: np.ndarray,
    values: np.ndarray,
    r_min: np.ndarray,
    nearby: tuple[np.ndarray, np.ndarray],
    shadow: np.ndarray,
    judged: np.ndarray,
    darkest_ground: np.float32,
    noise: np.float32,
) -> None:
    """Multiply `sunny` by the `unshaded_share` of each image's `darkening`, in the `judged` cells."""
    images, rows, cols = values.shape
    excess, brightest = np.empty((images, cols), _F), np.empty(cols, _F)
    for row in range(rows):
        for image in range(images):
            for col in range(cols):
                ground = r_min[image, row, col]
                excess[image, col] = (values[image, row, col] - ground) / max(ground, darkest_ground)
        for image in range(images):
            for col in range(cols):
                brightest[col] = excess[image, col]
            for other in range(nearby[0][image], nearby[1][image]):
                for col in range(cols):
                    seen, held = excess[other, col], brightest[col]
                    brightest[col] = seen if seen > held else held
            for col in range(cols):
                darker = min(brightest[col], _F(0)) - excess[image, col]
                share = (shadow[row, col] - darker) / (shadow[row, col] - noise)
                sunny[image, row, col] *= min(max(share, _F(not judged[row, col])), _F(1))


@_compiled
def along_rays(
    out: np.ndarray,
    lacking: np.ndarray,
    shares: np.ndarray,
    offset_s: np.ndarray,
    lines: Sightlines,
    image: int,
) -> None:
    """One image's mean of `shares` along each cell's ray. `lacking` is set where a share on it is NaN."""
    cols, wide, flat = out.shape[1], shares.shape[1], shares.ravel()
    places, weights = np.empty(len(lines.heights), np.int64), np.empty((len(lines.heights), 4), _F)
    ends = _stretch_ends(lines)
    sun_lat = np.radians(lines.sun_lat[image])
    sun_apart = np.radians(lines.sun_lon[image] - lines.lon)
    view_apart = np.radians(lines.satellite_lon[image] - lines.lon)
    sun, view = (np.sin(sun_lat), np.cos(sun_lat)), (np.sin(view_apart), np.cos(view_apart))
    for row in range(out.shape[0]):
        lat = np.sin(np.radians(lines.lat[row])), np.cos(np.radians(lines.lat[row]))
        sunny, times, origin = out[row], offset_s[row], (row + REACH) * wide + REACH
        start = 0
        while start < cols:
            late = (times[start] + TIME_STEP_S // 2) // TIME_STEP_S * TIME_STEP_S
            stop = _same_time_until(times, start, ends[start], late)
            apart = sun_apart[start] - np.radians(late * DEGREES_PER_SECOND)
            east, north = _cloud_offset(lat, sun, apart, (view[0][start], view[1][start]))
            rows_per_km = north / (KM_PER_DEGREE * lines.lat_step[row])
            cols_per_km = east / (KM_PER_DEGREE * lat[1] * lines.lon_step[start])
            _aim(places, weights, lines.heights, rows_per_km, cols_per_km, origin, wide)
            _gather(sunny, flat, places, weights, wide, start, stop)
            if _any_unknown(sunny, flat, origin, start, stop):
                _gather_with_gaps(sunny, lacking[row], flat, places, weights, origin, wide, start, stop)
            start = stop


@_inlined
def _stretch_ends(lines: Sightlines) -> np.ndarray:
    """For each column, the first one after it that lies in another stretch or has another width."""
    ends = np.arange(1, lines.lon.size + 1)
    for col in range(lines.lon.size - 2, -1, -1):
        if lines.lon[col] == lines.lon[col + 1] and lines.lon_step[col] == lines.lon_step[col + 1]:
            ends[col] = ends[col + 1]
    return ends


@_inlined
def _same_time_until(times: np.ndarray, start: int, stop: int, late: int) -> int:
    low, high = np.int32(late - TIME_STEP_S // 2), np.int32(late + TIME_STEP_S // 2)
    differs = False
    for col in range(_U(start), _U(stop)):
        differs |= (times[col] < low) | (times[col] >= high)
    if differs:
        stop = start + 1
        while low <= times[stop] < high:
            stop += 1
    return stop


@_inlined
def _cloud_offset(
    lat: tuple[float, float], sun: tuple[float, float], sun_apart: float, view: tuple[float, float]
) -> tuple[float, float]:
    """Repeat `geometry.cloud_offset` for one place.

    The pairs are sines and cosines: of the latitude, the declination and the satellite's longitude.
    """
    level = sun[1] * np.cos(sun_apart)
    per_sun_up = 1 / max(lat[0] * sun[0] + lat[1] * level, LEAST_MU)
    per_view_up = ORBIT / max(ORBIT * lat[1] * view[1] - 1, LEAST_VIEW_UP)
    return (
        sun[1] * np.sin(sun_apart) * per_sun_up - view[0] * per_view_up,
        (lat[1] * sun[0] - lat[0] * level) * per_sun_up + lat[0] * view[1] * per_view_up,
    )


@_inlined
def _aim(
    places: np.ndarray,
    weights: np.ndarray,
    heights: tuple[float, ...],
    rows_per_km: float,
    cols_per_km: float,
    origin: int,
    wide: int,
) -> None:
    """Repeat `cells_on_ray`: at each height, where the first of four cells is in memory, and the weights."""
    longest = REACH / max(abs(rows_per_km), abs(cols_per_km), 1e-9)
    for level in range(places.size):
        height = min(heights[level], longest)
        rows, cols = height * rows_per_km, height * cols_per_km
        row = min(max(np.floor(rows), -REACH), REACH - 1)
        col = min(max(np.floor(cols), -REACH), REACH - 1)
        down, across = min(max(rows - row, 0.0), 1.0), min(max(cols - col, 0.0), 1.0)
        places[level] = origin + int(row) * wide + int(col)
        near, far = (1 - down) / places.size, down / places.size
        weights[level, 0], weights[level, 1] = near * (1 - across), near * across
        weights[level, 2], weights[level, 3] = far * (1 - across), far * across


@_inlined
def _gather(
    sunny: np.ndarray,
    flat: np.ndarray,
    places: np.ndarray,
    weights: np.ndarray,
    wide: int,
    start: int,
    stop: int,
) -> None:
    for col in range(_U(start), _U(stop)):
        sunny[col] = 0
    for level in range(places.size):
        near, far = _U(places[level]), _U(places[level] + wide)
        a, b, c, d = weights[level, 0], weights[level, 1], weights[level, 2], weights[level, 3]
        for col in range(_U(start), _U(stop)):
            sunny[col] += (a * flat[near + col] + b * flat[near + col + _U(1)]) + (
                c * flat[far + col] + d * flat[far + col + _U(1)]
            )


@_inlined
def _any_unknown(sunny: np.ndarray, flat: np.ndarray, origin: int, start: int, stop: int) -> bool:
    """Whether the ray of a cell that has a value met one that has none."""
    found = False
    for col in range(_U(start), _U(stop)):
        own = flat[_U(origin) + col]
        found |= (sunny[col] != sunny[col]) & (own == own)
    return found


@_compiled
def _gather_with_gaps(
    sunny: np.ndarray,
    lacking: np.ndarray,
    flat: np.ndarray,
    places: np.ndarray,
    weights: np.ndarray,
    origin: int,
    wide: int,
    start: int,
    stop: int,
) -> None:
    """Gather again for cells whose ray met a gap, with the cell's own share in place of each missing one."""
    for col in range(start, stop):
        own = flat[origin + col]
        if own != own or sunny[col] == sunny[col]:
            continue
        total = _F(0)
        for level in range(places.size):
            for corner in range(4):
                share = flat[places[level] + corner // 2 * wide + corner % 2 + col]
                total += weights[level, corner] * (share if share == share else own)
                lacking[col] |= share != share and weights[level, corner] > 0
        sunny[col] = total
