"""Find the table in a text: its separator, its header, and which rows are data.

People write titles and prose above a table, and units, notes, totals and legends among and below its rows.
"""

import csv
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from sdu_core.base.errors import InputError
from sdu_core.ground.tables import headings
from sdu_core.ground.tables.cells import is_date, is_missing, month_number
from sdu_core.ground.tables.files import MAX_COLUMNS, TOO_WIDE, Document, WrongKindError, documents
from sdu_core.ground.tables.headings import Aliases
from sdu_core.ground.tables.table import Table, no_column

_PREVIEW = 1_000_000  # characters
LONGEST_TITLE = 500  # characters of a line above the header that are kept

RequiredColumns = Mapping[str, Aliases]  # what a column is called in messages -> its headings
HeaderRepair = Callable[[list[str]], list[str]]
KeyFinder = Callable[[list[str]], list[int]]

_SEARCH_LINES = 300
_SEARCH_CHARACTERS = 100_000
_ROWS_TO_DATA = 8  # how far below a header its first value may stand
_ROW_CHARACTERS = 5_000  # of each of those rows, enough to tell what it is
_HEADING_WORDS = 12  # a cell of more is a sentence

_DATE = re.compile(r"\d[-/.]\d{1,4}[-/.]\d")
_NUMERIC = re.compile(r"[-+−]?[.,]?\d|(\D*+\d){4}")
_UNIT = re.compile(
    r"[(\[].*[)\]]|(h|hs|hours?|horas?)(/\w+)?|min|utc|deg\w*|graus|°|%|-|ts|w/m.*|mj/m.*|[ymda/-]{8,}"
)
_SUMMARY = re.compile(r"(grand |sub)?total|(sum|soma|suma|mean|average|m[eé]dia|promedio)\b", re.IGNORECASE)
_REMARK = re.compile(r"#|```|</?\w+>|[-=_*]{3,}$|(source|fonte|fuente|not[ae]s?|obs\.?) ?:", re.IGNORECASE)
_LEGEND = re.compile(
    r"=|:( |$)|^[*†(]|\w\w\w\.$"
    r"|^(legenda?|leyenda|convenciones|key|not[ae]s?|observa\w+|source|fonte|fuente)\b",
    re.IGNORECASE,
)
_NUMBER = re.compile(r"(POINT ?Z? ?)?[(\[]?[-+−–]?[.,]?\d|[NSEWOL] ?\d+[°º.,: ]")
_WORD = re.compile(r"[^\W\d_]{4}")
_LONGEST_VALUE = 60  # characters
_LONGEST_FOOT = 200  # rows

SEPARATORS = ("\t", ";", ",", "|", " ")
Row = tuple[str, ...]
NumberedRow = tuple[int, Row]

_SAMPLE_LINES = 300


class _HeaderLine(NamedTuple):
    start: int  # the index of its line
    separator: str
    cells: list[str]
    keys: list[int]  # the columns for which it was chosen


def read_table(
    path: Path | str,
    need: RequiredColumns,
    otherwise: KeyFinder | None = None,
    preview: Callable[[Table], object] | None = None,
) -> Table:
    """Read a file's table whose header has a column for each of `need`; of a workbook, the first such.

    `otherwise` gives the columns that make a header do without them. `preview` sees the start of a large
    table, and may refuse it before the rest is parsed.
    """
    if Path(path).is_dir():
        raise InputError(f"{path} is a folder. Give one table file.")
    errors = []
    for document in documents(path):
        try:
            if preview and len(document.text) > _PREVIEW:
                start = document.text[:_PREVIEW].rpartition("\n")[0]
                if start.count('"') % 2:
                    start += '"'
                preview(parse_table(replace(document, text=start), need, otherwise=otherwise))
            return parse_table(document, need, otherwise=otherwise)
        except WrongKindError as error:
            errors.append(error)
    raise errors[0] if errors else InputError(f"{path} is an empty archive. Give a table file.")


