"""Tables of daily or monthly sunshine, in whichever shape: INMET's exports, and anyone's own.

Each is first made tidy, with a row for each date and one column of sunshine, which is then read in hours. The
printed date is the day on which the sun shone, also where INMET puts the value on the 00 UTC row.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from sdu_core.base.errors import InputError
from sdu_core.ground.stations.catalogue import fill_in, site_above, sites_of
from sdu_core.ground.stations.readers import table_dates, titles
from sdu_core.ground.stations.readers.table_dates import CALENDAR, dates_of, find_wide_columns
from sdu_core.ground.stations.readers.titles import Unit
from sdu_core.ground.stations.station import (
    DOUBTS,
    OK,
    UNITS_IN_WORDS,
    Kind,
    NoSunshineError,
    ReadOptions,
    StationRecord,
)
from sdu_core.ground.tables import headings
from sdu_core.ground.tables.cells import is_missing
from sdu_core.ground.tables.files import Document, Notify, WrongKindError
from sdu_core.ground.tables.parser import is_quantity, parse_blocks
from sdu_core.ground.tables.table import Floats, Moments, NoColumnError, Table, no_column

_RADIATION = (
    *("global_mj", "global radiation", "radiacao global", "radiacion global", "solar radiation"),
    *("radiacao solar", "radiacion solar", "radiation", "radiacao", "radiacion", "ghi", "rs", "rg"),
)
_MEGAJOULES = {"mj": 1, "kj": 1e-3, "jcm": 1e-2, "kwh": 3.6, "wh": 3.6e-3, "wm": 0.0864, "cal": 0.04184}
_MOST_MEGAJOULES = 50  # more than a day brings to the top of the atmosphere

_DESCRIBING = (*headings.ID, *headings.NAME, *headings.LAT, *headings.LON, *headings.REGION, "instrument")
_NO_VALUES = (
    *CALENDAR,
    *_DESCRIBING,
    *headings.HOUR,
    *headings.DAY_OF_YEAR,
    *headings.ALTITUDE,
    *headings.UNIT,
)
_AND = ", "  # joins the cells of a label
_LABEL_WORDS = 25  # a text of more is prose
_MOST_VARIABLES = 500
_SAMPLE_ROWS = 1000

_DAY_H = 24
_TRACE = -1  # in tenths of an hour, KNMI writes this for under 0.05 h


class NoSunshineColumnError(WrongKindError):
    """The table has dates, but no column that is known to hold sunshine."""


class _TidyTable(NamedTuple):
    """A table with a row for each date, and one column of sunshine."""

    table: Table
    column: int  # of sunshine
    label: str  # what the table calls it, with its unit
    reshaped: bool


def read(document: Document, reading: ReadOptions, notify: Notify) -> list[StationRecord]:
    tables = _tidy_tables(document, reading, notify)
    return [record for tidy in tables for record in _records(tidy, document, reading, notify)]


def _records(
    tidy: _TidyTable, document: Document, reading: ReadOptions, notify: Notify
) -> Iterator[StationRecord]:
    table = tidy.table
    dates, hours, monthly = _hours_of(tidy, *dates_of(table, reading.date_order), reading, notify)
    columns = {Kind.MONTHLY if monthly else Kind.DAILY: {"sunshine_h": hours, "flag": _flags(table)}}
    if not monthly and not tidy.reshaped and (radiation := _radiation(table)) is not None:
        columns[Kind.RADIATION] = {"global_mj": radiation}
    sites, above = sites_of(table), site_above(table)
    called = _station_name(tidy, document, dates)
    for site, rows in sites:
        own = table.select(rows)
        valued = np.flatnonzero(~np.isnan(hours[rows]))
        if not site.id and len(sites) > 1 and valued.size:
            raise own.error(valued[0], "the row names no station, while others do. Fill in its id")
        if np.isnat(dates[rows]).all() and not valued.size:
            continue
        if len(sites) == 1 or site.id == above.id:
            site = fill_in(site, above)
        if monthly and len(sites) > 1 and valued.size > 2 and 0 < np.nanmax(hours[rows]) < _DAY_H:
            notify(
                f"every month of station {site.id} is under {_DAY_H} h, unlike the others'. Check its unit."
            )
        for part, values in columns.items():
            kept = rows[own.unique([dates[rows]], [next(iter(values.values()))[rows]])]
            index = pd.DatetimeIndex(dates[kept].astype("datetime64[s]"))
            frame = pd.DataFrame({name: cells[kept] for name, cells in values.items()}, index)
            yield StationRecord(table.name, site, part, frame, called)


def _station_name(tidy: _TidyTable, document: Document, dates: Moments) -> str:
    """What a title or the sheet's name calls the station; empty where they name none."""
    if name := titles.station_in_title(tidy.table.titles):
        return name
    months = np.unique(dates[~np.isnat(dates)].astype("datetime64[M]"))
    name = titles.station_in_sheet(document.sheet, {str(month)[:4] for month in months}, len(months) == 1)
    if len(document.sheets) < 2:  # the only sheet of a plain table is often called anything
        return name if tidy.reshaped else ""
    is_numbered = re.fullmatch(r"\D+\d", document.sheet) and not tidy.reshaped  # Sheet1, Sheet2
    return name or (document.sheet if is_numbered else "")


