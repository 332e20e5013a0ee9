"""Places in a table: CSV, text or a spreadsheet."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from sdu_core.base.errors import InputError
from sdu_core.ground.places.names import labels
from sdu_core.ground.places.place import Place, check_count
from sdu_core.ground.tables import Table, headings, read_table
from sdu_core.ground.tables.coordinates import coordinate_keys, with_lat_lon
from sdu_core.ground.tables.table import no_column

_NEED = {"latitude": headings.LAT, "longitude": headings.LON}


def read_place_table(path: Path, notify: Callable[[str], None]) -> list[Place]:
    """A table with latitude and longitude, with Y and X, or with one column that holds both."""
    written = read_table(path, _NEED, coordinate_keys, preview=_first_rows)
    rows, table = _first_rows(written), with_lat_lon(written)
    if lacking := {what: names for what, names in _NEED.items() if table.find(names) is None}:
        raise no_column(table.name, table.header, lacking)
    lats = table.coordinates(table.require(headings.LAT, "latitude"), "lat")
    lons = table.coordinates(table.require(headings.LON, "longitude"), "lon")
    for row in np.flatnonzero(np.isnan(lats + lons))[:1]:
        raise table.error(row, "the latitude or the longitude is empty. Fill it in, or remove the line")
    if not len(table):
        raise InputError(f"{path} lists no place. Give one a line, under the header id,lat,lon.")
    if table.legend:
        notify(
            f"{table.name}: the text from line {table.legend[0]} on has no coordinates, and is passed over."
        )
    names, ids = labels(written, notify, rows)
    return list(map(Place, names, lats.tolist(), lons.tolist(), ids))


def _first_rows(table: Table) -> list[int]:
    """The first row of each place, since a station's table repeats its coordinates on every row."""
    rows: dict[tuple[str, ...], int] = {}
    for row, point in enumerate(zip(*map(table.cells, coordinate_keys(table.header)), strict=True)):
        rows.setdefault(point, row)
    check_count(table.name, len(rows))
    return list(rows.values())
