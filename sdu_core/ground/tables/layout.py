"""From a text to its table: the rows under the header that are data."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

from sdu_core.base.errors import InputError
from sdu_core.ground.tables import headings, remarks
from sdu_core.ground.tables.files import Document, WrongKindError, documents
from sdu_core.ground.tables.header import HeaderLine, Keys, Mend, Need, find_header
from sdu_core.ground.tables.records import Numbered, Row, records, split_lines
from sdu_core.ground.tables.table import Table

_PREVIEW = 1_000_000  # characters
LONGEST_TITLE = 500  # characters of a line above the header that are kept


def read_table(
    path: Path | str,
    need: Need,
    otherwise: Keys | None = None,
    preview: Callable[[Table], object] | None = None,
) -> Table:
    """The table of a file whose header has a column for each of `need`; of a workbook, the first such.

    `otherwise` gives the columns that make a header do without them. `preview` sees the start of a
    large table, and may refuse it before the rest is parsed.
    """
    if Path(path).is_dir():
        raise InputError(f"{path} is a folder. Give one table file.")
    errors = []
    for document in documents(path):
        try:
            if preview and len(document.text) > _PREVIEW:
                start = document.text[:_PREVIEW].rpartition("\n")[0]
                start += '"' * (start.count('"') % 2)
                preview(parse_table(replace(document, text=start), need, otherwise=otherwise))
            return parse_table(document, need, otherwise=otherwise)
        except WrongKindError as error:
            errors.append(error)
    raise errors[0] if errors else InputError(f"{path} is an empty archive. Give a table file.")


def parse_table(document: Document, need: Need, mend: Mend = list, otherwise: Keys | None = None) -> Table:
    """All the rows of a text. `mend` may repair a header that a known program writes wrongly."""
    first, *others = parse_blocks(document, need, mend, otherwise)
    for block in others:
        first.rows += block.rows
        first.lines += block.lines
        first.legend = block.legend
    return first


def parse_blocks(
    document: Document, need: Need, mend: Mend = list, otherwise: Keys | None = None
) -> list[Table]:
    """A table for each time that the header stands in the text, with the titles above it."""
    document.check()
    lines = split_lines(document.text)
    header = find_header(document.name, lines, need, mend, otherwise)
    blocks = list(_blocks(records(document.name, lines, header.separator, header.start), header))
    tables: list[Table] = []
    above = 0
    for number, ((start, written), rows) in enumerate(blocks, 1):
        if number < len(blocks):
            end = remarks.end_of_data(rows, header.keys)
        else:
            end = remarks.start_of_legend(rows, header.keys, len(header.cells))
        own = [line[:LONGEST_TITLE] for line in lines[above : start - 1]]
        cells = [written[0].strip(), *header.cells[1:]] if written[0] != blocks[0][0][1][0] else header.cells
        table = Table(
            document.name, list(cells), [row for _, row in rows[:end]], [n for n, _ in rows[:end]], own
        )
        table.titles = [title for line in reversed(own) if (title := line.replace('"', "").strip(" \t;,|#"))]
        if tables:
            table = replace(table, preamble=tables[0].preamble + own, titles=table.titles + tables[0].titles)
        elif document.sheet:
            table.titles.insert(0, document.sheet)
        table.legend = [line for line, _ in rows[end:]]
        if header.separator == "," and table.rows and len(table.rows[0]) < len(header.cells):
            _rejoin_headings(table, lines[header.start])
        above = table.lines[-1] if table.lines else start
        _take_units(table)
        _check_widths(table, header.separator)
        tables.append(table)
    return tables


def _blocks(numbered: Iterator[Numbered], header: HeaderLine) -> Iterator[tuple[Numbered, list[Numbered]]]:
    """Each header as written, with the rows under it."""
    top, width = next(numbered), len(header.cells)
    rows: list[Numbered] = []
    for item in numbered:
        if _repeats(item[1], top[1]):
            yield top, rows
            top, rows = item, []
        elif not remarks.is_remark(item[1], width):
            rows.append(item)
    yield top, rows


def _repeats(row: Row, header: Row) -> bool:
    """In a calendar's header the first cell may hold the year, and so differ."""
    return row == header or (row[-1] == header[-1] and len(row) > 12 and row[1:] == header[1:])


def _rejoin_headings(table: Table, line: str) -> None:
    """Headings with a bare comma, as in `INSOLACAO TOTAL, DIARIO(h)`, where the rows show them to be one."""
    joined = [heading.strip() for heading in re.split(",(?! )", line)]
    if ", " in line and '"' not in line and len(joined) == len(table.rows[0]):
        table.header = joined


def _take_units(table: Table) -> None:
    """Move a row of units from below the header into it."""
    if table.rows and remarks.is_units(table.rows[0]):
        for column, cell in enumerate(map(str.strip, table.rows[0][: len(table.header)])):
            if cell and not headings.unit(table.header[column]):
                table.header[column] += f" ({cell.strip('()[]')})"
        del table.rows[0], table.lines[0]


def _check_widths(table: Table, separator: str) -> None:
    """Cells beyond the header mean that the columns have shifted, as a bare decimal comma makes them."""
    width = len(table.header)
    while separator == "," and not table.header[width - 1]:
        width -= 1
    for index, row in enumerate(table.rows):
        if len(row) > width and any(cell.strip(" ,;") for cell in row[width:]):
            if len(row) <= len(table.header) and not row[width].strip().isdigit():
                continue
            raise table.error(
                index,
                f"the row has {len(row)} cells but the header has {width}. "
                "Put quotes round cells that hold the separator, or name every column",
            )