def _flags(table: Table) -> np.ndarray:
    """Read the flags of an earlier `sdu stations`, some of which only the samples could show."""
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


def _tidy_tables(document: Document, reading: ReadOptions, notify: Notify) -> Iterator[_TidyTable]:
    """Make a tidy table of each block of the text, and in long form of each variable that is sunshine."""
    refusals = []
    blocks = _sunshine_blocks(document, reading)
    for block in blocks:
        try:
            yield from _tidy_block(_with_date_named(block, reading), document, reading, notify)
        except WrongKindError as error:
            refusals.append(error)
    if len(refusals) == len(blocks):
        raise refusals[0]
    for text in dict.fromkeys(map(str, refusals)):
        notify(f"passed over a part: {text}")


def _tidy_block(
    block: Table, document: Document, reading: ReadOptions, notify: Notify
) -> Iterator[_TidyTable]:
    if wide := find_wide_columns(block.header, lambda label: _is_sunshine(label, reading)):
        shared = f"{wide.label} {headings.unit(block.header[min(wide.columns)])}"
        variables = _variable_columns(block, reading, set(wide.columns))
        table = table_dates.melt(block, wide, [*variables, *block.columns(_DESCRIBING + headings.UNIT)])
        table = table_dates.with_period_of_titles(table, document.stem, notify)
        table = table_dates.without_impossible_days(table, notify)
    else:
        table = table_dates.without_statistics(block)
        table = table_dates.with_period_of_titles(table, document.stem, notify)
        if (column := _sunshine_column(table, reading)) is not None:
            for label, rows in _by_label(table, [], table.header[column]).items():
                yield _TidyTable(rows, column, label, len(table.header) > len(block.header))
            return
    variables = _variable_columns(table, reading, set())
    column = _value_column(table, variables)
    if not wide:
        heading = table.header[column]
        shared = headings.unit(heading) if headings.matches([heading], headings.VALUE) else heading
    groups = _by_label(table, variables, shared)
    wanted = [label for label in groups if _is_sunshine(label, reading)]
    wanted = wanted or _unnamed_sunshine(
        list(groups), block, document, reading, plain=not (wide or variables)
    )
    if lacking := _ids(block).difference(*(_ids(groups[label]) for label in wanted)):
        notify(f"{block.name} has no sunshine values for station {_quoted_list(sorted(lacking))}.")
    for label in wanted:
        yield _TidyTable(groups[label], column, label, True)


def _ids(table: Table) -> set[str]:
    column = table.find((*headings.NAME, *headings.ID))
    return set() if column is None else set(table.cells(column)) - {""}


def _sunshine_blocks(document: Document, reading: ReadOptions) -> list[Table]:
    """Parse the blocks under a header that shows sunshine, or failing that under any that has a date."""

    def keys(header: list[str]) -> list[int]:
        dated = [*headings.matches(header, CALENDAR), *headings.named(header, reading.date_column)]
        if wide := find_wide_columns(header, bool):
            return [*dated, *wide.columns]
        values = [at for at, heading in enumerate(header[:500]) if _is_sunshine(heading, reading)]
        values = values or headings.matches(header, headings.VALUE)
        return [*dated, *values] if dated and values else []

    try:
        return parse_blocks(document, {"date": CALENDAR, "sunshine": headings.SUNSHINE}, _mend_header, keys)
    except NoColumnError as error:
        try:
            need = {"date": (*CALENDAR, headings.key(reading.date_column or "date"))}
            return parse_blocks(document, need)
        except InputError:
            raise _with_options(error) from None


