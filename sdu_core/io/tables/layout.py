"""Finding a table in a text: its separator, its header, and the rows that are not data."""

import csv
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path

from sdu_core.base.errors import InputError
from sdu_core.io.tables import headings
from sdu_core.io.tables.files import Document, WrongKindError, documents
from sdu_core.io.tables.headings import Aliases
from sdu_core.io.tables.numbers import is_missing
from sdu_core.io.tables.table import Table, no_column

SEPARATORS = ("\t", ";", ",", "|", " ")
Need = Mapping[str, Aliases]
Numbered = tuple[int, tuple[str, ...]]
Mend = Callable[[list[str]], list[str]]

_HEADER_SEARCH_LINES = 300
_NUMERIC = re.compile(r"[-+−]?[.,]?\d|.*\d{4}")
_DATE = re.compile(r"\d[-/.]\d+[-/.]\d")
_UNIT = re.compile(r"[(\[].*[)\]]|h|hs|hours?|horas?|min|utc|deg\w*|graus|°|%|-|ts|w/m.*|mj/m.*|[ymda/-]{8,}")
_SUMMARY = re.compile(r"(grand |sub)?total|(sum|soma|suma|mean|average|m[eé]dia|promedio)\b", re.IGNORECASE)
_REMARK = re.compile(r"#|```|</?\w+>|[-=_*]{3,}$|(source|fonte|fuente|not[ae]s?|obs\.?) ?:", re.IGNORECASE)


def read_table(path: Path | str, need: Need) -> Table:
    """The table of a file whose header has a column for each of `need`; of a workbook, the first such."""
    if Path(path).is_dir():
        raise InputError(f"{path} is a folder. Give one table file.")
    errors = []
    for document in documents(path):
        try:
            return parse_table(document, need)
        except WrongKindError as error:
            errors.append(error)
    raise errors[0] if errors else InputError(f"{path} is an empty archive. Give a table file.")


def parse_table(document: Document, need: Need, mend: Mend = list) -> Table:
    """`mend` may repair a header that a known program writes wrongly."""
    document.check()
    lines = split_lines(document.text)
    start, separator, header = _find_header(document.name, lines, need, mend)
    numbered = _records(document.name, lines, separator, start)
    written_header = next(numbered)[1]
    table = Table(document.name, header, [], [], lines[:start])
    for line, row in numbered:
        if row != written_header and not _is_remark(row, len(header)):
            table.rows.append(row)
            table.lines.append(line)
    if separator == "," and table.rows and len(table.rows[0]) < len(header):
        _rejoin_headings(table, lines[start])
    _take_units(table)
    _check_widths(table, separator)
    return table


def split_lines(text: str) -> list[str]:
    """The lines, without the quotes that a spreadsheet puts round each when it sees only one column."""
    lines = text.split("\n")
    sample = [line for line in lines[:_HEADER_SEARCH_LINES] if line.strip()]
    wrapped = re.compile(r'"((?:[^"]|"")*)"')
    if sum(bool(wrapped.fullmatch(line)) for line in sample) > len(sample) / 2:
        return [m[1].replace('""', '"') if (m := wrapped.fullmatch(line)) else line for line in lines]
    return lines


def rows_of(name: str, lines: list[str], separator: str, start: int, width: int) -> Iterator[Numbered]:
    """The rows of a table that has no header."""
    return (item for item in _records(name, lines, separator, start) if not _is_remark(item[1], width))


def _records(name: str, lines: list[str], separator: str, start: int) -> Iterator[Numbered]:
    """Each row that is not empty, with the number of its first line."""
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
            f'{name}, line {line}: a quote (") is never closed, or a cell is huge. Correct it.'
        ) from None


def first_row(lines: list[str], separator: str) -> list[str]:
    try:
        return [" ".join(cell.split()) for cell in next(_reader(lines, separator), [])]
    except csv.Error:
        return []


def _reader(lines: Iterable[str], separator: str) -> "csv._reader":  # type: ignore[name-defined]
    ended = (line.strip() + "\n" if separator == " " else line + "\n" for line in lines)
    return csv.reader(ended, delimiter=separator, skipinitialspace=True)


def _find_header(name: str, lines: list[str], need: Need, mend: Mend) -> tuple[int, str, list[str]]:
    """The line, separator and cells of the first row that has every needed heading."""
    best: tuple[tuple[int, ...], list[str], Need] = ((-1,), [], need)
    fallback = None
    for separators in (SEPARATORS[:-1], SEPARATORS[-1:]):
        for start, separator in itertools.product(range(min(len(lines), _HEADER_SEARCH_LINES)), separators):
            if separator not in lines[start] and len(need) > 1 and separator != SEPARATORS[0]:
                continue
            if start > 10 and (lines[start][:1].isdigit() or _DATE.search(lines[start])):
                continue
            header = mend(first_row(lines[start : start + 5], separator))
            if not any(header):
                continue
            header[0] = header[0].lstrip("# ")
            lacking = {
                what: aliases for what, aliases in need.items() if not headings.matches(header, aliases)
            }
            if not lacking and _looks_like_header(header):
                return start, separator, header
            if not lacking:
                fallback = fallback or (start, separator, header)
            score = (len(need) - len(lacking), _looks_like_header(header), len(header))
            if score > best[0] and separator != " ":
                best = (score, header, lacking)
        if fallback:
            return fallback
    raise no_column(name, best[1], best[2])


def _looks_like_header(row: list[str]) -> bool:
    """Unlike `Date;2024-07-15` among the export details, it has several cells and no dates or numbers."""
    return sum(map(bool, row)) > 1 and not any(re.fullmatch(r"[-+\d.,/: ]+", cell) for cell in row)


def _is_remark(row: tuple[str, ...], width: int) -> bool:
    """A comment, a note, a rule or a row of totals."""
    text = " ".join(row).strip()
    if row[0][:1].isdigit() or not (
        _REMARK.match(text) or (not _DATE.search(text) and _SUMMARY.search(text))
    ):
        return False
    filled = [cell.strip() for cell in row if cell.strip()]
    if _REMARK.match(filled[0]) and not is_missing(filled[0]):
        return len(filled) == 1 or len(row) != width or filled[0].startswith("# ")
    labels = filled if len(filled) < width else filled[:1]
    return any(_SUMMARY.fullmatch(cell.rstrip(":")) for cell in labels)


def _rejoin_headings(table: Table, line: str) -> None:
    """Headings with a bare comma, as in `INSOLACAO TOTAL, DIARIO(h)`, where the rows show them to be one."""
    joined = [heading.strip() for heading in re.split(",(?! )", line)]
    if ", " in line and '"' not in line and len(joined) == len(table.rows[0]):
        table.header = joined


def _take_units(table: Table) -> None:
    """Move a row of units from below the header into it."""
    cells = [cell.strip() for cell in table.rows[0]] if table.rows else []
    if any(_UNIT.fullmatch(cell.lower()) for cell in cells) and not any(map(_NUMERIC.match, cells)):
        for column, cell in enumerate(cells[: len(table.header)]):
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
