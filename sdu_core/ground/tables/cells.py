"""Parse numbers, coordinates, dates and times as people and spreadsheets write them."""

import functools
import itertools
import math
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable
from datetime import date
from typing import NamedTuple

from sdu_core.base.dates import utc_now
from sdu_core.ground.tables.headings import fold

_MISSING = re.compile(
    r"[-–—.?*/]*|n[/.]?[ads]\.?|s/?d|s\.d\.|s/[ir]|xx+|nan|nat|null?o?|none|<na>|missing|no data|sem dados?"
    r"|sin datos?|falha|#[¡¿]?(n/[ad]|[a-z/0]+[!?])",  # a spreadsheet's errors
    re.IGNORECASE,
)
_SENTINEL = re.compile(r"-99+(\.9+|\.0)?|9999+(\.9+|\.0)?")  # not 999.9, which a direct beam can be
_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ",."}
_DURATION = re.compile(r"(\d+) ?[:h] ?([0-5]\d)(?::([0-5]\d)| ?m| ?min)?", re.IGNORECASE)
_HOURS_UNIT = re.compile(r"(?<=\d) ?(h|hs|hrs?|hours?|horas?)\.?$", re.IGNORECASE)
_ANGLE = re.compile(
    r"([NSEWOL]?) ?([-+]?)([\d.]+)(?: ?[°:] ?| |$|(?=[NSEWOL]))"
    r"(?:([\d.]+) ?['′’:]? ?)?(?:([\d.]+) ?(?:\"|''|′′|”)? ?)?([NSEWOL]?)"
)
_AXES = {"lat": ("latitude", 90, "N", "S"), "lon": ("longitude", 180, "EL", "WO")}

ORDERS = ("dmy", "mdy", "ymd")
_EPOCH = date(1970, 1, 1).toordinal()
_SERIAL_EPOCH = date(1899, 12, 30).toordinal()
_MONTHS = {
    name[:length]: number
    for names in (
        "january february march april may june july august september october november december",
        "janeiro fevereiro marco abril maio junho julho agosto setembro outubro novembro dezembro",
        "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
        "enero febrero marzo abril mayo junio julio agosto setiembre",  # as Peru and Uruguay spell it
    )
    for number, name in enumerate(names.split(), 1)
    for length in (3, 4, 5, None)
}
_FILLERS = re.compile(
    r"^(mon|tue|wed|thu|fri|sat|sun|seg|ter|qua|qui|sex|sab|dom|lun|martes|mie|jue|vie)[a-z-]*"
    r"|\b(de|del|of)\b|(?<=\d)(st|nd|rd|th|o)\b"
)
_ZONES = {
    "": None,
    "Z": 0,
    "UTC": 0,
    "GMT": 0,
    "UT": 0,
    "BRT": -3,
    "ART": -3,
    "UYT": -3,
    "COT": -5,
    "PET": -5,
}
_CLOCK_START = re.compile(r"(?<=\d)[Tt](?=\d)|[\s,_]+(?=\d\d?[:h]\d\d|\d{4} ?(?:UTC|Z)$)|^(?=\d\d?:\d\d)")
_CLOCK = re.compile(
    r"(\d\d?)(?:[:H]?(\d\d)(?::?(\d\d(?:[.,]\d+)?))?)?H? ?(?:([AP])\.? ?M\.?)? ?([A-Z]*) ?([-+].*)?"
)
_OFFSET = re.compile(r"([-+])(\d\d?)(?::?(\d\d))?")
_cached = functools.lru_cache(maxsize=2**15)  # the same dates come again in every station's file


class DateParts(NamedTuple):
    """A date's three numbers as they stand. `order` is empty where the spelling leaves it open."""

    numbers: tuple[int, int, int]
    order: str
    whole_month: bool = False


class Clock(NamedTuple):
    seconds: float
    offset: int | None  # seconds east of UTC, if the text names a zone


class DateOrderError(ValueError):
    def __init__(self, message: str, text: str) -> None:
        super().__init__(message)
        self.text = text


def is_missing(cell: str) -> bool:
    return _MISSING.fullmatch(cell) is not None


def number_parser(cells: Collection[str]) -> Callable[[str], float]:
    """Make a parser for one column, whose cells together tell whether 1,234 is about one or a thousand."""
    thousands = _thousands_mark(cells)

    def parse(cell: str) -> float:
        if is_missing(cell):
            return math.nan
        value = _to_float(cell, thousands)
        return math.nan if abs(value) >= 99 and _SENTINEL.fullmatch(repr(value)) else value

    return parse


def hours_parser(cells: Collection[str]) -> Callable[[str], float]:
    """Make a parser for a column of hours, which may also read 7.5 h, 7:30 or 7h30."""
    number = number_parser(cells)

    def parse(cell: str) -> float:
        if match := _DURATION.fullmatch(cell):
            return int(match[1]) + int(match[2]) / 60 + int(match[3] or 0) / 3600
        hours = number(_HOURS_UNIT.sub("", cell))
        return math.nan if hours in (999, 999.9) else hours

    return parse


