"""Numbers as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections.abc import Callable, Collection

_MISSING = re.compile(
    r"[-–—.?*/]*|n[/.]?[ads]\.?|s/?d|s\.d\.|s/[ir]|xx+|nan|nat|null?o?|none|<na>|missing|no data|sem dados?"
    r"|sin datos?|falha|#[¡¿]?(n/[ad]|[a-z/0]+[!?])",  # a spreadsheet's errors
    re.IGNORECASE,
)
_SENTINEL = re.compile(r"-99+(\.9+|\.0)?|9999+(\.9+|\.0)?")  # not 999.9, which a direct beam can be
_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ",."}
_CLOCK = re.compile(r"(\d+) ?[:h] ?([0-5]\d)(?::([0-5]\d)| ?m| ?min)?", re.IGNORECASE)
_HOURS_UNIT = re.compile(r"(?<=\d) ?(h|hs|hrs?|hours?|horas?)\.?$", re.IGNORECASE)
_ANGLE = re.compile(
    r"([NSEWOL]?) ?([-+]?)([\d.]+)(?: ?[°:] ?| |$|(?=[NSEWOL]))"
    r"(?:([\d.]+) ?['′’:]? ?)?(?:([\d.]+) ?(?:\"|''|′′|”)? ?)?([NSEWOL]?)"
)
_AXES = {"lat": ("latitude", 90, "N", "S"), "lon": ("longitude", 180, "EL", "WO")}


def is_missing(cell: str) -> bool:
    return _MISSING.fullmatch(cell) is not None


def number_parser(cells: Collection[str]) -> Callable[[str], float]:
    """A parser for the cells of one column, which together tell whether 1,234 is about one or a thousand."""
    thousands = _thousands_mark(cells)

    def parse(cell: str) -> float:
        if is_missing(cell):
            return math.nan
        value = _to_float(cell, thousands)
        return math.nan if abs(value) >= 99 and _SENTINEL.fullmatch(repr(value)) else value

    return parse


def hours_parser(cells: Collection[str]) -> Callable[[str], float]:
    """The same for a duration in hours, which may also read 7.5 h, 7:30 or 7h30."""
    number = number_parser(cells)

    def parse(cell: str) -> float:
        if match := _CLOCK.fullmatch(cell):
            return int(match[1]) + int(match[2]) / 60 + int(match[3] or 0) / 3600
        hours = number(_HOURS_UNIT.sub("", cell))
        return math.nan if hours in (999, 999.9) else hours

    return parse


def fraction_parser(cells: Collection[str], *, per_cent: bool) -> Callable[[str], float]:
    """The same for a share. A cell is in per cent if the column is, or if it says so, as 18.5% does."""
    number = number_parser([cell.rstrip("% ") for cell in cells])
    return lambda cell: number(cell.rstrip("% ")) / (100 if per_cent or cell.endswith("%") else 1)


def parse_coordinate(text: str, axis: str) -> float:
    """Degrees north (`lat`) or east (`lon`) from -23.5, -23,5, 23.5 S or 23°30'S."""
    what, limit, positive, negative = _AXES[axis]
    if is_missing(text):
        return math.nan
    plain = _plain(text.replace("º", "°")).upper().replace(",", ".")
    wrong = ValueError(f"{text!r} is not a {what}. Write degrees from -{limit} to {limit}, such as -23.5")
    if _NUMBER.fullmatch(plain):
        value = float(plain)
        if abs(value) > 360 and _SENTINEL.fullmatch(repr(value)):
            return math.nan
    elif (match := _ANGLE.fullmatch(plain)) is None:
        raise wrong
    else:
        side, parts = match[1] + match[6], [part or "0" for part in match.group(3, 4, 5)]
        if side not in ("", *positive, *negative) or not all(map(_NUMBER.fullmatch, parts)):
            raise wrong
        degrees, minutes, seconds = map(float, parts)
        if max(minutes, seconds) >= 60 or (match[2] == "-" and side in tuple(positive)):
            raise wrong
        value = degrees + minutes / 60 + seconds / 3600
        value = -value if match[2] == "-" or side in tuple(negative) else value
    if axis == "lon" and 180 < value <= 360:
        value -= 360
    if not abs(value) <= limit:
        raise wrong
    return value


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-").strip()


def _to_float(cell: str, thousands: str) -> float:
    text = cell
    if thousands or not (cell.isascii() and _NUMBER.fullmatch(cell)):
        text = re.sub(r"(?<=\d)[ '](?=\d{3}(?!\d))", "", _plain(cell))
        if "," in text and "." in text:
            thousands = "," if text.rfind(",") < text.rfind(".") else "."
        if thousands and _GROUPED[thousands].fullmatch(text.partition(",."[thousands == ","])[0]):
            text = text.replace(thousands, "")
        text = text.replace(",", ".")
    if not _NUMBER.fullmatch(text) or not math.isfinite(value := float(text)):
        raise ValueError(f"{cell!r} is not a number. Correct it, or leave the cell empty")
    return value


def _thousands_mark(cells: Collection[str]) -> str:
    """A mark is taken for thousands only if it always groups three digits, and other cells say so."""
    marked = {mark: [cell for cell in cells if mark in cell and not is_missing(cell)] for mark in ",."}
    for mark, other in (",.", ".,"):
        own = marked[mark]
        if own and all(_GROUPED[mark].fullmatch(cell.partition(other)[0]) for cell in own):
            decimals = any(not _GROUPED[other].fullmatch(cell) for cell in marked[other])
            hundreds = any(len(cell) == 3 and cell.isdecimal() and cell[0] != "9" for cell in cells)
            if decimals or (hundreds and all(cell.startswith(f"1{mark}") for cell in own)):
                return mark
    return ""
