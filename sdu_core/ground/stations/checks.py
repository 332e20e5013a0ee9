"""Checks of daily and monthly sunshine (Gava 2021, section 3.2). They flag, and change no value."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from sdu_core.ground.stations.daylength import day_length
from sdu_core.ground.stations.record import Site
from sdu_core.ground.stations.station import FLAT_LINE, INCOMPLETE, NEGATIVE, OK, OVER_DAY_LENGTH, RADIOMETER
from sdu_core.science.solar import Floats

FLAT_DAYS = 7
ROUNDING_H = 0.05  # cards are read to a tenth of an hour
SUNNY_SHARE = 0.6  # of the day length: an estimate this high contradicts a reported zero


def check_days(daily: pd.DataFrame, site: Site) -> pd.DataFrame:
    """Flag impossible values, then runs of one value among the rest. An earlier flag stays."""
    hours = daily["sunshine_h"].to_numpy()
    flags = _range_flags(hours, _longest(daily.index, site) + ROUNDING_H)
    flat = _flat(daily.index, np.where(flags == OK, hours, np.nan))
    if site.instrument == RADIOMETER:
        flat &= hours == 0  # in whole samples, a cloudless week can rightly repeat one value
    flags = np.where(flat, FLAT_LINE, flags)
    return daily.assign(flag=np.where(daily["flag"] == OK, flags, daily["flag"]))


def monthly_totals(published: pd.DataFrame, daily: pd.DataFrame, site: Site) -> pd.DataFrame:
    """Published totals, checked; for other months the sum of the good days, never scaled for gaps."""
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
    """Days reported as 0 h on which the satellite saw mostly sun: likely a missing card entered as zero.

    This check leans on the product under test, so scores are to be given both with and without it.
    """
    length = day_length.reindex(observed.index) if isinstance(day_length, pd.Series) else day_length
    seen = estimate.reindex(observed.index)
    return (observed == 0) & (seen > 0) & (seen >= SUNNY_SHARE * np.asarray(length, dtype=np.float64))


def _longest(days: pd.Index, site: Site) -> Floats:
    if site.lat is None or site.lon is None:
        return np.full(len(days), 24 - ROUNDING_H)
    return day_length(days, site.lat, site.lon)


def _range_flags(hours: Floats, longest: Floats) -> NDArray[np.str_]:
    return np.select([hours < 0, hours > longest], [NEGATIVE, OVER_DAY_LENGTH], OK)


def _flat(days: pd.Index, hours: Floats) -> NDArray[np.bool_]:
    """Days within a run of one value. A day without a value ends the run."""
    continues = np.zeros(len(hours), bool)
    continues[1:] = (np.diff(days.to_numpy()) == np.timedelta64(1, "D")) & (np.diff(hours) == 0)
    run = np.cumsum(~continues)
    return np.bincount(run)[run] >= FLAT_DAYS