def fraction_parser(cells: Collection[str], *, per_cent: bool) -> Callable[[str], float]:
    """Make a parser for a column of shares. A cell is in per cent if the column or the cell says so."""
    number = number_parser([cell.rstrip("% ") for cell in cells])
    return lambda cell: number(cell.rstrip("% ")) / (100 if per_cent or cell.endswith("%") else 1)


def parse_coordinate(text: str, axis: str) -> float:
    """Parse degrees north (`lat`) or east (`lon`) from -23.5, -23,5, 23.5 S or 23°30'S."""
    what, limit, positive, negative = _AXES[axis]
    if is_missing(text):
        return math.nan
    plain = _normalised(text.replace("º", "°")).upper().replace(",", ".")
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


@_cached
def split_stamp(cell: str) -> tuple[str, str]:
    """Split a cell into its date and its time of day. Either may be empty."""
    if match := _CLOCK_START.search(cell):
        return cell[: match.start()], cell[match.end() :]
    if match := re.fullmatch(r"((?:19|20)\d{6})[ _]?(\d\d(?:\d\d){0,2}Z?)", cell):
        return match[1], match[2]
    if re.fullmatch(r"\d{5}[.,]\d+", cell):  # a spreadsheet's serial number
        days, seconds = divmod(round(float(cell.replace(",", ".")) * 86_400), 86_400)
        return str(days), _clock_text(seconds)
    if re.fullmatch(r"(\d{9}|1\d{9})(\.\d+)?", cell):  # Unix time
        days, seconds = divmod(round(float(cell)), 86_400)
        return str(days + _EPOCH - _SERIAL_EPOCH), _clock_text(seconds) + "Z"
    return cell, ""


@_cached
def parse_clock(text: str) -> Clock:
    wrong = ValueError(f"{text!r} is not a time of day. Write it like 15:30, 15:30Z or 12:30-03:00")
    match = _CLOCK.fullmatch(unicodedata.normalize("NFKC", text).upper().replace("−", "-"))
    if not match or match[5] not in _ZONES:
        raise wrong
    hour, minute, second = int(match[1]), int(match[2] or 0), float((match[3] or "0").replace(",", "."))
    if match[4] and hour <= 12:
        hour = hour % 12 + (12 if match[4] == "P" else 0)
    seconds = hour * 3600 + minute * 60 + second
    if seconds > 86_400 or minute > 59 or second >= 61:
        raise wrong
    zone = _ZONES[match[5]]
    offset = None if zone is None else zone * 3600
    if match[6] and (offset := parse_offset(match[6])) is None:
        raise wrong
    return Clock(seconds, offset)


def parse_offset(text: str) -> int | None:
    """Parse seconds east of UTC from -3, -0300 or +05:30."""
    match = _OFFSET.fullmatch(text)
    if not match or int(match[2]) > 14:
        return None
    return (int(match[2]) * 3600 + int(match[3] or 0) * 60) * (-1 if match[1] == "-" else 1)


@_cached
def parse_date_parts(text: str) -> DateParts:
    if match := re.fullmatch(r"(\d{4})([-/.]?)(\d\d)\2(\d\d)", text):
        if match[2] or (1800 <= int(match[1]) <= 2200 and int(match[3]) <= 12):
            return DateParts((int(match[1]), int(match[3]), int(match[4])), "ymd")
        return DateParts((int(text[:2]), int(text[2:4]), int(text[4:])), "")
    if re.fullmatch(r"\d{5}", text):
        day = date.fromordinal(_SERIAL_EPOCH + int(text))
        return DateParts((day.year, day.month, day.day), "ymd")
    plain = unicodedata.normalize("NFKD", text.casefold()).encode("ascii", "ignore").decode()
    words = re.findall(r"\d+|[a-z]+", _FILLERS.sub(" ", plain))
    if re.fullmatch(r"(19|20)\d{4}", text):
        words = [text[:4], text[4:]]
    named = [index for index, word in enumerate(words) if not word.isdigit()]
    numbers = [int(word[:5]) if word.isdigit() else _MONTHS.get(word, 0) for word in words]
    if len(words) == 2 and len(named) < 2 and max(map(len, filter(str.isdigit, words))) == 4:
        return DateParts((max(numbers), min(numbers), 1), "ymd", whole_month=True)
    if len(words) != 3 or len(named) > 1 or named == [2]:
        raise ValueError(not_a_date(text))
    if named == [0]:
        order = "mdy"
    elif numbers[0] > 31:
        order = "ymd"
    else:
        order = "dmy" if named or text.count(".") == 2 else ""  # nobody puts the month first with dots
    return DateParts((numbers[0], numbers[1], numbers[2]), order)


def month_number(text: str) -> int:
    """Return 1 to 12 for a month's name, and 0 for any other text."""
    return _MONTHS.get(fold(text), 0)


def is_date(cell: str) -> bool:
    """Whether the cell can be read as a day or a month. A number of five digits more often is a code."""
    if not 5 < len(cell) < 60:
        return False
    try:
        written = parse_date_parts(split_stamp(cell)[0])
    except (ValueError, OverflowError):
        return False
    return any(day_number(written, order) is not None for order in ORDERS)


