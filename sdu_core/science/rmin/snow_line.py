"""Where snow can lie, from latitude, season and altitude alone.

In visible light snow looks like cloud, so it is looked for only where the climate allows it. The lines are
meant to be generous: they rule snow out, and never say that there is any. Every constant is a round number,
set so that the lines suit a dozen known places, which a test lists. None is fitted to a climatology.
"""

import numpy as np

EQUATOR_TEMPERATURE = 27.0  # °C, the annual mean at sea level
POLEWARD_COOLING = 0.0075  # K per degree of latitude squared
# Half the difference between the warmest and the coldest month. The oceans halve it in the south.
NORTHERN_SWING, SOUTHERN_SWING = 0.3, 0.15  # K per degree of latitude
LAPSE_RATE = 0.005  # K per metre; less than in free air, because high ground warms itself
THAW_TEMPERATURE = 4.0  # °C; in a warmer month, snow does not last for weeks
COLD_SPELL = 0.2  # K per degree of latitude: how much warmer a month may be and still have a snowfall


def sea_level_temperature(lat: np.ndarray, month: int) -> np.ndarray:
    """A rough monthly mean over land in °C. `month` is 1 to 12, and the north is warmest in July."""
    swing = np.where(lat > 0, NORTHERN_SWING, SOUTHERN_SWING) * lat
    return EQUATOR_TEMPERATURE - POLEWARD_COOLING * lat**2 + swing * np.cos(np.pi * (month - 7) / 6)


def lasting_snow_line(lat: np.ndarray, month: int) -> np.ndarray:
    """The altitude in metres above which snow can lie for most of a month."""
    return (sea_level_temperature(lat, month) - THAW_TEMPERATURE) / LAPSE_RATE


def fresh_snow_line(lat: np.ndarray, month: int) -> np.ndarray:
    """The altitude in metres above which snow can lie for a day. Cold spells hardly reach the tropics."""
    return lasting_snow_line(lat, month) - COLD_SPELL * np.abs(lat) / LAPSE_RATE
