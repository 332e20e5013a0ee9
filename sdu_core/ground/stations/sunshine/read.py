"""Records of daily or monthly sunshine from a table in the plain form: INMET's exports, and anyone's own.

The printed date is the day on which the sun shone, also where INMET puts the value on the 00 UTC row.
"""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from sdu_core.ground.stations.catalogue import complete, sites_of
from sdu_core.ground.stations.readers.preamble import site_above
from sdu_core.ground.stations.reading import Reading
from sdu_core.ground.stations.record import Kind, StationRecord
from sdu_core.ground.stations.station import DOUBTS, OK
from sdu_core.ground.stations.sunshine import titles
from sdu_core.ground.stations.sunshine.calendar import dates_of
from sdu_core.ground.stations.sunshine.hours import DAY_H, hours_of
from sdu_core.ground.stations.sunshine.plain import Notify, Plain, plain_tables
from sdu_core.ground.tables import headings
from sdu_core.ground.tables.files import Document
from sdu_core.ground.tables.table import Floats, Moments, Table

_RADIATION = (
    *("global_mj", "global radiation", "radiacao global", "radiacion global", "solar radiation"),
    *("radiacao solar", "radiacion solar", "radiation", "radiacao", "radiacion", "ghi", "rs", "rg"),
)
_MEGAJOULES = {"mj": 1, "kj": 1e-3, "jcm": 1e-2, "kwh": 3.6, "wh": 3.6e-3, "wm": 0.0864, "cal": 0.04184}
_MOST_MEGAJOULES = 50  # more than a day brings to the top of the atmosphere


def read(document: Document, reading: Reading, notify: Notify) -> list[StationRecord]:
    tables = plain_tables(document, reading, notify)
    return [record for plain in tables for record in _records(plain, document, reading, notify)]


def _records(plain: Plain, document: Document, reading: Reading, notify: Notify) -> Iterator[StationRecord]:
    table = plain.table
    dates, hours, monthly = hours_of(plain, *dates_of(table, reading.date_order), reading, notify)
    columns = {Kind.MONTHLY if monthly else Kind.DAILY: {"sunshine_h": hours, "flag": _flags(table)}}
    if not monthly and not plain.reshaped and (radiation := _radiation(table)) is not None:
        columns[Kind.RADIATION] = {"global_mj": radiation}
    sites, above = sites_of(table), site_above(table)
    called = _called(plain, document, dates)
    for site, rows in sites:
        own = table.select(rows)
        valued = np.flatnonzero(~np.isnan(hours[rows]))
        if not site.id and len(sites) > 1 and valued.size:
            raise own.error(valued[0], "the row names no station, while others do. Fill in its id")
        if np.isnat(dates[rows]).all() and not valued.size:
            continue
        if len(sites) == 1 or site.id == above.id:
            site = complete(site, above)
        if monthly and len(sites) > 1 and valued.size > 2 and 0 < np.nanmax(hours[rows]) < DAY_H:
            notify(
                f"every month of station {site.id} is under {DAY_H} h, unlike the others'. Check its unit."
            )
        for part, values in columns.items():
            kept = rows[own.unique([dates[rows]], [next(iter(values.values()))[rows]])]
            index = pd.DatetimeIndex(dates[kept].astype("datetime64[s]"))
            frame = pd.DataFrame({name: cells[kept] for name, cells in values.items()}, index)
            yield StationRecord(table.name, site, part, frame, called)


def _called(plain: Plain, document: Document, dates: Moments) -> str:
    """What a title or the sheet's name calls the station; empty where they name none."""
    if name := titles.station_in_title(plain.table.titles):
        return name
    months = np.unique(dates[~np.isnat(dates)].astype("datetime64[M]"))
    name = titles.station_in_sheet(document.sheet, {str(month)[:4] for month in months}, len(months) == 1)
    if len(document.sheets) < 2:  # the only sheet of a plain table is often called anything
        return name if plain.reshaped else ""
    is_numbered = re.fullmatch(r"\D+\d", document.sheet) and not plain.reshaped  # Sheet1, Sheet2
    return name or (document.sheet if is_numbered else "")


def _flags(table: Table) -> np.ndarray:
    """The doubts of an earlier `sdu stations`, some of which only the samples could show."""
    column = table.find(("flag",))
    cells = [""] * len(table) if column is None else table.cells(column)
    return np.array([cell.lower() if cell.lower() in DOUBTS else OK for cell in cells], object)


def _radiation(table: Table) -> Floats | None:
    """Daily global radiation in MJ/m². A column without a unit counts only if its values can be that."""
    if (column := table.find(_RADIATION)) is None:
        return None
    unit = headings.fold(headings.unit(table.header[column])) or "mj"
    factor = next((factor for start, factor in _MEGAJOULES.items() if unit.startswith(start)), np.nan)
    values = table.numbers(column) * factor
    possible = (values > 0) & (values < _MOST_MEGAJOULES)
    return np.where(possible, values, np.nan) if possible.sum() > (values > 0).sum() / 2 else None
