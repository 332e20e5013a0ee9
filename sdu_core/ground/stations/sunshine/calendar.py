"""A table's dates: in one column, in several, across its header or in its titles."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sdu_core.base.errors import InputError
from sdu_core.ground.stations.readers.calendar_columns import compose, months_of, whole_numbers
from sdu_core.ground.stations.record import NoSunshineError
from sdu_core.ground.stations.sunshine import titles
from sdu_core.ground.stations.sunshine.spread import CALENDAR, WideColumns
from sdu_core.ground.tables import headings, limits, stamps
from sdu_core.ground.tables.files import WrongKindError
from sdu_core.ground.tables.numbers import is_missing
from sdu_core.ground.tables.table import Moments, Table

_PARTS = {"year": headings.YEAR, "month": headings.MONTH, "day": headings.DAY}
_STATISTIC = re.compile(
    r"\b(\w*tota\w+|sum[am]?|soma|acum\w*|mean|average|avg|medi?[aeo]?n?a?s?|prom\w*|max\w*|min\w*|desv\w*|std"
    r"|normal\w*|ann?ual|count|dias|days|decada|n)\b|^\d{4} ?[-/] ?\d{4}$"
)
_MOST_HOURS = 8  # different hours of the day at which daily readings may be stamped


def without_statistics(table: Table) -> Table:
    """Leave out the rows that have a word such as "total" or "maximum" in place of a date."""
    dropped = np.zeros(len(table), bool)
    for cells in map(table.cells, table.columns(CALENDAR)):
        labels = {cell for cell in set(cells) if len(cell) < 40 and not stamps.is_date(cell)}
        labels = {cell for cell in labels if not is_missing(cell) and _STATISTIC.search(headings.words(cell))}
        dropped |= np.fromiter(map(labels.__contains__, cells), bool, len(cells))
    return table.select(np.flatnonzero(~dropped)) if dropped.any() else table


def melt(table: Table, spread: WideColumns, carried: list[int]) -> Table:
    """A row for each filled cell of the `spread`, headed `value`, with its row's `carried` columns."""
    limits.check_count(table.name, len(table) * len(spread.columns), limits.MAX_ROWS, "values")
    table = without_statistics(_with_corner_named(table, spread))
    kept = sorted({*carried, *table.columns(CALENDAR)} - set(spread.columns))
    finest = table.find((*headings.DAY, *headings.MONTH, *headings.DATE, *headings.YEAR))
    # Merged cells hold a station or a year in their first row alone.
    beside = [table.cells(at) if at == finest else _filled_down(table.cells(at)) for at in kept]
    rows, lines = [], []
    for line, row, *shared in zip(table.lines, table.rows, *beside, strict=True):
        cells = [(text, row[at], *shared) for at, text in spread.columns.items() if row[at : at + 1] > ("",)]
        rows += cells
        lines += [line] * len(cells)
    header = [spread.part, "value", *(table.header[at] for at in kept)]
    table = replace(table, header=header, rows=rows, lines=lines)
    return _with_months_split(table)


def with_period_of_titles(table: Table, stem: str, notify: Callable[[str], None]) -> Table:
    """Give a table of days or months the month and the year that only its titles have."""
    column = table.find((*headings.DATE, *headings.DAY, *headings.MONTH))
    cells = set() if column is None else set(table.cells(column))
    if (
        column is None
        or not any(cells)
        or not all(len(c) <= 3 or is_missing(c) or stamps.month_number(c) for c in cells)
    ):
        return table
    if table.find((*headings.MONTH, *headings.DAY_OF_YEAR)) is None:
        if month := titles.month_in(table.titles):
            table = table.with_column("month", [month] * len(table))
        elif table.header[:2] == ["day", "value"] or table.find(headings.YEAR) is None:
            raise _lacks(
                table, "month", "Month: March 2024"
            )  # beside a year, a plain `day` counts through it
    if table.find(headings.YEAR) is None:
        if not (year := titles.year_in(table.titles)):
            if not (year := titles.year_in([stem])):
                raise _lacks(table, "year", "Year: 2024")
            notify(f"{table.name} gives no year, so {year} is taken from the file's name.")
        table = table.with_column("year", [year] * len(table))
    return table


