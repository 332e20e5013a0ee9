"""A table's dates: in one column, in several, across its header or in its titles."""

import itertools
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sdu_core.base.errors import InputError
from sdu_core.ground.stations.readers import titles
from sdu_core.ground.stations.readers.common import compose_dates, months_of, whole_numbers
from sdu_core.ground.stations.station import NoSunshineError
from sdu_core.ground.tables import headings
from sdu_core.ground.tables.cells import is_date, is_missing, month_number
from sdu_core.ground.tables.files import MAX_ROWS, Notify, WrongKindError, check_count
from sdu_core.ground.tables.parser import is_quantity
from sdu_core.ground.tables.table import Moments, Table

CALENDAR = (*headings.DATE, *headings.MONTH, *headings.YEAR, *headings.DAY)

_ROMAN = ("i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix", "x", "xi", "xii")
_INITIALS = re.compile("[je]fmamjjasond")
_NUMBERED = re.compile(r"(\D*?)(day|dia|month|mes)?(\d\d?|\d{4})")
_NO_MEANING = ("", "d", "m", "v", "x", "val", "value", "valor")  # as the start of D01 or valor1
_SURE = 6  # so many columns in a row are a calendar, whatever else the header holds

_PARTS = {"year": headings.YEAR, "month": headings.MONTH, "day": headings.DAY}
_STATISTIC = re.compile(
    r"\b(\w*tota\w+|sum[am]?|soma|acum\w*|mean|average|avg|medi?[aeo]?n?a?s?|prom\w*|max\w*|min\w*|desv\w*|std"
    r"|normal\w*|ann?ual|count|dias|days|decada|n)\b|^\d{4} ?[-/] ?\d{4}$"
)
_MOST_HOURS = 8  # different hours of the day at which daily readings may be stamped


class WideColumns(NamedTuple):
    """The columns of a header that has one for each month, day, year or date."""

    part: str  # day, month, year or date: what the columns tell apart
    columns: dict[int, str]  # each column's day, month, year or date
    label: str = ""  # what their headings share, as in Insolacao01


def find_wide_columns(header: Sequence[str], is_wanted: Callable[[str], bool]) -> WideColumns | None:
    """Find a column for each month, day, year or date.

    Of several quantities, take the one that `is_wanted`.
    """
    dated = bool(headings.matches(header, CALENDAR))
    fewest = 2 if dated and not headings.matches(header, headings.SUNSHINE) else _SURE
    found = [
        s
        for s in (*_named_months(header), *_numbered(header), *_dates(header))
        if len(s.columns) >= fewest or s.part == "date"
    ]
    # Numbers under any other heading show a row of data. The corner may hold the year.
    corner = next((at for at, heading in enumerate(header) if heading), 0)
    found = [
        wide
        for wide in found
        if not any(
            is_quantity(cell) for at, cell in enumerate(header) if at != corner and at not in wide.columns
        )
    ]
    # A few numbered columns with a label of their own, such as temp1 and temp2, are instruments.
    found = [wide for wide in found if not wide.label or len(wide.columns) >= _SURE]
    return max(found, key=lambda s: (is_wanted(s.label), not s.label, len(s.columns)), default=None)


def without_statistics(table: Table) -> Table:
    """Leave out the rows that have a word such as "total" or "maximum" in place of a date."""
    dropped = np.zeros(len(table), bool)
    for cells in map(table.cells, table.columns(CALENDAR)):
        labels = {cell for cell in set(cells) if len(cell) < 40 and not is_date(cell)}
        labels = {cell for cell in labels if not is_missing(cell) and _STATISTIC.search(headings.words(cell))}
        dropped |= np.fromiter(map(labels.__contains__, cells), bool, len(cells))
    return table.select(np.flatnonzero(~dropped)) if dropped.any() else table


def melt(table: Table, wide: WideColumns, carried: list[int]) -> Table:
    """Unpivot the `wide` columns: a row for each filled cell, headed `value`, beside the `carried` ones."""
    check_count(table.name, len(table) * len(wide.columns), MAX_ROWS, "values")
    table = without_statistics(_with_corner_named(table, wide))
    kept = sorted({*carried, *table.columns(CALENDAR)} - set(wide.columns))
    finest = table.find((*headings.DAY, *headings.MONTH, *headings.DATE, *headings.YEAR))
    # Merged cells hold a station or a year in their first row alone.
    beside = [table.cells(at) if at == finest else _filled_down(table.cells(at)) for at in kept]
    rows, lines = [], []
    for line, row, *shared in zip(table.lines, table.rows, *beside, strict=True):
        cells = [(text, row[at], *shared) for at, text in wide.columns.items() if row[at : at + 1] > ("",)]
        rows += cells
        lines += [line] * len(cells)
    header = [wide.part, "value", *(table.header[at] for at in kept)]
    table = replace(table, header=header, rows=rows, lines=lines)
    return _with_months_split(table)


