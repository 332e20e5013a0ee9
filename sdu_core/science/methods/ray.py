"""The `ray` method: read the cloud on each cell's ray to the Sun, and the shadow on the cell itself.

1. Each cell of an image gets the share of it that lets the Sun through, from the albedo of its cloud.
2. A cell is shaded by the cloud on its ray to the Sun, and not by the one that the image draws over it. So it
   takes the mean of those shares along the ray, at a few heights. A single site takes its own share.
3. A cell that is briefly darker than its clear ground lies in a shadow, whatever the ray met.

The equations of steps 1 and 3 are here, and those of step 2 in `ray_path`.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from sdu_core.base.flags import Status
from sdu_core.science.geometry import cos_view_zenith
from sdu_core.science.methods import ray_path
from sdu_core.science.methods.base import LOWEST_SUN, Coefficient, Coefficients, Estimate, Method
from sdu_core.science.methods.beam import LEAST_CONTRAST, STEEPEST_VIEW, cloud_albedo
from sdu_core.science.methods.ray_path import REACH

if TYPE_CHECKING:
    from sdu_core.science.day import Day

# Both exponents are rounded from a fit to the four sites of `benchmarks.accuracy`.
VIEW_EXPONENT = 1.75  # 1 is the longer path through thin cloud; the rest is the sides of broken cloud
SUN_EXPONENT = 0.5  # a low Sun is blocked by the sides of clouds, and has less beam to lose
LOW_SUN_MU = 0.17  # chosen: under 10° of elevation a larger factor would only magnify the errors of R_min

# These three are chosen, and keep a wrong R_min from passing for shadow.
SHADOW_REACH_S = 3900.0  # a shadow is darker than some image within this time: an hour, and some slack
DARKEST_GROUND = 0.1  # reflectance; over water and forest most of the light is the air's, which has no shade
GROUND_NOISE = 0.03  # the share by which clear ground varies from one image to the next

# The method's own standard error in hours, on a day of `_ERROR_DAY` hours, at the sites of
# `benchmarks.accuracy`.
STEADY_ERROR = 0.25  # on any day; chosen, since sampling alone would explain the cloudless and overcast ones
BROKEN_ERROR = 1.1  # added on a day that is half sunny; fitted
GROUND_ERROR = 1.0  # added over snow or a ground in doubt; from the scores with a monthly or constant R_min
_ERROR_DAY = 12.0

# A monthly or constant R_min is mostly too dark, and the rest of the ground would pass for thin cloud.
THIN_IN_DOUBT = 0.06  # added to `thin` where the ground is in doubt; chosen from the same scores
_GROUND_IN_DOUBT = (
    Status.RMIN_FELL_BACK_TO_MONTHLY
    | Status.RMIN_FELL_BACK_TO_EARLIER_FIELD
    | Status.RMIN_FELL_BACK_TO_CONSTANT
    | Status.LOW_CONTRAST
)


def view_factor(mu_view: ArrayLike) -> np.ndarray:
    """What takes the satellite's slant out of a cloud's thickness, from the cosine of its zenith angle."""
    return np.maximum(mu_view, STEEPEST_VIEW) ** VIEW_EXPONENT


def slant_factor(mu_view: ArrayLike, mu_sun: ArrayLike) -> np.ndarray:
    """The thickness that the Sun's ray meets, over the thickness that the satellite sees."""
    return view_factor(mu_view) / np.maximum(mu_sun, LOW_SUN_MU) ** SUN_EXPONENT


def overhead_albedo(albedo: np.ndarray, slant: ArrayLike) -> np.ndarray:
    """The albedo of a cloud that would block as much with the Sun and the satellite both overhead.

    In the two-stream model a cloud of albedo c has a scaled optical depth of c/(1 - c). This multiplies that
    depth by `slant` and turns it back into an albedo, so a thick cloud stays thick from every side.
    """
    albedo = np.minimum(albedo, 1)
    return albedo * slant / (1 - albedo + albedo * slant)


def open_share(albedo: np.ndarray, thin: ArrayLike, opaque: ArrayLike) -> np.ndarray:
    """The share that lets the Sun through: 1 up to an `overhead_albedo` of `thin`, 0 from `opaque`."""
    return np.clip((np.asarray(opaque) - albedo) / np.subtract(opaque, thin), 0, 1)


