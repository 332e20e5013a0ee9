"""A station with its checked record, and the names of the flags."""

from dataclasses import dataclass
from datetime import date

import pandas as pd

RECORDER, RADIOMETER = "recorder", "radiometer"
MIN_COMPLETENESS = 0.8  # the share of days that Gava 2021 (section 3.2) asks of a station

OK = "ok"
NEGATIVE = "negative"
OVER_DAY_LENGTH = "over_day_length"
FLAT_LINE = "flat_line"
OUTSIDE_LIMITS = "outside_limits"
COMPONENTS_DISAGREE = "components_disagree"
NETWORK_FLAG = "network_flag"
SHADOW_RING = "shadow_ring"
TRACKER_OFF = "tracker_off"
SUN_AT_NIGHT = "sun_at_night"
INCOMPLETE = "incomplete"
DOUBTS = (
    NEGATIVE,
    OVER_DAY_LENGTH,
    FLAT_LINE,
    OUTSIDE_LIMITS,
    COMPONENTS_DISAGREE,
    NETWORK_FLAG,
    SHADOW_RING,
    TRACKER_OFF,
    SUN_AT_NIGHT,
    INCOMPLETE,
)


@dataclass(frozen=True, eq=False)
class Station:
    id: str
    name: str
    lat: float | None
    lon: float | None
    region: str  # empty when unknown
    instrument: str  # RECORDER or RADIOMETER
    daily: pd.DataFrame  # by `date`, only days that have a value: sunshine_h, flag
    monthly: pd.DataFrame  # by `month`: sunshine_h, days (NaN for a published total), flag
    radiation: pd.Series  # daily global radiation in MJ/m², by `date`
    named: bool = True  # False when the id is only the name of a file

    @property
    def good(self) -> pd.Series:
        """Hours of sunshine on the days that no check doubts."""
        return self.daily["sunshine_h"][self.daily["flag"] == OK]

    def completeness(self, first: date, last: date) -> float:
        """The share of good days in a period, both ends included."""
        return len(self.good.loc[pd.Timestamp(first) : pd.Timestamp(last)]) / ((last - first).days + 1)