def with_period_of_titles(table: Table, stem: str, notify: Notify) -> Table:
    """Give a table of days or months the month and the year that only its titles have."""
    column = table.find((*headings.DATE, *headings.DAY, *headings.MONTH))
    cells = set() if column is None else set(table.cells(column))
    if (
        column is None
        or not any(cells)
        or not all(len(c) <= 3 or is_missing(c) or month_number(c) for c in cells)
    ):
        return table
    if table.find((*headings.MONTH, *headings.DAY_OF_YEAR)) is None:
        if month := titles.month_in(table.titles):
            table = table.with_column("month", [month] * len(table))
        elif table.header[:2] == ["day", "value"] or table.find(headings.YEAR) is None:
            # Beside a year, a plain `day` counts through it and needs no month.
            raise _no_period_error(table, "month", "Month: March 2024")
    if table.find(headings.YEAR) is None:
        if not (year := titles.year_in(table.titles)):
            if not (year := titles.year_in([stem])):
                raise _no_period_error(table, "year", "Year: 2024")
            notify(f"{table.name} gives no year, so {year} is taken from the file's name.")
        table = table.with_column("year", [year] * len(table))
    return table


def without_impossible_days(table: Table, notify: Notify) -> Table:
    """Leave out a calendar's cells for days such as 31 February, which some programs fill."""
    year, month, day = (table.find(names) for names in _PARTS.values())
    if year is None or month is None or day is None:
        return table
    years, months, days = whole_numbers(table, year), months_of(table, month), table.numbers(day)
    in_a_month = ~np.isnat(compose_dates(table, years, months, np.ones_like(days))) & np.isin(
        days, (29, 30, 31)
    )
    impossible = in_a_month & np.isnat(compose_dates(table, years, months, days))
    values = table.select(np.flatnonzero(impossible)).cells(table.header.index("value"))
    if count := sum(bool(re.search(r"[1-9]", cell)) and not re.match(r"-|99", cell) for cell in values):
        notify(f"{table.name} has {count} value(s) on days such as 31 February, which are left out.")
    return table.select(np.flatnonzero(~impossible))


def dates_of(table: Table, order: str | None) -> tuple[Moments, bool]:
    """Read each row's date, and tell whether it is written as a month."""
    date, year, month = (table.find(names) for names in (headings.DATE, headings.YEAR, headings.MONTH))
    day, day_of_year = table.find(headings.DAY), table.find(headings.DAY_OF_YEAR)
    in_parts = year is not None and (date is None or max(map(len, table.cells(date)), default=0) <= 5)
    if year is not None and in_parts and date in (None, day):
        years = whole_numbers(table, year)
        if month is not None and day is not None:
            return compose_dates(table, years, months_of(table, month), table.numbers(day)), False
        if (counted := day if day_of_year is None else day_of_year) is not None:
            return compose_dates(table, years, None, table.numbers(counted)), False
        if month is not None and not table.holds_months(month):
            return compose_dates(table, years, months_of(table, month), np.ones_like(years)), True
    column = table.require((*headings.DATE, *headings.MONTH), "date")
    from_inmet = headings.key(table.header[column]) == "datamedicao" or (
        table.find(("hora",)) is not None and table.find(("insolacao", "insolacao total")) is not None
    )
    if len({cell.partition(":")[0][-2:] for cell in set(table.cells(column)) if ":" in cell}) > _MOST_HOURS:
        raise NoSunshineError(f"{table.name} has sunshine by the hour or minute. Sum it by day first.")
    dates = table.dates(column, order, usual="dmy" if from_inmet else None)
    return dates, table.holds_months(column)


