"""From lines of text to rows of cells."""

import csv
import itertools
import re
from collections.abc import Iterable, Iterator

from sdu_core.base.errors import InputError

SEPARATORS = ("\t", ";", ",", "|", " ")
Row = tuple[str, ...]
Numbered = tuple[int, Row]

_SAMPLE_LINES = 300


def split_lines(text: str) -> list[str]:
    """The lines, without the quotes that a spreadsheet puts round each when it sees only one column."""
    lines = text.split("\n")
    sample = [line for line in lines[:_SAMPLE_LINES] if line.strip()]
    wrapped = re.compile(r'"((?:[^"]++|"")*+)"')
    if sum(bool(wrapped.fullmatch(line)) for line in sample) > len(sample) / 2:
        return [m[1].replace('""', '"') if (m := wrapped.fullmatch(line)) else line for line in lines]
    return lines


def records(name: str, lines: list[str], separator: str, start: int) -> Iterator[Numbered]:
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
            f'{name}, line {line}: a quote (") is never closed, or a cell is longer than the limit of '
            f"{csv.field_size_limit():,} characters. Correct it."
        ) from None


def first_row(lines: list[str], separator: str) -> list[str]:
    try:
        return [" ".join(cell.split()) for cell in next(_reader(lines, separator), [])]
    except csv.Error:
        return []


def _reader(lines: Iterable[str], separator: str) -> "csv._reader":  # type: ignore[name-defined]
    ended = (line.strip() + "\n" if separator == " " else line + "\n" for line in lines)
    return csv.reader(ended, delimiter=separator, skipinitialspace=True)
