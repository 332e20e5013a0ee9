"""BSRN's tests of single irradiance samples (Long and Dutton 2002). Irradiance is in W/m²."""

import numpy as np
from numpy.typing import NDArray

from sdu_core.science.solar import Floats

Mask = NDArray[np.bool_]

SOLAR_CONSTANT = 1361.0
# BSRN rejects readings under -2 W/m². A thermal offset gives such readings under thick cloud, so that rule
# would discard overcast days alone; and a reading this near zero is no sunshine, whatever its error.
LOWEST = -20.0
# Extremely rare above: factor × top of atmosphere × cos(zenith)^power + offset. These ceilings lie under
# the physically possible ones, so a sample that passes them passes both tests.
_CEILINGS = {"ghi": (1.2, 1.2, 50), "dni": (0.95, 0.2, 10), "dhi": (0.75, 1.2, 30)}
_LOW_SUN = np.cos(np.radians(75))
_TESTABLE = 50.0


def within_limits(component: str, values: Floats, mu: Floats, top: Floats) -> Mask:
    """False where a value is missing. `mu` is cos(zenith), at least 0; `top` the Sun's beam in space."""
    factor, power, offset = _CEILINGS[component]
    return (values >= LOWEST) & (values <= factor * top * mu**power + offset)


def closure_fails(ghi: Floats, dni: Floats, dhi: Floats, mu: Floats) -> Mask:
    """Global differs from the sum of its parts by over 8 %, or 15 % at low sun."""
    parts = dni * mu + dhi
    return (parts > _TESTABLE) & (np.abs(ghi - parts) > np.where(mu > _LOW_SUN, 0.08, 0.15) * parts)


def diffuse_exceeds_global(ghi: Floats, dhi: Floats, mu: Floats) -> Mask:
    return (ghi > _TESTABLE) & (dhi > np.where(mu > _LOW_SUN, 1.05, 1.10) * ghi)
