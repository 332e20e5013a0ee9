"""Places in a table: CSV, text or a spreadsheet."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from sdu_core.base.errors import InputError
from sdu_core.io.places.place import Place
from sdu_core.io.tables import Table, headings, read_table


def read_place_table(path: Path, notify: Callable[[str], None]) -> list[Place]:
    """A table with latitude and longitude. Its ids and names are kept; without either, rows are numbered."""
    table = read_table(path, need={"latitude": headings.LAT, "longitude": headings.LON})
    lats = table.coordinates(table.require(headings.LAT, "latitude"), "lat")
    lons = table.coordinates(table.require(headings.LON, "longitude"), "lon")
    names, ids = labels(table, notify)
    places = []
    for row, (lat, lon) in enumerate(zip(lats.tolist(), lons.tolist(), strict=True)):
        if np.isnan(lat) or np.isnan(lon):
            raise table.error(row, "the latitude or the longitude is empty. Fill it in, or remove the line")
        places.append(Place(names[row], lat, lon, ids[row]))
    if not places:
        raise InputError(f"{path} lists no place. Give one a line, under the header id,lat,lon.")
    return places


def labels(table: Table, notify: Callable[[str], None]) -> tuple[list[str], list[str]]:
    """Each row's name, and its code where the table has both."""
    found = dict.fromkeys((table.find(headings.ID), table.find(headings.NAME)))
    texts = [table.texts(column) for column in found if column is not None]
    names = texts[-1] if texts else [""] * len(table)
    ids = texts[0] if len(texts) == 2 else [""] * len(table)
    return [name or str(row + 1) for row, name in enumerate(names)], ids