def parse_table(
    document: Document, need: RequiredColumns, mend: HeaderRepair = list, otherwise: KeyFinder | None = None
) -> Table:
    """Parse all the rows of a text. `mend` may repair a header that a known program writes wrongly."""
    first, *others = parse_blocks(document, need, mend, otherwise)
    for block in others:
        first.rows += block.rows
        first.lines += block.lines
        first.legend = block.legend
    return first


def parse_blocks(
    document: Document, need: RequiredColumns, mend: HeaderRepair = list, otherwise: KeyFinder | None = None
) -> list[Table]:
    """Parse a table for each time that the header stands in the text, with the titles above it."""
    document.check()
    lines = split_lines(document.text)
    header = _find_header(document.name, lines, need, mend, otherwise)
    blocks = list(_blocks(split_rows(document.name, lines, header.separator, header.start), header))
    tables: list[Table] = []
    above = 0
    for number, ((start, written), rows) in enumerate(blocks, 1):
        if number < len(blocks):
            end = _end_of_data(rows, header.keys)
        else:
            end = _start_of_legend(rows, header.keys, len(header.cells))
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


def split_lines(text: str) -> list[str]:
    """Split into lines, without the quotes that a spreadsheet puts round each when it sees one column."""
    lines = text.split("\n")
    sample = [line for line in lines[:_SAMPLE_LINES] if line.strip()]
    wrapped = re.compile(r'"((?:[^"]++|"")*+)"')
    if sum(bool(wrapped.fullmatch(line)) for line in sample) > len(sample) / 2:
        return [m[1].replace('""', '"') if (m := wrapped.fullmatch(line)) else line for line in lines]
    return lines


def split_rows(name: str, lines: list[str], separator: str, start: int) -> Iterator[NumberedRow]:
    """Yield each row that is not empty, with the number of its first line."""
    reader = _reader(itertools.islice(lines, start, None), separator)
    shared: dict[str, str] = {}  # equal cells are held once
    line = start + 1
    try:
        for row in reader:
            end = start + reader.line_num
            if end > line and sum(text.count('"') for text in lines[line - 1 : end]) % 2:
                raise csv.Error
            if any(map(str.strip, row)):
                yield line, tuple(map(shared.setdefault, row, row))
            line = end + 1
    except csv.Error:
        raise InputError(
            f'{name}, line {line}: a quote (") is never closed, or a cell is longer than the limit of '
            f"{csv.field_size_limit():,} characters. Correct it."
        ) from None


def first_row(lines: list[str], separator: str) -> list[str]:
    try:
        return [" ".join(cell.split()) for cell in next(_reader(lines, separator), [])]
    except csv.Error:
        return []


def is_remark(row: Sequence[str], width: int) -> bool:
    """Whether a row is a comment, a note, a rule or a row of totals."""
    if row[0][:1].isdigit():
        return False
    text = " ".join(row).strip()
    if not (_REMARK.match(text) or (not _DATE.search(text) and _SUMMARY.search(text))):
        return False
    filled = [cell.strip() for cell in row if cell.strip()]
    if _REMARK.match(filled[0]) and not is_missing(filled[0]):
        return len(filled) == 1 or len(row) != width or filled[0].startswith("# ")
    labels = filled if len(filled) < width else filled[:1]
    return any(_SUMMARY.fullmatch(cell.rstrip(":")) for cell in labels)


def is_quantity(cell: str) -> bool:
    """Whether a cell is a number, an angle, a point or a date, and no word or heading such as T10N."""
    if len(cell) > _LONGEST_VALUE or "=" in cell:
        return False
    return bool(_NUMBER.match(cell) and not _WORD.search(cell.removeprefix("POINT"))) or is_date(cell)


def _blocks(
    numbered: Iterator[NumberedRow], header: _HeaderLine
) -> Iterator[tuple[NumberedRow, list[NumberedRow]]]:
    """Each header as written, with the rows under it."""
    top, width = next(numbered), len(header.cells)
    rows: list[NumberedRow] = []
    for item in numbered:
        if _repeats(item[1], top[1]):
            yield top, rows
            top, rows = item, []
        elif not is_remark(item[1], width):
            rows.append(item)
    yield top, rows


def _repeats(row: Row, header: Row) -> bool:
    """Whether a row repeats the header. A calendar's first cell may hold the year, and so differ."""
    return row == header or (row[-1] == header[-1] and len(row) > 12 and row[1:] == header[1:])