def _mend_header(header: list[str]) -> list[str]:
    """Split two headings that INMET's old export of three readings a day runs together."""
    keys = list(map(headings.key, header))
    if "velocidadeventoinsolacao" not in keys:
        return header
    at = keys.index("velocidadeventoinsolacao")
    return [*header[:at], "VelocidadeVento", "Insolacao", *header[at + 1 :]]


def _with_date_named(table: Table, reading: ReadOptions) -> Table:
    """Head the column of --date-column `date`, or `day` or `month` if it holds only their numbers."""
    for column in headings.named(table.header, reading.date_column)[:1]:
        if column in table.columns((*headings.MONTH, *headings.YEAR)):
            break
        numbers = [
            int(cell) if len(cell) < 3 and cell.isdecimal() else 99 for cell in table.cells(column) if cell
        ]
        if max(numbers, default=99) > 31:
            name, rivals = "date", table.columns(CALENDAR)
        elif max(numbers) <= 12 and table.columns(headings.YEAR) and not table.columns(headings.MONTH):
            name, rivals = "month", []
        else:
            name, rivals = "day", table.columns(headings.DATE)
        header = ["" if at in rivals else heading for at, heading in enumerate(table.header)]
        header[column] = name
        return replace(table, header=header)
    return table


def _is_sunshine(label: str, reading: ReadOptions) -> bool:
    if headings.named([label, *label.split(_AND)], reading.sunshine_column):
        return True
    return label.count(" ") < _LABEL_WORDS and titles.names_sunshine(label)


def _sunshine_column(table: Table, reading: ReadOptions) -> int | None:
    if named := headings.named(table.header, reading.sunshine_column):
        # In long form the option may name the column of values, whose rows are still of many variables.
        is_long = table.columns(headings.VARIABLE) and named[0] in table.columns(headings.VALUE)
        return None if is_long else named[0]
    if (column := table.find(headings.SUNSHINE)) is not None:
        return column
    found = [at for at, heading in enumerate(table.header) if _is_sunshine(heading, reading)]
    if len(found) > 1:
        shown = _quoted_list([table.header[at] for at in found])
        raise WrongKindError(
            f"{table.name} has several columns of sunshine: {shown}. Choose one with --sunshine-column."
        )
    return found[0] if found else None


def _variable_columns(table: Table, reading: ReadOptions, values: set[int]) -> list[int]:
    """The columns that say what each row measures: by their headings, or because a cell names sunshine."""
    found = table.columns(headings.VARIABLE)
    for at in sorted(set(range(len(table.header))) - {*values, *found, *table.columns(_NO_VALUES)})[:50]:
        cells = set(table.cells(at))
        if len(cells) < _MOST_VARIABLES and any(_is_sunshine(cell, reading) for cell in cells):
            found.append(at)
    return found


def _value_column(table: Table, variables: list[int]) -> int:
    """Find the column headed `value`, or else the only one that holds numbers and is no date or place."""
    if (column := table.find(headings.VALUE)) is not None:
        return column
    headed = {at for at, heading in enumerate(table.header) if heading}
    free = headed - {*variables, *table.columns(_NO_VALUES)}
    sample = table.select(np.arange(min(len(table), _SAMPLE_ROWS)))
    numeric = [at for at in sorted(free)[:50] if any(map(is_quantity, sample.cells(at)))]
    if len(numeric) != 1:
        raise _no_sunshine_column(table)
    return numeric[0]


