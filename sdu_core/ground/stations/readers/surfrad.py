"""NOAA's SURFRAD daily files: a name, a place, then 48 fields a row, stamped at each sample's end in UTC."""

import re

import numpy as np

from sdu_core.base.errors import InputError
from sdu_core.ground.stations.readers.common import (
    at_minutes,
    compose_dates,
    irradiance_records,
    split_fields,
)
from sdu_core.ground.stations.station import Site, StationRecord
from sdu_core.ground.tables import Table
from sdu_core.ground.tables.files import Document
from sdu_core.ground.tables.headings import fold

_FIELDS = 48
_HEADER = "year,doy,month,day,hour,minute,time,zenith,global,flag,upward,flag,direct,flag,diffuse,flag"
_IRRADIANCE = (8, 12, 14)
_PLACE = re.compile(r"(-?\d{1,2}(?:\.\d+)?) (-?\d{1,3}(?:\.\d+)?) -?\d+ ?m\b.*", re.IGNORECASE)
_CODES = {
    "alamosa": "SLV",
    "bondville": "BON",
    "desertrock": "DRA",
    "fortpeck": "FPK",
    "goodwincreek": "GWN",
    "pennstate": "PSU",
    "siouxfalls": "SXF",
    "tablemountain": "TBL",
}


def read(document: Document) -> list[StationRecord] | None:
    head = [fields for line in document.text[:4000].split("\n") if (fields := split_fields(line))]
    at = next((at for at, fields in enumerate(head[:-1]) if _PLACE.fullmatch(" ".join(fields))), 0)
    if not at or len(head[at + 1]) != _FIELDS:
        return None
    name = " ".join(head[at - 1])
    # Every station lies west of Greenwich, and files differ in the sign that they give to west.
    site = Site(_CODES.get(fold(name), name), name, float(head[at][0]), -abs(float(head[at][1])))
    table = _table(document, head[: at + 1])
    dates = compose_dates(table, table.numbers(0), table.numbers(2), table.numbers(3))
    times = at_minutes(table, dates, table.numbers(4) * 60 + table.numbers(5))
    values = [table.numbers(column) for column in _IRRADIANCE]
    suspect = [(table.numbers(c + 1) != 0) & ~np.isnan(v) for c, v in zip(_IRRADIANCE, values, strict=True)]
    return irradiance_records(table, site, times, values, suspect, stamped_at_end=True)


def _table(document: Document, title: list[list[str]]) -> Table:
    """Tabulate the samples. The title's lines may come again, as when several days are joined in one file."""
    table = Table(document.name, _HEADER.split(","), [], [])
    for line, fields in enumerate(map(split_fields, document.text.split("\n")), 1):
        if len(fields) == _FIELDS:
            table.rows.append(tuple(fields[: len(table.header)]))
            table.lines.append(line)
        elif fields and fields not in title:
            raise InputError(
                f"{document.name}, line {line}: the row has {len(fields)} fields, not SURFRAD's {_FIELDS}. "
                "The file is cut short or damaged; download it again."
            )
    return table
