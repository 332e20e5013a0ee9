"""The compiled loops of `ray_response`, which a test holds to those equations.

Stacks are (image, lat, lon). Constants come in as arguments, because numba's cache would keep old values.
"""

import numba
import numpy as np

_F = np.float32
_compiled = numba.njit(cache=True, nogil=True, error_model="numpy")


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
    """One image's `open_share`, written into the middle of `out`, which has a margin on each side."""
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