def without_impossible_days(table: Table, notify: Callable[[str], None]) -> Table:
    """A calendar has a cell for 31 February. Some programs fill it from the cell beside it."""
    year, month, day = (table.find(names) for names in _PARTS.values())
    if year is None or month is None or day is None:
        return table
    years, months, days = whole_numbers(table, year), months_of(table, month), table.numbers(day)
    in_a_month = ~np.isnat(compose(table, years, months, np.ones_like(days))) & np.isin(days, (29, 30, 31))
    impossible = in_a_month & np.isnat(compose(table, years, months, days))
    values = table.select(np.flatnonzero(impossible)).cells(table.header.index("value"))
    if count := sum(bool(re.search(r"[1-9]", cell)) and not re.match(r"-|99", cell) for cell in values):
        notify(f"{table.name} has {count} value(s) on days such as 31 February, which are left out.")
    return table.select(np.flatnonzero(~impossible))


def dates_of(table: Table, order: str | None) -> tuple[Moments, bool]:
    """Each row's date, and whether it is written as a month."""
    date, year, month = (table.find(names) for names in (headings.DATE, headings.YEAR, headings.MONTH))
    day, day_of_year = table.find(headings.DAY), table.find(headings.DAY_OF_YEAR)
    in_parts = year is not None and (date is None or max(map(len, table.cells(date)), default=0) <= 5)
    if year is not None and in_parts and date in (None, day):
        years = whole_numbers(table, year)
        if month is not None and day is not None:
            return compose(table, years, months_of(table, month), table.numbers(day)), False
        if (counted := day if day_of_year is None else day_of_year) is not None:
            return compose(table, years, None, table.numbers(counted)), False
        if month is not None and not table.holds_months(month):
            return compose(table, years, months_of(table, month), np.ones_like(years)), True
    column = table.require((*headings.DATE, *headings.MONTH), "date")
    from_inmet = headings.key(table.header[column]) == "datamedicao" or (
        table.find(("hora",)) is not None and table.find(("insolacao", "insolacao total")) is not None
    )
    if len({cell.partition(":")[0][-2:] for cell in set(table.cells(column)) if ":" in cell}) > _MOST_HOURS:
        raise NoSunshineError(f"{table.name} has sunshine by the hour or minute. Sum it by day first.")
    dates = table.dates(column, order, usual="dmy" if from_inmet else None)
    return dates, table.holds_months(column)


def _lacks(table: Table, part: str, example: str) -> WrongKindError:
    return WrongKindError(
        f"{table.name} does not say which {part} it is for. Add a column headed {part}, or a line such as "
        f'"{example}" above the header.'
    )


def _filled_down(cells: list[str]) -> list[str]:
    last = ""
    return [last := cell or last for cell in cells]


def _with_corner_named(table: Table, spread: WideColumns) -> Table:
    """The corner of a calendar may be blank, read "day/month" or hold the year. Its cells show what it is."""
    at = min(spread.columns) - 1
    if at < 0 or headings.matches([table.header[at]], (*headings.DATE, *headings.YEAR, *headings.ID)):
        return table
    cells = [cell for cell in table.cells(at) if cell.isdecimal() or stamps.month_number(cell)]
    numbers = [int(cell[:5]) if cell.isdecimal() else stamps.month_number(cell) for cell in cells]
    if 2 * len(cells) <= len(table):
        return table
    year = table.find(headings.YEAR)
    if min(numbers) > 1800 and max(numbers) < 2200:
        part = "year"
    elif spread.part == "month":  # beside years that never repeat, such a column only counts the rows
        part = (
            "day" if max(numbers) <= 31 and (year is None or len(set(table.cells(year))) < len(cells)) else ""
        )
    else:
        part = "month" if max(numbers) <= 12 and spread.part != "date" else ""
    if not part or table.find(_PARTS[part]) is not None:
        return table
    header = [*table.header[:at], part, *table.header[at + 1 :]]
    return replace(table, header=header, titles=[table.header[at], *table.titles])


def _with_months_split(table: Table) -> Table:
    """Beside the day of the month, the month may be written 2024-03 or 01/03/2024."""
    day = table.find(headings.DAY)
    found = [at for at in table.columns((*headings.DATE, *headings.MONTH)) if at != day]
    if day is None or not found or not any(map(stamps.is_date, set(table.cells(found[0])))):
        return table
    for order in ("dmy", "mdy"):
        dates = table.dates(found[0], order)
        if not (dates > (months := dates.astype("datetime64[M]"))).any():
            break
    else:
        raise InputError(
            f"{table.name} has numbered columns, as for the days of a month, but {table.header[found[0]]!r} "
            "holds days. If they are hours, sum them by day first."
        )
    texts = [text.replace("NaT", "") for text in np.datetime_as_string(months).tolist()]
    header = ["" if at != day and headings.matches([h], CALENDAR) else h for at, h in enumerate(table.header)]
    table = replace(table, header=header).with_column("month", [text[5:] for text in texts])
    return table.with_column("year", [text[:4] for text in texts])
