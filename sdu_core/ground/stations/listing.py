"""Stations as rows of a table."""

import itertools
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from sdu_core.base.errors import InputError
from sdu_core.ground.stations.station import OK, Station
from sdu_core.ground.tables.files import Notify

COLUMNS = ("id", "date", "sunshine_h", "flag")
SUMMARY_COLUMNS: tuple[str, ...] = (
    *("id", "name", "lat", "lon", "region", "instrument"),
    *("first", "last", "days", "good_days", "completeness", "months"),
)


def value_rows(stations: list[Station], monthly: bool, notify: Notify) -> Iterator[tuple]:
    """List each day or month that has a value. `notify` hears of flags and of what is not listed."""
    frames = [station.monthly if monthly else station.daily for station in stations]
    if not monthly and (only_months := [station.id for station in stations if station.daily.empty]):
        text = f"station {', '.join(only_months)} has monthly totals only. List them with --period month."
        if len(only_months) == len(stations):
            raise InputError(text)
        notify(text)
    if unplaced := [station.id for station in stations if station.lat is None]:
        names = ", ".join(unplaced[:8]) + (", …" if len(unplaced) > 8 else "")
        notify(
            f"no coordinates for station {names}, so values "
            "are checked against 24 h, not the day length. Give --catalogue, or --lat and --lon."
        )
    if flags := Counter(flag for frame in frames for flag in frame["flag"][frame["flag"] != OK]):
        counts = ", ".join(f"{count} {flag}" for flag, count in flags.most_common())
        notify(f"{flags.total()} of {sum(map(len, frames))} values are flagged: {counts}.")
    return itertools.chain.from_iterable(
        zip(
            itertools.repeat(station.id),
            np.datetime_as_string(frame.index.to_numpy(), "M" if monthly else "D").tolist(),
            frame["sunshine_h"].tolist(),
            frame["flag"].tolist(),
        )
        for station, frame in zip(stations, frames, strict=True)
    )


def summary_rows(stations: list[Station]) -> Iterator[tuple[Any, ...]]:
    """Sum up each station in a row. The table also serves as a catalogue."""
    for station in stations:
        daily = not station.daily.empty
        first, last = (day.date() for day in (station.daily if daily else station.monthly).index[[0, -1]])
        yield (
            *(station.id, station.name, station.lat, station.lon, station.region, station.instrument),
            *(first, last, len(station.daily), len(station.good)),
            *(station.completeness(first, last) if daily else None, len(station.monthly)),
        )
