"""What the stations observed, in the shapes that scoring needs."""

import dataclasses
from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd

from sdu_core.base.errors import InputError
from sdu_core.ground.stations import OK, Station, require_coordinates
from sdu_core.store.advice import suggest


def within(stations: Sequence[Station], start: date | None, end: date | None) -> list[Station]:
    """The stations with their values from `start` to `end`, ends included."""
    if start and end and start > end:
        raise InputError(f"the start, {start}, is after the end, {end}. Swap them.")
    span = slice(start and pd.Timestamp(start), end and pd.Timestamp(end))
    cut = [dataclasses.replace(s, daily=s.daily.loc[span], monthly=s.monthly.loc[span]) for s in stations]
    if not any(len(station.daily) or len(station.monthly) for station in cut):
        first, last = observed_span(stations)
        asked = f"for {start}" if start == end else f"from {start or first} to {end or last}"
        raise InputError(
            f"the stations have no value {asked}; theirs run from {first} to {last}. Check the dates."
        )
    return cut


def observed_span(stations: Sequence[Station]) -> tuple[date, date]:
    """The first and the last day that some value covers."""
    days = [station.daily.index for station in stations if len(station.daily)]
    for station in stations:
        if len(published := station.monthly.index[station.monthly["days"].isna()]):
            days.append(published.union(published + pd.offsets.MonthEnd(0)))
    if not days:
        raise InputError(
            "the station files hold no sunshine value. "
            f"To see what is read from them, begin with `{suggest(None, 'stations', '--help')}`."
        )
    return min(index.min() for index in days).date(), max(index.max() for index in days).date()


def observations(stations: Sequence[Station], *, monthly: bool = False) -> pd.DataFrame:
    """`id, date, observed` of the values that passed quality control."""
    tables = [station.monthly if monthly else station.daily for station in stations]
    good = [table.loc[table["flag"] == OK, "sunshine_h"] for table in tables]
    ids = pd.Series([station.id for station in stations], dtype=str)
    return pd.DataFrame(
        {
            "id": ids.repeat([len(values) for values in good]).array,
            "date": np.concatenate([values.index.to_numpy("datetime64[s]") for values in good]),
            "observed": np.concatenate([values.to_numpy(np.float64) for values in good]),
        }
    )


def places(stations: Sequence[Station]) -> tuple[list[str], np.ndarray, np.ndarray]:
    """Ids, latitudes and longitudes of the stations that have coordinates. One at least must."""
    placed = require_coordinates(list(stations))
    lat, lon = np.array([(station.lat, station.lon) for station in placed], np.float64).T
    return [station.id for station in placed], lat, lon
