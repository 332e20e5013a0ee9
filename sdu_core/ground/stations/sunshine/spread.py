"""Headers that have a column for each month, day, year or date."""

import itertools
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

from sdu_core.ground.tables import headings, remarks, stamps

CALENDAR = (*headings.DATE, *headings.MONTH, *headings.YEAR, *headings.DAY)

_ROMAN = ("i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix", "x", "xi", "xii")
_INITIALS = re.compile("[je]fmamjjasond")
_NUMBERED = re.compile(r"(\D*?)(day|dia|month|mes)?(\d\d?|\d{4})")
_NO_MEANING = ("", "d", "m", "v", "x", "val", "value", "valor")  # as the start of D01 or valor1
_SURE = 6  # so many columns in a row are a calendar, whatever else the header holds


class WideColumns(NamedTuple):
    part: str  # day, month, year or date: what the columns tell apart
    columns: dict[int, str]  # each column's day, month, year or date
    label: str = ""  # what their headings share, as in Insolacao01


def find_spread(header: Sequence[str], is_wanted: Callable[[str], bool]) -> WideColumns | None:
    """Of several quantities side by side, it takes the one whose label `is_wanted`."""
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
        spread
        for spread in found
        if not any(
            remarks.is_quantity(cell)
            for at, cell in enumerate(header)
            if at != corner and at not in spread.columns
        )
    ]
    # A few numbered columns with a label of their own, such as temp1 and temp2, are instruments.
    found = [spread for spread in found if not spread.label or len(spread.columns) >= _SURE]
    return max(found, key=lambda s: (is_wanted(s.label), not s.label, len(s.columns)), default=None)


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
        if (month := stamps.month_number(last)) and not remarks.is_quantity(heading):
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
    """Two dates in a line are more often the ends of a period."""
    columns = {at: heading for at, heading in enumerate(header) if stamps.is_date(heading)}
    return [WideColumns("date", columns)] if len(columns) > 2 and 0 not in columns else []