def _rejoin_headings(table: Table, line: str) -> None:
    """Rejoin headings split at a bare comma, as `INSOLACAO TOTAL, DIARIO(h)`, if the rows need it."""
    joined = [heading.strip() for heading in re.split(",(?! )", line)]
    if ", " in line and '"' not in line and len(joined) == len(table.rows[0]):
        table.header = joined


def _take_units(table: Table) -> None:
    """Move a row of units from below the header into it."""
    if table.rows and _is_units(table.rows[0]):
        for column, cell in enumerate(map(str.strip, table.rows[0][: len(table.header)])):
            if cell and not headings.unit(table.header[column]):
                table.header[column] += f" ({cell.strip('()[]')})"
        del table.rows[0], table.lines[0]


def _check_widths(table: Table, separator: str) -> None:
    """Refuse cells beyond the header: the columns have shifted, as a bare decimal comma makes them."""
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


def _find_header(
    name: str, lines: list[str], need: RequiredColumns, mend: HeaderRepair, otherwise: KeyFinder | None
) -> _HeaderLine:
    """Find the first row that has every needed heading, or columns that `otherwise` knows, above data.

    Prose can hold the same words, but no data follow it. A row with the headings and no data is the header
    only if no other row is.
    """
    best: tuple[tuple[int, ...], list[str], RequiredColumns] = ((-1,), [], need)
    bare = None
    for start, separator, cells in _candidate_headers(name, lines, mend):
        found = {what: headings.matches(cells, aliases) for what, aliases in need.items()}
        lacking = {what: need[what] for what in need if not found[what]}
        keys = [column for columns in found.values() for column in columns]
        other_keys = otherwise(cells) if otherwise else []
        worded = _looks_like_header(cells)
        heads = bool(worded or other_keys) and _has_data_below(lines, start, separator, cells)
        if heads and (other_keys or not lacking):
            return _HeaderLine(start, separator, cells, sorted({*keys, *other_keys}))
        if not lacking and (bare is None or (worded and not _looks_like_header(bare.cells))):
            bare = _HeaderLine(start, separator, cells, keys)
        score = (heads, len(need) - len(lacking), worded, len(cells))
        if lacking and score > best[0] and (heads or separator != " "):
            best = (score, cells, lacking)
    if bare and best[0][0] < 1 and (bare.separator != " " or not any(lines[bare.start + 1 :])):
        return bare
    raise no_column(name, best[1], best[2])


def _candidate_headers(
    name: str, lines: list[str], mend: HeaderRepair
) -> Iterator[tuple[int, str, list[str]]]:
    """Split the first lines in each possible way. Blanks are tried last, since every sentence has them."""
    ends = itertools.accumulate(map(len, lines[: _SEARCH_LINES - 1]), initial=0)
    starts = range(min(len(lines), sum(end < _SEARCH_CHARACTERS for end in ends)))
    for separators in (SEPARATORS[:-1], SEPARATORS[-1:]):
        for start, separator in itertools.product(starts, separators):
            if separator not in lines[start] and separator != SEPARATORS[0]:
                continue
            if start > 10 and (lines[start][:1].isdigit() or _DATE.search(lines[start])):
                continue
            cells = first_row(lines[start : start + 5], separator)
            if len(cells) > MAX_COLUMNS:
                raise WrongKindError(f"{name} {TOO_WIDE}")
            if any(cells):
                cells[0] = cells[0].lstrip("# ")
                yield start, separator, mend(cells)


def _looks_like_header(row: list[str]) -> bool:
    """Whether a row has several cells and no dates or numbers, unlike the detail `Date;2024-07-15`."""
    filled = list(filter(None, row))
    if len(filled) < 2 or any(re.fullmatch(r"[-+\d.,/: ]+", cell) for cell in filled):
        return False
    return 2 * sum(cell.count(" ") >= _HEADING_WORDS for cell in filled) < len(filled)


