"""The compiled response of `beam`, apart from it so that the table of methods imports quickly."""

import numba
import numpy as np

_F = np.float32
_LEAST_CONTRAST = _F(0.35)  # in place of (1 - R_min)², which vanishes over salt and snow


@numba.njit(cache=True, nogil=True, error_model="numpy")
def sunny_share(
    values: np.ndarray,
    r_min: np.ndarray,
    views: np.ndarray,
    seen_by: np.ndarray,
    thin: np.ndarray,
    opaque: np.ndarray,
) -> np.ndarray:
    """0 to 1 on (image, lat, lon). `views[seen_by[image]]` is the cosine of the satellite's zenith angle.

    A cloud of albedo c over ground g reflects c + (1 - c)²·g/(1 - c·g); this is solved for c.
    """
    sunny = np.empty(values.shape, _F)
    for image in range(values.shape[0]):
        view = views[seen_by[image]]
        for row in range(values.shape[1]):
            for col in range(values.shape[2]):
                ground = r_min[image, row, col]
                excess = max(values[image, row, col] - ground, _F(0))
                dark = max(_F(1) - ground, _F(0))
                albedo = excess / (max(dark * dark, _LEAST_CONTRAST) + ground * excess)
                share = (opaque[row, col] - albedo * view[row, col]) / (opaque[row, col] - thin[row, col])
                sunny[image, row, col] = min(max(share, _F(0)), _F(1))
    return sunny
