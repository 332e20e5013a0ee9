"""Finding a table's header and its separator among titles and prose."""

import itertools
import re
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from sdu_core.ground.tables import headings, limits, remarks
from sdu_core.ground.tables.files import WrongKindError
from sdu_core.ground.tables.headings import Aliases
from sdu_core.ground.tables.records import SEPARATORS, first_row
from sdu_core.ground.tables.table import no_column

Need = Mapping[str, Aliases]  # what a column is called in messages -> its headings
Mend = Callable[[list[str]], list[str]]
Keys = Callable[[list[str]], list[int]]

_SEARCH_LINES = 300
_SEARCH_CHARACTERS = 100_000
_ROWS_TO_DATA = 8  # how far below a header its first value may stand
_ROW_CHARACTERS = 5_000  # of each of those rows, enough to tell what it is
_HEADING_WORDS = 12  # a cell of more is a sentence


class HeaderLine(NamedTuple):
    start: int  # the index of its line
    separator: str
    cells: list[str]
    keys: list[int]  # the columns for which it was chosen


def find_header(name: str, lines: list[str], need: Need, mend: Mend, otherwise: Keys | None) -> HeaderLine:
    """The first row that has every needed heading, or columns that `otherwise` knows, and data below it.

    Prose can hold the same words, but no data follow it. A row with the headings and no data is the header
    only if no other row is.
    """
    best: tuple[tuple[int, ...], list[str], Need] = ((-1,), [], need)
    bare = None
    for start, separator, cells in _rows(name, lines, mend):
        found = {what: headings.matches(cells, aliases) for what, aliases in need.items()}
        lacking = {what: need[what] for what in need if not found[what]}
        keys = [column for columns in found.values() for column in columns]
        other_keys = otherwise(cells) if otherwise else []
        worded = _is_worded(cells)
        heads = bool(worded or other_keys) and _has_data_below(lines, start, separator, cells)
        if heads and (other_keys or not lacking):
            return HeaderLine(start, separator, cells, sorted({*keys, *other_keys}))
        if not lacking and (bare is None or (worded and not _is_worded(bare.cells))):
            bare = HeaderLine(start, separator, cells, keys)
        score = (heads, len(need) - len(lacking), worded, len(cells))
        if lacking and score > best[0] and (heads or separator != " "):
            best = (score, cells, lacking)
    if bare and best[0][0] < 1 and (bare.separator != " " or not any(lines[bare.start + 1 :])):
        return bare
    raise no_column(name, best[1], best[2])


def _rows(name: str, lines: list[str], mend: Mend) -> Iterator[tuple[int, str, list[str]]]:
    """The first lines, split in each possible way. Blanks are tried last, since every sentence has them."""
    ends = itertools.accumulate(map(len, lines[: _SEARCH_LINES - 1]), initial=0)
    starts = range(min(len(lines), sum(end < _SEARCH_CHARACTERS for end in ends)))
    for separators in (SEPARATORS[:-1], SEPARATORS[-1:]):
        for start, separator in itertools.product(starts, separators):
            if separator not in lines[start] and separator != SEPARATORS[0]:
                continue
            if start > 10 and (lines[start][:1].isdigit() or remarks.DATE.search(lines[start])):
                continue
            cells = first_row(lines[start : start + 5], separator)
            if len(cells) > limits.MAX_COLUMNS:
                raise WrongKindError(f"{name} {limits.TOO_WIDE}")
            if any(cells):
                cells[0] = cells[0].lstrip("# ")
                yield start, separator, mend(cells)


def _is_worded(row: list[str]) -> bool:
    """Unlike `Date;2024-07-15` among the export details, it has several cells and no dates or numbers."""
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
        if not any(row) or remarks.is_units(row) or remarks.is_remark(row, len(header)):
            continue
        values = sum(map(remarks.is_quantity, row))
        if separator == " ":  # nothing but their number tells these columns from the words of a sentence
            return values > 0 and (len(row) == len(header) or 2 * values > len(header))
        if len(row) > 1 and values:
            if _counts_from_one(row):
                return False
            if len(row) == len(header) or 2 * values > sum(map(bool, row)):
                return True
            some_values = True  # a short row of data, or a detail such as `Latitude, -23.5`
        elif any(_is_worded(cells := first_row([line], s)) and all(cells[:-1]) for s in SEPARATORS[:-1]):
            return False
    return some_values


def _counts_from_one(row: list[str]) -> bool:
    """As the header `year, month, 1, 2, 3` does, unlike a row of data, which starts with its date."""
    return (
        not any(map(remarks.is_quantity, row[:1]))
        and " 1 2 3 4 " in f" {' '.join(c.lstrip('0') for c in row)} "
    )