def _has_data_below(lines: list[str], start: int, separator: str, header: list[str]) -> bool:
    """Whether a row of values comes before any row that could as well be the header."""
    end = start + 1
    while end < start + 5 and "".join(lines[start:end]).count('"') % 2:  # a line break in a heading
        end += 1
    below = (line[:_ROW_CHARACTERS] for line in lines[end : end + _SEARCH_LINES] if line.strip(' \t;,|"'))
    some_values = False
    for line in itertools.islice(below, _ROWS_TO_DATA):
        row = first_row([line], separator)[: 2 * len(header)]
        if not any(row) or _is_units(row) or is_remark(row, len(header)):
            continue
        values = sum(map(is_quantity, row))
        if separator == " ":  # nothing but their number tells these columns from the words of a sentence
            return values > 0 and (len(row) == len(header) or 2 * values > len(header))
        if len(row) > 1 and values:
            if _counts_from_one(row):
                return False
            if len(row) == len(header) or 2 * values > sum(map(bool, row)):
                return True
            some_values = True  # a short row of data, or a detail such as `Latitude, -23.5`
        elif any(
            _looks_like_header(cells := first_row([line], s)) and all(cells[:-1]) for s in SEPARATORS[:-1]
        ):
            return False
    return some_values


def _counts_from_one(row: list[str]) -> bool:
    """Whether a row counts up like the header `year, month, 1, 2, 3`. Data would start with a date."""
    return not any(map(is_quantity, row[:1])) and " 1 2 3 4 " in f" {' '.join(c.lstrip('0') for c in row)} "


def _is_units(row: Sequence[str]) -> bool:
    cells = [cell.strip() for cell in row]
    return any(_UNIT.fullmatch(cell[:60].lower()) for cell in cells) and not any(map(_NUMERIC.match, cells))


def _is_value(cell: str) -> bool:
    return is_quantity(cell) or bool(month_number(cell[:_LONGEST_VALUE]))


def _end_of_data(rows: Sequence[NumberedRow], keys: Sequence[int]) -> int:
    """How many rows there are up to the last one that has values in the columns `keys`."""
    for end in range(len(rows), max(len(rows) - _LONGEST_FOOT, 0), -1):
        if _is_data(rows[end - 1][1], keys):
            return end
    return len(rows)


def _start_of_legend(rows: Sequence[NumberedRow], keys: Sequence[int], width: int) -> int:
    """Where the text under a table begins. A last row that is merely faulty stays, to be reported."""
    end = _end_of_data(rows, keys)
    usual_gap = rows[end - 1][0] - rows[end - 2][0] if end > 1 else 2
    for at in range(end, len(rows)):
        if rows[at][0] - rows[at - 1][0] > usual_gap or _is_legend(rows[at][1], keys, width):
            return at
    return len(rows)


def _keyed(row: Sequence[str], keys: Sequence[int]) -> list[str]:
    return [cell for key in keys if key < len(row) and not is_missing(cell := row[key].strip())]


def _is_data(row: Sequence[str], keys: Sequence[int]) -> bool:
    if sum(bool(cell.strip()) for cell in row) < 2:
        return False
    cells = _keyed(row, keys)
    values = list(filter(_is_value, cells))
    return (2 * len(values) > len(cells) and len(values) >= min(len(keys), 2)) or any(map(is_date, values))


def _is_legend(row: Sequence[str], keys: Sequence[int], width: int) -> bool:
    first, *others = (cell.strip() for cell in row if cell.strip())
    if any(_LEGEND.search(cell) for cell in (first, *others[:1])) or any("=" in cell for cell in others):
        return True
    if others and (is_missing(first) or re.fullmatch(r"-9[9.,]+", first)):  # -999, missing value
        return not any(map(_is_value, others))
    where_values_belong = first in _keyed(row, keys) or len(row) < width
    cells = (first, *(cell for cell in others if not re.fullmatch(r"(19|20)\d\d", cell)))  # as in a credit
    return where_values_belong and not any(map(_is_value, cells))


def _reader(lines: Iterable[str], separator: str) -> "csv._reader":  # type: ignore[name-defined]
    ended = (line.strip() + "\n" if separator == " " else line + "\n" for line in lines)
    return csv.reader(ended, delimiter=separator, skipinitialspace=True)
