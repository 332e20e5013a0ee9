"""Tables of daily or monthly sunshine: INMET's three exports, and anyone's own.

The printed date is the day on which the sun shone, also where INMET puts the value on the 00 UTC row.
"""

import re

import numpy as np
import pandas as pd

from sdu_core.base.errors import InputError
from sdu_core.io.stations.catalogue import complete, sites_of
from sdu_core.io.stations.readers.calendar_columns import compose, months_of
from sdu_core.io.stations.readers.preamble import site_above
from sdu_core.io.stations.record import Kind, StationRecord
from sdu_core.io.stations.station import DOUBTS, OK
from sdu_core.io.tables import headings
from sdu_core.io.tables.files import Document, WrongKindError
from sdu_core.io.tables.layout import parse_table
from sdu_core.io.tables.table import Floats, Moments, Table

_NEED = {"date": (*headings.DATE, *headings.MONTH, *headings.YEAR), "sunshine": headings.SUNSHINE}
_PER_HOUR = {r"min.*|m": 60, r"s|sec.*|seg.*": 3600, r"(01|110)h.*|tenths.*|decim[ao]s.*": 10}
_RADIATION = (
    *("global_mj", "global radiation", "radiacao global", "radiacion global", "solar radiation"),
    *("radiacao solar", "radiacion solar", "radiation", "radiacao", "radiacion", "ghi", "rs", "rg"),
)
_MEGAJOULES = {"mj": 1, "kj": 1e-3, "jcm": 1e-2, "kwh": 3.6, "wh": 3.6e-3, "wm": 0.0864, "cal": 0.04184}
_MOST_HOURS = 8  # different hours of the day at which daily readings may be stamped
_MOST_MEGAJOULES = 50  # more than a day brings to the top of the atmosphere


def read(document: Document, date_order: str | None) -> list[StationRecord]:
    table = parse_table(document, _NEED, _mend_header)
    column = table.require(headings.SUNSHINE, "sunshine")
    hours = _hours(table, column)
    dates, monthly = _dates(table, date_order)
    sites = sites_of(table)
    if monthly or _are_monthly(table.header[column], dates, hours):
        kind, dates = Kind.MONTHLY, dates.astype("datetime64[M]")
    else:
        kind = Kind.DAILY
    columns = {kind: {"sunshine_h": hours, "flag": _flags(table)}}
    if kind is Kind.DAILY and (radiation := _radiation(table)) is not None:
        columns[Kind.RADIATION] = {"global_mj": radiation}
    above, records = site_above(table), []
    for site, rows in sites:
        own = table.select(rows)
        if not site.id and len(sites) > 1 and (valued := np.flatnonzero(~np.isnan(hours[rows]))).size:
            raise own.error(valued[0], "the row names no station, while others do. Fill in its id")
        if len(sites) == 1 or site.id == above.id:
            site = complete(site, above)
        for part, values in columns.items():
            kept = rows[own.unique([dates[rows]], [next(iter(values.values()))[rows]])]
            index = pd.DatetimeIndex(dates[kept].astype("datetime64[s]"))
            frame = pd.DataFrame({name: cells[kept] for name, cells in values.items()}, index)
            records.append(StationRecord(table.name, site, part, frame))
    return records


def _mend_header(header: list[str]) -> list[str]:
    """INMET's old export of three readings a day lacks the separator between two of its headings."""
    keys = list(map(headings.fold, header))
    if "velocidadeventoinsolacao" not in keys:
        return header
    at = keys.index("velocidadeventoinsolacao")
    return [*header[:at], "VelocidadeVento", "Insolacao", *header[at + 1 :]]


def _hours(table: Table, column: int) -> Floats:
    heading = table.header[column]
    unit = headings.unit(heading) or "min" * headings.key(heading).endswith(("min", "minutes", "minutos"))
    if re.search(r"%|(wh?|j|cal)\W*c?m", unit, re.IGNORECASE):
        raise WrongKindError(
            f"{table.name}: {heading!r} is not a duration. Give a column of sunshine in hours."
        )
    for pattern, per_hour in _PER_HOUR.items():
        if re.fullmatch(pattern, headings.fold(unit)):
            return table.numbers(column) / per_hour
    return table.hours(column)


def _dates(table: Table, order: str | None) -> tuple[Moments, bool]:
    """Each row's date, and whether it stands for a month."""
    date, year, month = (table.find(names) for names in (headings.DATE, headings.YEAR, headings.MONTH))
    day, day_of_year = table.find(headings.DAY), table.find(headings.DAY_OF_YEAR)
    spread = year is not None and (date is None or max(map(len, table.cells(date)), default=0) <= 5)
    if year is not None and spread and date in (None, day):
        years = table.numbers(year)
        if month is not None and day is not None:
            return compose(table, years, months_of(table, month), table.numbers(day)), False
        if (counted := day if day_of_year is None else day_of_year) is not None:
            return compose(table, years, None, table.numbers(counted)), False
        if month is not None:
            return compose(table, years, months_of(table, month), np.ones_like(years)), True
    column = table.require((*headings.DATE, *headings.MONTH), "date")
    from_inmet = headings.key(table.header[column]) == "datamedicao" or (
        table.find(("hora",)) is not None and table.find(("insolacao", "insolacao total")) is not None
    )
    if len({cell.partition(":")[0][-2:] for cell in set(table.cells(column)) if ":" in cell}) > _MOST_HOURS:
        raise InputError(f"{table.name} has sunshine by the hour or minute. Sum it by day first.")
    dates = table.dates(column, order, usual="dmy" if from_inmet else None)
    return dates, table.holds_months(column)


def _are_monthly(heading: str, dates: Moments, hours: Floats) -> bool:
    """The heading says so, or there is a row a month and most values are too large for a day."""
    if re.search(r"mensal|mensual|monthly", heading, re.IGNORECASE):
        return True
    valued = ~np.isnan(hours)
    days = np.unique(dates[valued])
    fewest = 1 if headings.fold(heading) == "insolacaototal" else 2  # INMET's old monthly export
    one_a_month = fewest <= len(days) == len(np.unique(days.astype("datetime64[M]")))
    return bool(one_a_month and np.median(hours[valued]) > 24)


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
