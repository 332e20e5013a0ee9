"""INPE's SONDA network: `SSSYYMMED.csv`, a row a minute with no header, and its file of quality codes.

The columns are id, year, day of the year, (date and time,) minute of the UTC day, global, direct normal and
diffuse irradiance, and nine more. The stamp is the start of the minute.
"""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sdu_core.ground.stations.readers.common import (
    at_minutes,
    compose_dates,
    irradiance_records,
    whole_numbers,
)
from sdu_core.ground.stations.station import COMPONENTS, Kind, Site, StationRecord, id_key, plain_id
from sdu_core.ground.tables.cells import is_missing
from sdu_core.ground.tables.files import Document
from sdu_core.ground.tables.parser import SEPARATORS, first_row, is_remark, split_lines, split_rows
from sdu_core.ground.tables.table import Floats, Moments, Table

_COLUMNS = 16
_HEADER = ("id", "year", "day", "min", "glo_avg", "dir_avg", "diff_avg")
_FIRST_CELLS = re.compile(r"\d+ (19|20)\d\d \d{1,3}")
_NO_VALUE = (3333, -5555)
_CODE = re.compile(r"0*[259]{0,4}")  # a digit per test: 9 passed, 2 suspect, 5 untestable, 0 no such test


def read(document: Document) -> list[StationRecord] | None:
    if (table := _table(document)) is None:
        return None
    minute = table.header.index("min")
    stamps = times(table, 1, 2, minute)
    columns = range(minute + 1, minute + 4)
    ids = table.cells(0)
    holds_codes = "_DQC" in document.stem.upper() or _holds_codes(table, columns)
    found = []
    for cell in dict.fromkeys(ids):
        station_id, rows = id_key(plain_id(cell)), np.flatnonzero(np.array(ids) == cell)
        own, site = table.select(rows), Site(station_id, listed_as=catalogue_keys(station_id, document.stem))
        if holds_codes:
            doubts = np.column_stack([suspect(own, column) for column in columns])
            frame = pd.DataFrame(doubts, pd.DatetimeIndex(stamps[rows]), COMPONENTS)
            found.append(StationRecord(table.name, site, Kind.SUSPECT, frame))
        else:
            found += irradiance_records(own, site, stamps[rows], [irradiance(own, c) for c in columns])
    return found


def catalogue_keys(station_id: str, file_name: str) -> tuple[str, ...]:
    """List the station's possible keys in the built-in list: SONDA's number, and the file name's letters."""
    return (f"sonda {id_key(station_id)}", *re.findall(r"^([A-Za-z]{3})(?:\d{4}ED|_\d{4})", file_name))


def times(table: Table, year: int, day: int, minute: int) -> Moments:
    years, days, minutes = (whole_numbers(table, column) for column in (year, day, minute))
    return at_minutes(table, compose_dates(table, years, None, days), minutes)


def irradiance(table: Table, column: int | None) -> Floats:
    values = np.full(len(table), np.nan) if column is None else table.numbers(column)
    return np.where(np.isin(values, _NO_VALUE), np.nan, values)


def suspect(table: Table, column: int | None) -> NDArray[np.bool_]:
    """Mark the quality codes that have a failed test, whichever way round their digits run."""
    if column is None:
        return np.zeros(len(table), bool)
    return np.array(["2" in code for code in table.cells(column)], bool)


def _table(document: Document) -> Table | None:
    lines = split_lines(document.text)
    for start, line in enumerate(lines[:20]):
        for separator in SEPARATORS:
            cells = first_row([line], separator)
            if len(cells) < _COLUMNS or not _FIRST_CELLS.fullmatch(" ".join(map(plain_id, cells[:3]))):
                continue
            header = list(_HEADER)
            if not re.fullmatch(r"\d{1,4}", plain_id(cells[3])):
                header.insert(3, "datetm")
            width = _COLUMNS + len(header) - len(_HEADER)
            if len(cells) >= width and not any(map(_is_number, cells[width:])):
                return _filled(Table(document.name, header, [], []), lines, separator, start, width)
    return None


def _is_number(cell: str) -> bool:
    return re.fullmatch(r"-?[\d.,]+", cell) is not None


def _filled(table: Table, lines: list[str], separator: str, start: int, width: int) -> Table:
    for line, row in split_rows(table.name, lines, separator, start):
        if is_remark(row, width):
            continue
        table.rows.append(row[: len(table.header)])
        table.lines.append(line)
        if len(row) <= len(table.header) or any(map(_is_number, row[width:])):
            raise table.error(
                -1, f"the row has {len(row)} cells, not {width}. The file is cut short or damaged"
            )
    return table


def _holds_codes(table: Table, columns: range) -> bool:
    cells = {cell for column in columns for cell in table.cells(column)}
    codes = list(filter(_CODE.fullmatch, cells))
    return all(map(is_missing, cells.difference(codes))) and any(code.strip("0") for code in codes)
