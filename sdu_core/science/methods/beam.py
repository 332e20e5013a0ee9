"""sdu's own method: the chance that the direct beam reaches 120 W/m², integrated over the day.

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

from sdu_core.science.methods.interface import Coefficient, Coefficients, Estimate, Method
from sdu_core.science.satellite_geometry import GOES_EAST, cos_view_zenith

if TYPE_CHECKING:
    from sdu_core.science.daily.day import Day

LOWEST_SUN = 2.5  # degrees; about where a clear sky's beam falls under 120 W/m² (as in Kothe et al. 2017)
STEEPEST_VIEW = 0.5  # the least μ_view: at a greater slant, thick cloud would never count as opaque


def _estimate(day: Day, coefficients: Coefficients) -> Estimate:
    from sdu_core.science.methods.beam_kernel import sunny_share  # brings numba with it

    satellites, seen_by = np.unique(
        np.nan_to_num(day.images.satellite_lon, nan=GOES_EAST), return_inverse=True
    )
    views = np.empty((satellites.size, *day.rise.shape), np.float32)
    for view, satellite_lon in zip(views, satellites, strict=True):
        view[...] = np.maximum(cos_view_zenith(day.lat[:, None], day.lon, satellite_lon), STEEPEST_VIEW)
    thin, opaque = (np.full(day.rise.shape, coefficients[name], np.float32) for name in ("thin", "opaque"))
    sunny = sunny_share(day.values, day.r_min, views, seen_by, thin, opaque)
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
