"""How `ray` turns one cell's reflectance into sunshine. A grid and a site's series share these equations."""

import numpy as np
from numpy.typing import ArrayLike

from sdu_core.science.methods.beam import STEEPEST_VIEW

# Both exponents are rounded from a fit to the four sites of `benchmarks.accuracy`.
VIEW_EXPONENT = 1.75  # 1 is the longer path through thin cloud; the rest is the sides of broken cloud
SUN_EXPONENT = 0.5  # a low Sun is blocked by the sides of clouds, and has less beam to lose
LOW_SUN_MU = 0.17  # chosen: under 10° of elevation a larger factor would only magnify the errors of R_min

# These three are chosen, and keep a wrong R_min from passing for shadow.
SHADOW_REACH_S = 3900.0  # a shadow is darker than some image within this time: an hour, and some slack
DARKEST_GROUND = 0.1  # reflectance; over water and forest most of the light is the air's, which has no shade
GROUND_NOISE = 0.03  # the share by which clear ground varies from one image to the next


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
