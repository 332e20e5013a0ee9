"""A month's R_min fields."""

from dataclasses import dataclass

import numpy as np

from sdu_core.base.packing import FILL

DIURNAL_DAYS = 3  # with fewer, nothing can be seen to recur


@dataclass(frozen=True)
class RminFields:
    """int16 arrays; reflectance is packed as in slot files."""

    half_hours: np.ndarray  # of the UTC day, 0 to 47, ascending
    diurnal: np.ndarray  # (half hour, lat, lon)
    monthly: np.ndarray
    days: np.ndarray
    limit: np.ndarray  # what is brighter than this is likelier lasting cloud than ground

    def believable_monthly(self) -> np.ndarray:
        """The monthly field without the cells where it is likelier cloud than ground."""
        return np.where(self.monthly <= self.limit, self.monthly, np.int16(FILL))