def images_nearby(seconds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each of some images in order of time, the start and stop of those within `SHADOW_REACH_S`."""
    return (
        np.searchsorted(seconds, seconds - SHADOW_REACH_S, "left"),
        np.searchsorted(seconds, seconds + SHADOW_REACH_S, "right"),
    )


def darkening(reflectance: np.ndarray, ground: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    """The share by which each image (the first axis) is darker than both the ground and an image nearby.

    Shadows come and go. Ground that stays darker than R_min is wet, burnt or freshly cleared of snow.
    """
    excess = (reflectance - ground) / np.maximum(ground, DARKEST_GROUND)
    brightest = [
        np.fmax.reduce(excess[start:stop]) for start, stop in zip(*images_nearby(seconds), strict=True)
    ]
    return np.maximum(np.minimum(np.reshape(brightest, excess.shape), 0) - excess, 0)


def unshaded_share(darker: np.ndarray, shadow: ArrayLike) -> np.ndarray:
    """The share of a cell that lies in no visible shadow: 0 where its `darkening` reaches `shadow`."""
    return np.clip((np.asarray(shadow) - darker) / (np.asarray(shadow) - GROUND_NOISE), 0, 1)


def method_error(relative: np.ndarray, length: np.ndarray, doubtful: np.ndarray) -> np.ndarray:
    """The standard error in hours that remains however often the sky is seen.

    `relative` is the day's sunshine over its `length` in hours. Errors of single hours partly cancel, so the
    variance grows with the length.
    """
    variance = STEADY_ERROR**2 + BROKEN_ERROR**2 * 4 * relative * (1 - relative) + GROUND_ERROR**2 * doubtful
    return np.sqrt(variance * length / _ERROR_DAY)


def sunny_shares(day: Day, coefficients: Coefficients) -> tuple[np.ndarray, np.ndarray]:
    """The sunny share on (image, lat, lon), and the cells whose ray met a cell without a value."""
    from sdu_core.science.methods.kernels import along_rays, open_shares, shade  # brings numba with it

    shape, lines = day.rise.shape, ray_path.sightlines(day.images)
    thin, opaque, shadow = (np.full(shape, coefficients[name], np.float32) for name in METHOD.coefficients)
    known = _ground_is_known(day)
    thin = np.where(known, thin, thin + np.float32(THIN_IN_DOUBT))
    views = {
        lon: view_factor(cos_view_zenith(day.lat[:, None], day.lon, lon)).astype(np.float32)
        for lon in set(lines.satellite_lon)
    }
    sunny, lacking = np.empty_like(day.values), np.zeros(shape, bool)
    shares = np.full(np.add(shape, 2 * REACH), np.nan, np.float32)
    floors = np.float32(LEAST_CONTRAST), np.float32(LOW_SUN_MU)
    for image, satellite_lon in enumerate(lines.satellite_lon):
        seen = day.values[image], day.r_min[image], day.mu[image]
        open_shares(shares, *seen, views[satellite_lon], thin, opaque, *floors)
        if shape == (1, 1):
            sunny[image] = shares[REACH, REACH]
        else:
            along_rays(sunny[image], lacking, shares, day.images.offset_s[image], lines, image)
    nearby = images_nearby(day.images.seconds)
    limits = np.float32(DARKEST_GROUND), np.float32(GROUND_NOISE)
    shade(sunny, day.values, day.r_min, nearby, shadow, known, *limits)
    return sunny, lacking


def cell_shares(day: Day, cell: tuple[int, int], coefficients: Coefficients) -> np.ndarray:
    """One cell's `sunny_shares` from the plain equations, on (image, set) for coefficients on (set,)."""
    (row, col), lines, images = cell, ray_path.sightlines(day.images), np.arange(len(day.values))
    known, thin = _ground_is_known(day), coefficients["thin"]

    def open_at(rows: np.ndarray | int, cols: np.ndarray | int) -> np.ndarray:
        held_rows, held_cols = np.clip(rows, 0, day.lat.size - 1), np.clip(cols, 0, day.lon.size - 1)
        at = images, held_rows, held_cols
        mu_view = cos_view_zenith(day.lat[held_rows], day.lon[held_cols], lines.satellite_lon)
        albedo = overhead_albedo(
            cloud_albedo(day.values[at], day.r_min[at]), slant_factor(mu_view, day.mu[at])
        )
        albedo = np.where((held_rows == rows) & (held_cols == cols), albedo, np.nan)
        more = np.where(known[held_rows, held_cols], 0, THIN_IN_DOUBT)[..., None]
        return open_share(albedo[:, None], thin + more, coefficients["opaque"])

    sunny = own = open_at(row, col)
    if day.rise.size > 1:
        sunny = np.zeros_like(own)
        path = ray_path.cells_per_km(lines, row, col, day.images.offset_s[:, row, col])
        for rows, cols, weight in ray_path.cells_on_ray(*path, lines.heights):
            share = open_at(row + rows, col + cols)
            sunny += weight[:, None] * np.where(np.isnan(share), own, share)
    darker = darkening(day.values[:, row, col], day.r_min[:, row, col], day.images.seconds)
    darker = darker * known[cell]
    return sunny * unshaded_share(darker[:, None], coefficients["shadow"])


def _estimate(day: Day, coefficients: Coefficients) -> Estimate:
    sunny, lacking = sunny_shares(day, coefficients)
    status = lacking * np.int16(Status.NEIGHBOURS_LACKING)
    return Estimate(day.integrate(sunny, above=LOWEST_SUN), 1 - day.mean(sunny), status)


def _error(day: Day, hours: np.ndarray) -> np.ndarray:
    length = day.length(LOWEST_SUN)
    relative = np.clip(hours / np.where(length > 0, length, np.float32(1)), 0, 1)
    snowy = np.asarray(day.r_min_status) & int(Status.SNOW_COVER) > 0
    return method_error(relative, length, (snowy | ~_ground_is_known(day)).astype(np.float32))


METHOD = Method(
    "ray",
    "The chance that the direct beam reaches 120 W m-2, from the cloud on each cell's ray to the Sun at "
    "heights of 1 to 10 km and the shadow on the cell, integrated while the Sun is above 2.5 degrees "
    "(sdu's own).",
    _estimate,
    coefficients={
        "thin": Coefficient(0.02, 0.0, 0.12),
        "opaque": Coefficient(0.35, 0.2, 0.8),
        "shadow": Coefficient(0.5, 0.2, 2.0),
    },
    origin="fitted to measured sunshine at Golden, Colorado, and to sunshine proxies at Yuto and La Quiaca, "
    "Argentina, and at Desert Rock, Nevada",
    halo=REACH,
    error=_error,
    cell_shares=cell_shares,
)


def _ground_is_known(day: Day) -> np.ndarray:
    """The cells with the month's own diurnal R_min, which alone is close enough to show shadow and haze."""
    in_doubt = np.asarray(day.r_min_status) & int(_GROUND_IN_DOUBT)
    return (in_doubt == 0) & (day.rules.rmin == "diurnal")
