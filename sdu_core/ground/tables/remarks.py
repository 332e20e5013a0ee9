"""Telling rows of data from what people write among them: units, notes, totals and legends."""

import re
from collections.abc import Sequence

from sdu_core.ground.tables import stamps
from sdu_core.ground.tables.numbers import is_missing
from sdu_core.ground.tables.records import Numbered

DATE = re.compile(r"\d[-/.]\d{1,4}[-/.]\d")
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


def is_units(row: Sequence[str]) -> bool:
    cells = [cell.strip() for cell in row]
    return any(_UNIT.fullmatch(cell[:60].lower()) for cell in cells) and not any(map(_NUMERIC.match, cells))


def is_remark(row: Sequence[str], width: int) -> bool:
    """A comment, a note, a rule or a row of totals."""
    if row[0][:1].isdigit():
        return False
    text = " ".join(row).strip()
    if not (_REMARK.match(text) or (not DATE.search(text) and _SUMMARY.search(text))):
        return False
    filled = [cell.strip() for cell in row if cell.strip()]
    if _REMARK.match(filled[0]) and not is_missing(filled[0]):
        return len(filled) == 1 or len(row) != width or filled[0].startswith("# ")
    labels = filled if len(filled) < width else filled[:1]
    return any(_SUMMARY.fullmatch(cell.rstrip(":")) for cell in labels)


def is_quantity(cell: str) -> bool:
    """A number, an angle, a point or a date, as against words and headings such as T10N."""
    if len(cell) > _LONGEST_VALUE or "=" in cell:
        return False
    return bool(_NUMBER.match(cell) and not _WORD.search(cell.removeprefix("POINT"))) or stamps.is_date(cell)


def is_value(cell: str) -> bool:
    return is_quantity(cell) or bool(stamps.month_number(cell[:_LONGEST_VALUE]))


def end_of_data(rows: Sequence[Numbered], keys: Sequence[int]) -> int:
    """How many rows there are up to the last one that has values in the columns `keys`."""
    for end in range(len(rows), max(len(rows) - _LONGEST_FOOT, 0), -1):
        if _is_data(rows[end - 1][1], keys):
            return end
    return len(rows)


def start_of_legend(rows: Sequence[Numbered], keys: Sequence[int], width: int) -> int:
    """Where the text under a table begins. A last row that is merely faulty stays, to be reported."""
    end = end_of_data(rows, keys)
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
    values = list(filter(is_value, cells))
    return (2 * len(values) > len(cells) and len(values) >= min(len(keys), 2)) or any(
        map(stamps.is_date, values)
    )


def _is_legend(row: Sequence[str], keys: Sequence[int], width: int) -> bool:
    first, *others = (cell.strip() for cell in row if cell.strip())
    if any(_LEGEND.search(cell) for cell in (first, *others[:1])) or any("=" in cell for cell in others):
        return True
    if others and (is_missing(first) or re.fullmatch(r"-9[9.,]+", first)):  # -999, missing value
        return not any(map(is_value, others))
    where_values_belong = first in _keyed(row, keys) or len(row) < width
    cells = (first, *(cell for cell in others if not re.fullmatch(r"(19|20)\d\d", cell)))  # as in a credit
    return where_values_belong and not any(map(is_value, cells))
