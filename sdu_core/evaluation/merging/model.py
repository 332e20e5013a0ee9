"""One day's merge: the stations kriged with the satellite's estimate as external drift."""

import numpy as np

from sdu_core.evaluation.merging import kriging

MIN_STATIONS = 4
MAX_STATIONS = 2000  # the work grows with the cube

# Fewer stations cannot tell the slope, nor can those at which the satellite is nearly the same.
_STATIONS_FOR_SLOPE = 10
_SPREAD_FOR_SLOPE_H = 0.5


class Merge:
    """Where the drift's slope cannot be fitted it is 1, which is kriging of the satellite's errors."""

    def __init__(self, points: np.ndarray, observed: np.ndarray, satellite: np.ndarray) -> None:
        spread = np.subtract(*np.percentile(satellite, (84, 16))) / 2  # one odd station does not count
        self.fits_slope = bool(len(observed) >= _STATIONS_FOR_SLOPE and spread >= _SPREAD_FOR_SLOPE_H)
        self._errors = kriging.fit(points, observed - satellite, self._drift(satellite))
        self.variogram = self._errors.variogram
        self.left_out = satellite + self._errors.left_out

    @property
    def slope(self) -> float:
        """Hours at the stations per hour of the satellite."""
        return 1 + float(self._errors.weights[-1]) if self.fits_slope else 1.0

    def at(self, points: np.ndarray, satellite: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Merged hours and their standard error."""
        correction, error = self._errors.estimate_with_error(points, self._drift(satellite))
        return satellite + correction, error

    def _drift(self, satellite: np.ndarray) -> np.ndarray | None:
        return satellite if self.fits_slope else None
