"""The `beam` method: the chance that the direct beam reaches 120 W/m², integrated over the day.

Under a clear sky the beam is some seven times that threshold, so it survives a cloud of optical depth 2
along its path. Three steps lead from reflectance to that path:

1. Take the ground out: two-stream adding gives the albedo of the cloud alone.
2. Take the satellite's slant out. A thin cloud reflects in proportion to τ/(μ_sun·μ_view), and the beam
   crosses τ/μ_sun. So albedo × μ_view measures the beam's path, whatever the Sun's height.
3. Clouds are uneven within a cell, so the sunny share falls gradually, from `thin` to `opaque`.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from sdu_core.science.geometry import GOES_EAST, cos_view_zenith
from sdu_core.science.methods.base import LOWEST_SUN, Coefficient, Coefficients, Estimate, Method

if TYPE_CHECKING:
    from sdu_core.science.day import Day

# Both limits are chosen here and not fitted.
STEEPEST_VIEW = 0.5  # the least μ_view: at a greater slant, thick cloud would never count as opaque
LEAST_CONTRAST = 0.35  # stands in for (1 - R_min)², which vanishes over salt and snow


def cloud_albedo(reflectance: np.ndarray, ground: np.ndarray) -> np.ndarray:
    """The albedo c of the cloud alone, from what cloud and ground reflect together. All are fractions.

    A cloud that absorbs nothing, over a ground g, reflects c + (1 - c)²·g/(1 - c·g). This solves that for c.
    """
    excess = np.maximum(reflectance - ground, 0)
    contrast = np.maximum(np.maximum(1 - ground, 0) ** 2, LEAST_CONTRAST)
    return excess / (contrast + ground * excess)


def sunny_share(albedo: np.ndarray, mu_view: np.ndarray, thin: float, opaque: float) -> np.ndarray:
    """The sunny share of a cell: 1 up to an albedo × μ_view of `thin`, falling evenly to 0 at `opaque`."""
    return np.clip((opaque - albedo * mu_view) / (opaque - thin), 0, 1)


def _estimate(day: Day, coefficients: Coefficients) -> Estimate:
    from sdu_core.science.methods.kernels import beam_shares  # brings numba with it

    satellites, seen_by = np.unique(
        np.nan_to_num(day.images.satellite_lon, nan=GOES_EAST), return_inverse=True
    )
    views = np.empty((satellites.size, *day.rise.shape), np.float32)
    for view, satellite_lon in zip(views, satellites, strict=True):
        view[...] = np.maximum(cos_view_zenith(day.lat[:, None], day.lon, satellite_lon), STEEPEST_VIEW)
    thin, opaque = (np.full(day.rise.shape, coefficients[name], np.float32) for name in ("thin", "opaque"))
    sunny = beam_shares(day.values, day.r_min, views, seen_by, thin, opaque, np.float32(LEAST_CONTRAST))
    return Estimate(day.integrate(sunny, above=LOWEST_SUN), 1 - day.mean(sunny))


METHOD = Method(
    "beam",
    "The chance that the direct beam reaches 120 W m-2, from the albedo of the cloud above the clear "
    "ground, integrated while the Sun is above 2.5 degrees (sdu's own).",
    _estimate,
    coefficients={"thin": Coefficient(0.04, 0.0, 0.15), "opaque": Coefficient(0.32, 0.16, 1.0)},
    origin="thin: set, for an optical depth near 0.5; opaque: fitted to a sunshine proxy at Desert Rock, "
    "Nevada, January to March 2019",
)
