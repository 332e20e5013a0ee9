"""Which site of a table belongs to which station."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from sdu_core.base.errors import InputError
from sdu_core.ground.stations import Station
from sdu_core.ground.tables import Table, headings
from sdu_core.science.geometry import points_km

SAME_PLACE_KM = 5.0  # about one cell


def site_columns(table: Table) -> dict[str, Any]:
    """Each row's `name` (maybe empty), `lat`, `lon`, and `site`, which tells the sites apart."""
    column = table.find(headings.ID + headings.NAME)
    names = [""] * len(table) if column is None else table.texts(column)
    lat, lon = (
        np.full(len(table), np.nan)
        if (found := table.find(aliases)) is None
        else table.coordinates(found, axis)
        for axis, aliases in (("lat", headings.LAT), ("lon", headings.LON))
    )
    sites = [
        name or ("" if np.isnan(y + x) else f"{y:g} {x:g}")
        for name, y, x in zip(names, lat, lon, strict=True)
    ]
    return {"site": sites, "name": names, "lat": lat, "lon": lon}


def match_sites(file: str, stem: str, rows: pd.DataFrame, stations: Sequence[Station]) -> dict[str, str]:
    """Station id -> site: by id or name, else by place, else because there is but one of each.

    `rows` has the `site_columns` of the table in `file`, whose name without folder or extension is `stem`.
    """
    sites = rows.groupby("site")[["name", "lat", "lon"]].first()
    if list(sites.index) == [""]:
        return {station_of_file(file, stem, stations).id: ""}
    by_name = {_plain(name): site for site, name in sites["name"].items() if _plain(name)}
    matched = {}
    for station in stations:
        if site := by_name.get(_plain(station.id)) or by_name.get(_plain(station.name)):
            matched[station.id] = site
    free = sites.drop(list(set(matched.values()))).dropna()
    for station in stations:
        if station.id not in matched and station.lat is not None and station.lon is not None and len(free):
            apart = np.linalg.norm(
                points_km(free["lat"], free["lon"]) - points_km(station.lat, station.lon), axis=1
            )
            if apart.min() <= SAME_PLACE_KM:
                matched[station.id] = free.index[apart.argmin()]
    if not matched and len(stations) == len(sites) == 1:
        both_named = stations[0].named and bool(sites["name"].iloc[0])
        both_placed = stations[0].lat is not None and len(free) == 1
        if not both_named and not both_placed:
            matched[stations[0].id] = sites.index[0]
    return matched


def station_of_file(file: str, stem: str, stations: Sequence[Station]) -> Station:
    """The station of a table that says nothing of its site: the only one, or the one in the file's name."""
    for words in ({_plain(stem)}, set(map(_plain, re.split(r"[\W_]+", stem)))):
        named = [s for s in stations if {_plain(s.id), _plain(s.name)} & words - {""}]
        if len(found := named or stations) == 1:
            return found[0]
    raise InputError(
        f"{file} does not say which of the {len(stations)} stations it is for. Add an id column, or lat and "
        f"lon, or put the station's id in the file's name, as in {stations[0].id}.csv."
    )


def _plain(name: str) -> str:
    """What survives a spreadsheet: no letter case, accents or leading zeros."""
    folded = headings.fold(name)
    return folded.lstrip("0") or folded
