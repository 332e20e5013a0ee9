"""Any table of sunshine in the plain form: a row for each date, and one column of sunshine."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

from sdu_core.base.errors import InputError
from sdu_core.ground.stations.reading import Reading
from sdu_core.ground.stations.sunshine import calendar, labels
from sdu_core.ground.stations.sunshine.spread import CALENDAR, find_spread
from sdu_core.ground.tables import headings
from sdu_core.ground.tables.files import Document, WrongKindError
from sdu_core.ground.tables.layout import parse_blocks
from sdu_core.ground.tables.table import NoColumnError, Table

Notify = Callable[[str], None]


class Plain(NamedTuple):
    table: Table
    column: int  # of sunshine
    label: str  # what the table calls it, with its unit
    reshaped: bool


def plain_tables(document: Document, reading: Reading, notify: Notify) -> Iterator[Plain]:
    """One for each block of the text, and in long form for each variable that is sunshine."""
    refusals = []
    blocks = _blocks(document, reading)
    for block in blocks:
        try:
            yield from _plain(_with_date_named(block, reading), document, reading, notify)
        except WrongKindError as error:
            refusals.append(error)
    if len(refusals) == len(blocks):
        raise refusals[0]
    for text in dict.fromkeys(map(str, refusals)):
        notify(f"passed over a part: {text}")


def _plain(block: Table, document: Document, reading: Reading, notify: Notify) -> Iterator[Plain]:
    if spread := find_spread(block.header, lambda label: labels.is_sunshine(label, reading)):
        shared = f"{spread.label} {headings.unit(block.header[min(spread.columns)])}"
        variables = labels.variable_columns(block, reading, set(spread.columns))
        table = calendar.melt(block, spread, [*variables, *block.columns(labels.DESCRIBING + headings.UNIT)])
        table = calendar.with_period_of_titles(table, document.stem, notify)
        table = calendar.without_impossible_days(table, notify)
    else:
        table = calendar.with_period_of_titles(calendar.without_statistics(block), document.stem, notify)
        if (column := labels.sunshine_column(table, reading)) is not None:
            for label, rows in labels.by_label(table, [], table.header[column]).items():
                yield Plain(rows, column, label, len(table.header) > len(block.header))
            return
    variables = labels.variable_columns(table, reading, set())
    column = labels.value_column(table, variables)
    if not spread:
        heading = table.header[column]
        shared = headings.unit(heading) if headings.matches([heading], headings.VALUE) else heading
    groups = labels.by_label(table, variables, shared)
    wanted = [label for label in groups if labels.is_sunshine(label, reading)]
    wanted = wanted or labels.unnamed_sunshine(
        list(groups), block, document, reading, plain=not (spread or variables)
    )
    if lacking := _ids(block).difference(*(_ids(groups[label]) for label in wanted)):
        notify(f"{block.name} has no sunshine values for station {labels.listed(sorted(lacking))}.")
    for label in wanted:
        yield Plain(groups[label], column, label, True)


def _ids(table: Table) -> set[str]:
    column = table.find((*headings.NAME, *headings.ID))
    return set() if column is None else set(table.cells(column)) - {""}


def _blocks(document: Document, reading: Reading) -> list[Table]:
    """Look for a header that shows sunshine, and failing that for any that has a date."""

    def keys(header: list[str]) -> list[int]:
        dated = [*headings.matches(header, CALENDAR), *headings.named(header, reading.date_column)]
        if spread := find_spread(header, bool):
            return [*dated, *spread.columns]
        values = [at for at, heading in enumerate(header[:500]) if labels.is_sunshine(heading, reading)]
        values = values or headings.matches(header, headings.VALUE)
        return [*dated, *values] if dated and values else []

    try:
        return parse_blocks(document, {"date": CALENDAR, "sunshine": headings.SUNSHINE}, _mend_header, keys)
    except NoColumnError as error:
        try:
            need = {"date": (*CALENDAR, headings.key(reading.date_column or "date"))}
            return parse_blocks(document, need)
        except InputError:
            raise labels.with_options(error) from None


def _mend_header(header: list[str]) -> list[str]:
    """INMET's old export of three readings a day lacks the separator between two of its headings."""
    keys = list(map(headings.key, header))
    if "velocidadeventoinsolacao" not in keys:
        return header
    at = keys.index("velocidadeventoinsolacao")
    return [*header[:at], "VelocidadeVento", "Insolacao", *header[at + 1 :]]


def _with_date_named(table: Table, reading: Reading) -> Table:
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