def not_a_date(text: str) -> str:
    return f"{text!r} is not a date. Write it as YYYY-MM-DD"


@_cached
def day_number(written: DateParts, order: str) -> int | None:
    """Days since 1970, or None if there is no such date."""
    year, month, day = (written.numbers[(written.order or order).index(part)] for part in "ymd")
    if year < 100:
        year += 2000 if 2000 + year <= utc_now().year + 1 else 1900
    try:
        return date(year, month, day).toordinal() - _EPOCH if 1800 <= year <= 2200 else None
    except ValueError:
        return None


def choose_order(dates: dict[str, DateParts], usual: str | None) -> str:
    """Choose the order that fits a whole column. With a `usual` order, the shorter span settles a doubt."""
    open_dates = {text: written for text, written in dates.items() if not written.order}
    readings = {order: [day_number(written, order) for written in open_dates.values()] for order in ORDERS}
    fitting = {o: [d for d in days if d is not None] for o, days in readings.items() if None not in days}
    if not open_dates or not fitting:
        return _least_wrong(list(open_dates), readings)
    spans = {order: max(days) - min(days) for order, days in fitting.items()}
    if len(fitting) > 1 and "ymd" in spans and any(spans["ymd"] >= spans.get(o, 10**6) for o in ORDERS[:2]):
        del fitting["ymd"]
    if len({tuple(days) for days in fitting.values()}) == 1:
        return next(iter(fitting))
    if usual:
        return min(fitting, key=lambda order: (spans[order], order != usual))
    text = next(t for t, *days in zip(open_dates, *fitting.values(), strict=True) if len(set(days)) > 1)
    words = {"dmy": "day-first", "mdy": "month-first", "ymd": "year-first"}
    raise DateOrderError(
        f"the date order is ambiguous: {text} could be {' or '.join(words[order] for order in fitting)}. "
        f"Give --date-order {' or '.join(fitting)}, or write dates as YYYY-MM-DD",
        text,
    )


def undo_swap(dates: dict[str, DateParts], order: str) -> dict[str, DateParts]:
    """Repair a column that a spreadsheet of the other date order has half converted.

    It turns 01/03/2024 into the 3rd of January and leaves 13/03/2024 as text. The dates are swapped back
    when the column has just that pattern and they then follow each other more closely.
    """
    converted = {text: written for text, written in dates.items() if written.order == "ymd"}
    left = [written for written in dates.values() if not written.order]
    if not converted or not left or any(written.numbers[2] > 12 for written in converted.values()):
        return dates
    swapped = dates | {text: written._replace(order="ydm") for text, written in converted.items()}
    return swapped if _jumps(swapped.values(), order) < _jumps(dates.values(), order) else dates


def _normalised(text: str) -> str:
    return unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-").strip()


def _to_float(cell: str, thousands: str) -> float:
    text = cell
    if thousands or not (cell.isascii() and _NUMBER.fullmatch(cell)):
        text = re.sub(r"(?<=\d)[ '](?=\d{3}(?!\d))", "", _normalised(cell))
        if "," in text and "." in text:
            thousands = "," if text.rfind(",") < text.rfind(".") else "."
        if thousands and _GROUPED[thousands].fullmatch(text.partition("." if thousands == "," else ",")[0]):
            text = text.replace(thousands, "")
        text = text.replace(",", ".")
    if not _NUMBER.fullmatch(text) or not math.isfinite(value := float(text)):
        raise ValueError(f"{cell!r} is not a number. Correct it, or leave the cell empty")
    return value


def _thousands_mark(cells: Collection[str]) -> str:
    """Find a column's thousands mark: one that always groups three digits, where other cells bear it out."""
    marked = {mark: [cell for cell in cells if mark in cell and not is_missing(cell)] for mark in ",."}
    for mark, other in (",.", ".,"):
        own = marked[mark]
        if own and all(_GROUPED[mark].fullmatch(cell.partition(other)[0]) for cell in own):
            decimals = any(not _GROUPED[other].fullmatch(cell) for cell in marked[other])
            hundreds = any(len(cell) == 3 and cell.isdecimal() and cell[0] != "9" for cell in cells)
            if decimals or (hundreds and all(cell.startswith(f"1{mark}") for cell in own)):
                return mark
    return ""


def _clock_text(seconds: int) -> str:
    return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def _least_wrong(texts: list[str], readings: dict[str, list[int | None]]) -> str:
    """Choose the order that fits most dates, where none fits all. The caller reports the rest."""
    best, other = sorted(ORDERS[:2], key=lambda order: readings[order].count(None))
    for text, one, two in zip(texts, readings[best], readings[other], strict=True):
        if one is None and two is not None:
            raise DateOrderError(
                f"the dates mix day-first and month-first order, as {text} shows. Write them as YYYY-MM-DD",
                text,
            )
    return best


def _jumps(dates: Iterable[DateParts], order: str) -> int:
    days = [day_number(written, order) or 0 for written in dates]
    return sum(abs(later - earlier) for earlier, later in itertools.pairwise(days))
