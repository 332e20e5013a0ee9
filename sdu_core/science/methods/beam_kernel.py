"""The compiled response of `beam`, kept apart so that the table of methods imports quickly."""

import numba
import numpy as np

_F = np.float32


@numba.njit(cache=True, nogil=True, error_model="numpy")
def sunny_shares(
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