def _by_label(table: Table, variables: list[int], shared: str) -> dict[str, Table]:
    """Group the rows by variable and unit, under a label that names both."""
    columns = [table.cells(at) for at in (*variables, *table.columns(headings.UNIT))]
    if not columns:
        return {shared.strip(): table}
    rows: dict[tuple[str, ...], list[int]] = {}
    for row, cells in enumerate(zip(*columns, strict=True)):
        rows.setdefault(cells, []).append(row)
    groups: dict[str, list[int]] = {}
    for cells, own in rows.items():
        said = [cell for cell in (shared.strip(), *cells[: len(variables)]) if not is_missing(cell)]
        units = [f"({cell})" for cell in cells[len(variables) :] if not is_missing(cell)]
        groups.setdefault(_AND.join(said + units), []).extend(own)
    return {label: table.select(np.sort(own)) for label, own in groups.items()}


def _unnamed_sunshine(
    labels: list[str], table: Table, document: Document, reading: ReadOptions, plain: bool
) -> list[str]:
    """Accept values that their own label does not call sunshine, if a title or the user says they are."""
    if len(labels) > 1 or any(map(titles.names_other, labels)):
        if plain:
            raise _no_sunshine_column(table)
        raise NoSunshineError(
            f"{table.name} holds {_quoted_list(labels)}, and no variable that sdu knows as sunshine. "
            "If one is, name it with --sunshine-column."
        )
    title = titles.about_quantity(table.titles)
    if titles.names_sunshine(title) or headings.named(
        [*table.titles, *table.header], reading.sunshine_column
    ):
        return labels
    if title:
        raise NoSunshineError(f"{table.name} holds {_quoted_list([title])}, not sunshine.")
    # Beside a sheet that is called sunshine, one with a name of its own holds something else.
    is_other_sheet = any(
        _is_sunshine(sheet, reading) for sheet in document.sheets
    ) and titles.station_in_sheet(document.sheet, {titles.year_in([document.sheet])}, months=True)
    if is_other_sheet:
        raise NoSunshineError(f"{table.name} is not the workbook's sheet of sunshine.")
    if reading.sunshine_unit:
        return labels
    if plain and not table.columns(headings.VALUE):
        raise _no_sunshine_column(table)
    raise NoSunshineColumnError(
        f"{table.name} has no sunshine column, and no title says what its values are. If they are sunshine, "
        f"give their unit with --sunshine-unit ({UNITS_IN_WORDS}). Another heading or variable can be "
        "named with --sunshine-column."
    )


def _no_sunshine_column(table: Table) -> WrongKindError:
    return _with_options(no_column(table.name, table.header, {"sunshine": headings.SUNSHINE}))


def _with_options(error: WrongKindError) -> WrongKindError:
    """Add to the refusal of a missing column the options that can name it."""
    lacking = error.lacking if isinstance(error, NoColumnError) else ()
    options = [f"--{what}-column" for what in lacking]
    if not options:
        return error
    unit = ", and its unit with --sunshine-unit" if "sunshine" in lacking else ""
    kind = NoSunshineColumnError if list(lacking) == ["sunshine"] else WrongKindError
    return kind(f"{error} Name another heading with {' and '.join(options)}{unit}.")


def _quoted_list(labels: list[str]) -> str:
    return ", ".join(repr(label[:80]) for label in labels[:8]) + (", …" if len(labels) > 8 else "")


def _hours_of(
    tidy: _TidyTable, dates: Moments, monthly: bool, reading: ReadOptions, notify: Notify
) -> tuple[Moments, Floats, bool]:
    """Return each row's date and hours, and whether they are monthly totals, which are dated on the first."""
    table, stated, given = tidy.table, _stated_unit(tidy), _given_unit(tidy, reading, notify)
    per_hour = given.per_hour or stated.per_hour or 1
    if stated.per_hour == 1 < per_hour and not (table.hours(tidy.column) > _DAY_H).any():
        notify(f"{table.name} says that its sunshine is in hours, so --sunshine-unit is not applied to it.")
        per_hour = 1
    hours = table.hours(tidy.column) if per_hour == 1 else table.numbers(tidy.column) / per_hour
    if per_hour == 10:
        hours[hours == _TRACE / 10] = 0
    is_calendar = tidy.reshaped and bool(table.columns(headings.DAY))
    if not monthly and (is_calendar or not _are_months(tidy.label, dates, hours, given)):
        _check_days(tidy, hours, given)
        return dates, hours, False
    months = dates.astype("datetime64[M]")
    if _are_means(tidy, hours, stated, given, notify):
        days = ((months + 1).astype("datetime64[D]") - months.astype("datetime64[D]")).astype(np.int64)
        hours = hours * np.where(np.isnat(months), 1, days)
    return months, hours, True


