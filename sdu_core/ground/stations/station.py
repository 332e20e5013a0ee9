"""A station, the records that it is made from, and the checks of its daily and monthly sunshine.

The checks follow Gava 2021, section 3.2. They flag, and change no value.
"""

import re
import unicodedata
from dataclasses import dataclass
from datetime import date
from enum import Enum

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from sdu_core.ground.tables.files import WrongKindError
from sdu_core.science.solar import Floats, sun

UNITS_IN_WORDS = "h, min, s, 0.1h, or h/day for the mean of a month"

COMPONENTS = ("ghi", "dni", "dhi")  # global, direct normal and diffuse irradiance in W/m²
GLOBAL_ALONE = "measures global irradiance only. Sunshine needs the direct beam, or global and diffuse."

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

_FLAT_DAYS = 7
_ROUNDING_H = 0.05  # cards are read to a tenth of an hour
_SUNNY_SHARE = 0.6  # of the day length: an estimate this high contradicts a reported zero


@dataclass(frozen=True)
class ReadOptions:
    """What a user can say about how station files are to be read."""

    date_order: str | None = None  # dmy, mdy or ymd
    date_column: str | None = None  # a heading that sdu does not know
    sunshine_column: str | None = None
    sunshine_unit: str | None = None  # h, min, s, 0.1h or h/day
    ten_minute_rule: bool = False  # count a radiometer's 10-minute means, not its samples


class NoSunshineError(WrongKindError):
    """A sound file or station that cannot yield sunshine. It never stops the others."""


@dataclass(frozen=True)
class Site:
    id: str = ""  # empty when the file names no station
    name: str = ""
    lat: float | None = None
    lon: float | None = None
    region: str = ""
    instrument: str = ""
    listed_as: tuple[str, ...] = ()  # other keys under which a catalogue may have it


class Kind(Enum):
    DAILY = "sunshine_h and flag, by date"
    MONTHLY = "sunshine_h and flag, by month"
    RADIATION = "global_mj, by date"
    IRRADIANCE = "the COMPONENTS and step_s, by the start of each sample in UTC"
    SUSPECT = "whether the network doubts each of the COMPONENTS, by the same times"


@dataclass(frozen=True, eq=False)
class StationRecord:
    """One file's share of one station, as written and not yet checked."""

    source: str
    site: Site
    kind: Kind
    values: pd.DataFrame
    called: str = ""  # by a title or a sheet. For a site without an id, this comes before the file's name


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


def id_key(station_id: str) -> str:
    """Normalise an id for comparison: a spreadsheet drops leading zeros, and people vary the letter case."""
    key = unicodedata.normalize("NFKC", station_id).casefold().rstrip(".")
    return key.lstrip("0") or "0" if key.isdigit() else key


def plain_id(cell: str) -> str:
    """Restore an id that a spreadsheet took for a number: 82,280 or 82280.0 is 82280 again."""
    if re.fullmatch(r"[1-9]\d?[., ]\d{3}|[1-9]\d{0,2}([., ]\d{3}){2}", cell):
        return re.sub(r"\D", "", cell)
    return re.sub(r"^(\d+)[.,]0$", r"\1", cell)


def check_days(daily: pd.DataFrame, site: Site) -> pd.DataFrame:
    """Flag impossible values, then runs of one value among the rest. An earlier flag stays."""
    hours = daily["sunshine_h"].to_numpy()
    flags = _range_flags(hours, _longest(daily.index, site) + _ROUNDING_H)
    flat = _flat(daily.index, np.where(flags == OK, hours, np.nan))
    if site.instrument == RADIOMETER:
        flat &= hours == 0  # in whole samples, a cloudless week can rightly repeat one value
    flags = np.where(flat, FLAT_LINE, flags)
    return daily.assign(flag=np.where(daily["flag"] == OK, flags, daily["flag"]))


def monthly_totals(published: pd.DataFrame, daily: pd.DataFrame, site: Site) -> pd.DataFrame:
    """Check the published totals, and for other months sum the good days, never scaling for gaps."""
    good = daily["sunshine_h"][daily["flag"] == OK]
    sums = good.groupby(good.index.to_numpy().astype("datetime64[M]")).agg(sunshine_h="sum", days="size")
    sums.index = pd.DatetimeIndex(sums.index).as_unit("s")
    sums["flag"] = np.where(sums["days"] == sums.index.days_in_month, OK, INCOMPLETE)
    hours = published["sunshine_h"].to_numpy()
    longest = _longest(published.index + pd.Timedelta(days=15), site) * published.index.days_in_month
    flags = np.where((hours == 0) & (longest > 100), FLAT_LINE, _range_flags(hours, longest))
    checked = published.assign(days=np.nan, flag=np.where(published["flag"] == OK, flags, published["flag"]))
    parts = [part for part in (checked, sums[~sums.index.isin(published.index)]) if len(part)]
    return pd.concat(parts or [checked])[["sunshine_h", "days", "flag"]].sort_index().rename_axis("month")


def false_zeros(observed: pd.Series, estimate: pd.Series, day_length: pd.Series | ArrayLike) -> pd.Series:
    """Mark days of 0 h on which the satellite saw mostly sun: likely a missing card entered as zero.

    This check leans on the product under test, so scores are to be given both with and without it.
    """
    length = day_length.reindex(observed.index) if isinstance(day_length, pd.Series) else day_length
    seen = estimate.reindex(observed.index)
    return (observed == 0) & (seen > 0) & (seen >= _SUNNY_SHARE * np.asarray(length, dtype=np.float64))


def day_length(dates: ArrayLike, lat: float, lon: float) -> Floats:
    """Hours for which the Sun's centre is above the geometric horizon, from the declination at noon.

    It serves one place over many dates; `solar.daylight` serves many places on one date.
    """
    midnights = np.asarray(dates, "datetime64[D]").astype("datetime64[s]").astype(np.float64)
    declination = np.radians(sun(midnights + 43_200 - lon * 240).declination)
    return np.arccos(np.clip(-np.tan(np.radians(lat)) * np.tan(declination), -1, 1)) * (24 / np.pi)


def _longest(days: pd.Index, site: Site) -> Floats:
    if site.lat is None or site.lon is None:
        return np.full(len(days), 24 - _ROUNDING_H)
    return day_length(days, site.lat, site.lon)


def _range_flags(hours: Floats, longest: Floats) -> NDArray[np.str_]:
    return np.select([hours < 0, hours > longest], [NEGATIVE, OVER_DAY_LENGTH], OK)


def _flat(days: pd.Index, hours: Floats) -> NDArray[np.bool_]:
    """Mark the days within a run of one value. A day without a value ends the run."""
    continues = np.zeros(len(hours), bool)
    continues[1:] = (np.diff(days.to_numpy()) == np.timedelta64(1, "D")) & (np.diff(hours) == 0)
    run = np.cumsum(~continues)
    return np.bincount(run)[run] >= _FLAT_DAYS