def _named_months(header: Sequence[str]) -> list[WideColumns]:
    keys = list(map(headings.key, header))
    if initials := _INITIALS.search("".join(key if len(key) == 1 else " " for key in keys)):
        return [WideColumns("month", {initials.start() + month: str(month + 1) for month in range(12)})]
    if set(_ROMAN[:_SURE]) <= set(keys):
        return [
            WideColumns(
                "month", {at: str(_ROMAN.index(key) + 1) for at, key in enumerate(keys) if key in _ROMAN}
            )
        ]
    groups: dict[str, dict[int, str]] = defaultdict(dict)
    for at, heading in enumerate(header):
        *label, last = re.split(r"[ _.-]+", re.split(r"[(\[]", heading[:100])[0].strip(" ."))
        if (month := month_number(last)) and not is_quantity(heading):
            groups[" ".join(label)][at] = str(month)
    for columns in groups.values():  # a misspelt month is known by its place between the others
        for (left, first), (right, last) in itertools.pairwise(list(columns.items())):
            if right - left == int(last) - int(first):
                columns |= {at: str(int(first) + at - left) for at in range(left, right)}
    return [WideColumns("month", columns, label) for label, columns in groups.items()]


def _numbered(header: Sequence[str]) -> list[WideColumns]:
    groups: dict[tuple[str, str, bool], dict[int, int]] = defaultdict(dict)
    for at, heading in enumerate(header):
        plain = re.sub(r"(?<=\d)[.,]0$", "", heading)
        if not re.search(r"\d[-.,:/]\d|^-", plain) and (match := _NUMBERED.fullmatch(headings.key(plain))):
            groups[match[1], match[2] or "", len(match[3]) == 4][at] = int(match[3])
    found = []
    for (label, word, are_years), columns in groups.items():
        numbers = list(columns.values())
        if numbers != list(range(numbers[0], numbers[-1] + 1)):
            continue
        if are_years:
            part = "year" if numbers[0] > 1800 and headings.matches(header, CALENDAR) else ""
        elif numbers[0] not in (1, 16) or numbers[-1] > 31:  # a month may be printed in two halves
            part = ""
        elif word in ("month", "mes") or label == "m" or headings.matches(header, headings.DAY):
            part = "month"
        else:
            dated = word or label == "d" or headings.matches(header, (*headings.MONTH, *headings.DATE))
            part = "day" if dated or numbers[-1] > 12 else "month"
        if part:
            texts = {at: str(number) for at, number in columns.items()}
            found.append(WideColumns(part, texts, "" if label in _NO_MEANING else label))
    return found


def _dates(header: Sequence[str]) -> list[WideColumns]:
    """Find three or more dates as headings. Two in a line are more often the ends of a period."""
    columns = {at: heading for at, heading in enumerate(header) if is_date(heading)}
    return [WideColumns("date", columns)] if len(columns) > 2 and 0 not in columns else []


def _no_period_error(table: Table, part: str, example: str) -> WrongKindError:
    return WrongKindError(
        f"{table.name} does not say which {part} it is for. Add a column headed {part}, or a line such as "
        f'"{example}" above the header.'
    )


def _filled_down(cells: list[str]) -> list[str]:
    last = ""
    return [last := cell or last for cell in cells]


def _with_corner_named(table: Table, wide: WideColumns) -> Table:
    """Head a calendar's first column by what it holds. Its corner may be blank, "day/month" or the year."""
    at = min(wide.columns) - 1
    if at < 0 or headings.matches([table.header[at]], (*headings.DATE, *headings.YEAR, *headings.ID)):
        return table
    cells = [cell for cell in table.cells(at) if cell.isdecimal() or month_number(cell)]
    numbers = [int(cell[:5]) if cell.isdecimal() else month_number(cell) for cell in cells]
    if 2 * len(cells) <= len(table):
        return table
    year = table.find(headings.YEAR)
    if min(numbers) > 1800 and max(numbers) < 2200:
        part = "year"
    elif wide.part == "month":  # beside years that never repeat, such a column only counts the rows
        part = (
            "day" if max(numbers) <= 31 and (year is None or len(set(table.cells(year))) < len(cells)) else ""
        )
    else:
        part = "month" if max(numbers) <= 12 and wide.part != "date" else ""
    if not part or table.find(_PARTS[part]) is not None:
        return table
    header = [*table.header[:at], part, *table.header[at + 1 :]]
    return replace(table, header=header, titles=[table.header[at], *table.titles])


def _with_months_split(table: Table) -> Table:
    """Split a month written 2024-03 or 01/03/2024, beside the day of the month, into year and month."""
    day = table.find(headings.DAY)
    found = [at for at in table.columns((*headings.DATE, *headings.MONTH)) if at != day]
    if day is None or not found or not any(map(is_date, set(table.cells(found[0])))):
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