def _stated_unit(tidy: _TidyTable) -> Unit:
    """Read the unit from the column's label, and what that leaves open from the titles."""
    heading = tidy.table.header[tidy.column]
    texts = [tidy.label, *titles.about_unit(tidy.table.titles, heading)]
    units = list(map(titles.unit_in, texts))
    for text, unit in zip(texts, units, strict=True):
        if not titles.is_duration(text) and (text is tidy.label or not unit.per_hour):
            raise WrongKindError(
                f"{tidy.table.name}: {text[:80]!r} is not a duration. Give a column of sunshine in hours."
            )
        if unit.per_hour:
            break
    return Unit(next((u.per_hour for u in units if u.per_hour), 0), any(unit.per_day for unit in units))


def _given_unit(tidy: _TidyTable, reading: ReadOptions, notify: Notify) -> Unit:
    """Take the unit of --sunshine-unit. With --sunshine-column, it holds only for files with that column."""
    names = [*tidy.table.header, tidy.label, *tidy.label.split(", "), *tidy.table.titles]
    if reading.sunshine_column and tidy.label and not headings.named(names, reading.sunshine_column):
        notify(f"where there is no column {reading.sunshine_column!r}, {tidy.label!r} is read.")
        return Unit()
    return titles.unit_in(reading.sunshine_unit or "")


def _are_months(label: str, dates: Moments, hours: Floats, given: Unit) -> bool:
    """Whether dates that name a day stand for their months."""
    valued = ~np.isnan(hours) & ~np.isnat(dates)
    days = np.unique(dates[valued])
    months = np.unique(days.astype("datetime64[M]"))
    if not 0 < len(days) == len(months):
        return False
    if given.per_day or re.search(r"mensal|mensual|monthly", label, re.IGNORECASE):
        return True
    fewest = 1 if headings.fold(label) == "insolacaototal" else 2  # INMET's old monthly export
    if len(days) >= fewest and np.median(hours[valued]) > _DAY_H:
        return True
    listed = np.unique(dates[~np.isnat(dates)])
    if len(np.unique(listed.astype("datetime64[M]"))) < len(listed):
        return False
    # Month after month, nobody measures on just the first, the middle or the last day.
    in_a_row = int((np.diff(months).astype(int) == 1).sum()) + 1
    at_an_end = (days == months).all() or (days + 1 == months + 1).all()
    return bool(in_a_row >= (3 if at_an_end else 6))


def _check_days(tidy: _TidyTable, hours: Floats, given: Unit) -> None:
    """Refuse many different impossible values, which show another unit. A single one is flagged later."""
    over = hours[hours > _DAY_H]
    if not given.per_hour and len(np.unique(over)) >= 5 and 4 * len(over) > (~np.isnan(hours)).sum():
        raise WrongKindError(
            f"{tidy.table.name} has {len(over)} days of over {_DAY_H} h, up to {over.max():g}, so its "
            f"sunshine is not in hours. Give the unit with --sunshine-unit ({UNITS_IN_WORDS})."
        )


def _are_means(tidy: _TidyTable, hours: Floats, stated: Unit, given: Unit, notify: Notify) -> bool:
    name, values = tidy.table.name, hours[hours > 0]
    if not values.size:
        return False
    if np.median(values) > _DAY_H:
        if given.per_day:
            notify(f"{name} has months of over {_DAY_H} h, so they are read as totals, not as hours a day.")
        return False
    if given.per_day or stated.per_day:
        if given == Unit(1):
            notify(f"{name} says that its months are means of their days, so they are not read as totals.")
        return True
    if 10 * (values > _DAY_H).sum() > values.size:  # a dark season, and not a slip of the pen among means
        return False
    if given.per_hour:
        notify(
            f"{name}: the months stay under {_DAY_H} h, yet are read as totals, as --sunshine-unit says. "
            "If they are means in hours a day, give --sunshine-unit h/day."
        )
        return False
    raise WrongKindError(
        f"{name} has a value for each month, and they stay under {_DAY_H} h. If they are means in hours a "
        "day, give --sunshine-unit h/day; if they are totals, --sunshine-unit h."
    )
