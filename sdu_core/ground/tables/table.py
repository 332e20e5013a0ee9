"""A table of text cells, and its columns as numbers, coordinates, dates or times."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from sdu_core.base.errors import InputError
from sdu_core.ground.tables import headings
from sdu_core.ground.tables.cells import (
    ORDERS,
    DateOrderError,
    choose_order,
    day_number,
    fraction_parser,
    hours_parser,
    is_missing,
    not_a_date,
    number_parser,
    parse_clock,
    parse_coordinate,
    parse_date_parts,
    parse_offset,
    split_stamp,
    undo_swap,
)
from sdu_core.ground.tables.files import UNREADABLE, WrongKindError
from sdu_core.ground.tables.headings import Aliases
from sdu_core.ground.tables.write import unguard

T = TypeVar("T")
Floats = NDArray[np.float64]
Moments = NDArray[np.datetime64]

_LONGEST_VALUE = 200  # characters of a number or a date

_LAT, _LON = "(lat|latitude?)", "(lon|long|lng|longitude?)"
_LON_FIRST = re.compile(rf"{_LON}(and|e|y)?{_LAT}|xy$")
_PAIR = re.compile(
    rf"{_LAT}(and|e|y)?{_LON}|{_LON_FIRST.pattern}|coord(s|inates?|enadas?)?(gps|geograficas)?|gps|wkt|geom(etry|etria)?"
    r"|position|posicao|posicion|location|localizacao|localizacion|ubicacion"
)
# Where a pair may be parted, from the surest mark on. A comma can also be a decimal mark.
_BETWEEN = (r" ?[;/|] ?", r", ", r"(?<=[NS]),? ?(?=[-\d])", r",(?=-)", r" ?, ?", r" +")
_WKT = re.compile(r"POINT ?Z? ?\( ?(\S+) (\S+)( \S+)? ?\)", re.IGNORECASE)


class NoColumnError(WrongKindError):
    def __init__(self, message: str, lacking: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.lacking = lacking


@dataclass
class Table:
    """A table of text cells, whose columns can be read as numbers, dates or times.

    Rows are numbered from 0. A bad cell raises an InputError that names the file and its line.
    """

    name: str
    header: list[str]
    rows: list[tuple[str, ...]]
    lines: list[int]
    preamble: list[str] = field(default_factory=list)  # the lines above the header
    titles: list[str] = field(default_factory=list)  # their texts and the sheet's name, most telling first
    legend: list[int] = field(default_factory=list)  # the numbers of the lines of text below the data

    def __len__(self) -> int:
        return len(self.rows)

    def error(self, row: int, text: str) -> InputError:
        return InputError(f"{self.name}, line {self.lines[row]}: {text.rstrip('.')}.")

    def find(self, aliases: Aliases) -> int | None:
        """The column that has the first of these headings to occur."""
        columns = headings.matches(self.header, aliases)
        for other in columns[1:]:
            same = self.header[other].casefold() == self.header[columns[0]].casefold()
            if same and self.cells(other) != self.cells(columns[0]):
                raise InputError(f"{self.name} has two columns headed {self.header[other]!r}. Rename one.")
        return columns[0] if columns else None

    def columns(self, aliases: Aliases) -> list[int]:
        """Every column that has one of these headings."""
        names = set(map(headings.fold, aliases))
        return [column for column, heading in enumerate(self.header) if headings.key(heading) in names]

    def require(self, aliases: Aliases, what: str) -> int:
        if (column := self.find(aliases)) is None:
            raise no_column(self.name, self.header, {what: aliases})
        return column

    def select(self, numbers: NDArray[np.intp]) -> "Table":
        kept = numbers.tolist()
        rows, lines = [self.rows[row] for row in kept], [self.lines[row] for row in kept]
        return replace(self, rows=rows, lines=lines)

    def with_column(self, heading: str, cells: Sequence[str]) -> "Table":
        """A copy with one more column, which comes first."""
        rows = [(cell, *row) for cell, row in zip(cells, self.rows, strict=True)]
        return replace(self, header=[heading, *self.header], rows=rows)

    def cells(self, column: int) -> list[str]:
        return [row[column].strip() if column < len(row) else "" for row in self.rows]

    def texts(self, column: int) -> list[str]:
        cells = self.cells(column)
        return list(map(self._parse(cells, _text, column).__getitem__, cells))

    def numbers(self, column: int) -> Floats:
        """Read a column as numbers, with NaN where a cell is empty or marked as missing."""
        return self._floats(column, number_parser)

    def fractions(self, column: int) -> Floats:
        return self._floats(column, lambda cells: fraction_parser(cells, per_cent="%" in self.header[column]))

    def hours(self, column: int) -> Floats:
        return self._floats(column, hours_parser)

    def coordinates(self, column: int, axis: str) -> Floats:
        return self._floats(column, lambda _: lambda cell: parse_coordinate(cell, axis))

    def dates(self, column: int, order: str | None = None, *, usual: str | None = None) -> Moments:
        """Read the dates as printed, whatever time of day follows. A month stands for its first day."""
        return self._days(self._split(column)[0], column, order, usual)

    def holds_months(self, column: int) -> bool:
        """Whether the column's dates name no day, as 2024-07 does."""
        first = next((cell for cell in self.cells(column) if not is_missing(cell)), "")
        try:
            return parse_date_parts(split_stamp(first)[0]).whole_month
        except ValueError:
            return False

    def times(self, column: int, order: str | None = None) -> Moments:
        """Read moments in UTC. The date and the time of day may stand in two columns."""
        days, clocks = self._split(column)
        title = self.header[column]
        if not any(days) and (other := self._other(headings.DATE, column)) is not None:
            days = self._split(other)[0]
        elif len(set(clocks) - {""}) < 2 and (other := self._other(headings.HOUR, column)) is not None:
            clocks, title = self._clocks(other, days), self.header[other]
        dates = self._days(days, column, order, None)
        if any(days) and not any(clocks):
            raise self.error(0, f"{title!r} has no time of day. Write times like 2024-07-15T18:20:00Z")
        if orphans := [row for row, day in enumerate(days) if not day and clocks[row]]:
            raise self.error(orphans[0], "the time has no date. Write times like 2024-07-15T18:20:00Z")
        parsed = self._parse(clocks, lambda text: _utc_milliseconds(text, title), column)
        return dates + np.array([parsed[text] for text in clocks], "timedelta64[ms]")

    def unique(self, keys: Sequence[Any], values: Sequence[Floats]) -> NDArray[np.intp]:
        """The rows that have a value, in the order of their keys, each key once."""
        columns, table = [np.asarray(key) for key in keys], np.column_stack(values)
        rows = np.flatnonzero(~np.isnan(table).all(axis=1))
        for column in columns:
            if column.dtype.kind == "M" and (undated := rows[np.isnat(column[rows])]).size:
                raise self.error(undated[0], "the row has a value but no date. Fill it in or remove the row")
        rows = rows[np.lexsort([column[rows] for column in reversed(columns)])]
        repeat = np.logical_and.reduce([column[rows[1:]] == column[rows[:-1]] for column in columns])
        same = np.isclose(table[rows[1:]], table[rows[:-1]], rtol=0, atol=1e-9, equal_nan=True).all(axis=1)
        for index in np.flatnonzero(repeat & ~same)[:1]:
            first, second = rows[index], rows[index + 1]
            label = " ".join(str(column[first]).removesuffix(".000") for column in columns).strip()
            one, two = (", ".join(f"{value:g}" for value in table[row]) for row in (first, second))
            raise self.error(
                second,
                f"conflicting duplicates: {label} has {two} here and {one} on line {self.lines[first]}. "
                "Keep one of them",
            )
        return np.delete(rows, np.flatnonzero(repeat) + 1)

    def _clocks(self, column: int, days: list[str]) -> list[str]:
        """Read times of day. Where some read 1230, 30 is 0030 that a spreadsheet has shortened."""
        cells = self.cells(column)
        if any(cells) and (empty := [row for row, cell in enumerate(cells) if days[row] and not cell]):
            raise self.error(empty[0], f"column {self.header[column]!r} is empty. Fill in the time of day")
        if any(cell.isdigit() and len(cell) in (3, 4) for cell in set(cells)):
            return [cell.zfill(4) if cell.isdigit() else cell for cell in cells]
        return cells

    def _other(self, aliases: Aliases, column: int) -> int | None:
        found = headings.matches([h if i != column else "" for i, h in enumerate(self.header)], aliases)
        return found[0] if found else None

    def _split(self, column: int) -> tuple[list[str], list[str]]:
        cells = self._short_cells(column)
        parts = {cell: ("", "") if is_missing(cell) else split_stamp(cell) for cell in set(cells)}
        return [parts[cell][0] for cell in cells], [parts[cell][1] for cell in cells]

    def _days(self, texts: list[str], column: int, order: str | None, usual: str | None) -> Moments:
        if order and (order := order.lower()) not in ORDERS:
            raise InputError(f"--date-order is {order!r}. Choose from {', '.join(ORDERS)}.")
        parsed = self._parse(texts, lambda text: parse_date_parts(text) if text else None, column)
        written = {text: value for text, value in parsed.items() if value}
        if 0 < len(months := [text for text in written if written[text].whole_month]) < len(written):
            raise self.error(texts.index(months[0]), f"{months[0]!r} names no day, while other dates do")
        if order == "mdy":  # the option also overrules the reading of 01.02.2024
            written |= {
                t: w._replace(order="") for t, w in written.items() if re.fullmatch(r"\d\d?\.\d+\.\d+", t)
            }
        try:
            chosen = order or choose_order(written, usual)
        except DateOrderError as error:
            raise self.error(texts.index(error.text), str(error)) from None
        days = {text: day_number(w, chosen) for text, w in undo_swap(written, chosen).items()}
        for text, day in days.items():
            if day is None:
                hint = f", or check --date-order {order}" if order else ""
                raise self.error(texts.index(text), not_a_date(text) + hint)
        return np.array([days.get(text) for text in texts], "datetime64[D]")

    def _floats(self, column: int, parser: Callable[[set[str]], Callable[[str], float]]) -> Floats:
        cells = self._short_cells(column)
        values = self._parse(cells, parser(set(cells)), column)
        return np.fromiter(map(values.__getitem__, cells), np.float64, len(cells))

    def _short_cells(self, column: int) -> list[str]:
        cells = self.cells(column)
        if len(longest := max(cells, key=len, default="")) > _LONGEST_VALUE:
            text = f"in column {self.header[column]!r}, a value is longer than the limit of {_LONGEST_VALUE}"
            raise self.error(cells.index(longest), f"{text} characters. Correct it")
        return cells

    def _parse(self, cells: list[str], parse: Callable[[str], T], column: int) -> dict[str, T]:
        """Parse each distinct cell once."""
        values = {}
        for cell in dict.fromkeys(cells):
            try:
                values[cell] = parse(cell)
            except ValueError as error:
                message = f"in column {self.header[column]!r}, {error}".replace(cell, cell[:60])
                raise self.error(cells.index(cell), message) from None
        return values


def no_column(name: str, header: Sequence[str], lacking: Mapping[str, Aliases]) -> WrongKindError:
    if UNREADABLE in "".join(header):
        return WrongKindError(f"{name} is in an encoding that it does not name. Save the file as UTF-8.")
    shown = ", ".join(repr(heading[:40]) for heading in header[:12] if heading)
    if len(header) > 12:
        shown += ", …"
    advice = "; ".join(" or ".join(aliases[:3]) for aliases in lacking.values())
    return NoColumnError(
        f"{name} has no {' and no '.join(lacking)} column (found {shown}). "
        f"Expected a heading such as {advice}.",
        tuple(lacking),
    )


def coordinate_keys(header: list[str]) -> list[int]:
    """The columns of latitude and longitude, or else of Y and X, or else one that may hold both."""
    for north, east in ((headings.LAT, headings.LON), (headings.Y, headings.X)):
        if (lat := headings.matches(header, north)) and (lon := headings.matches(header, east)):
            return [lat[0], lon[0]]
    return [column for column, heading in enumerate(header) if _PAIR.fullmatch(headings.key(heading))]


def with_lat_lon(table: Table) -> Table:
    """Add columns headed `lat` and `lon` to a table that gives them as X and Y, or in one column."""
    keys = coordinate_keys(table.header)
    if not keys or (table.columns(headings.LAT) and table.columns(headings.LON)):
        return table
    if table.columns(headings.X) and table.columns(headings.Y):
        lats, lons = map(table.cells, keys)
        for row, cells in enumerate(zip(lons, lats, strict=True)):
            if any(
                re.fullmatch(r"-?[1-9](\d{3,}|\d{0,2}([., ]\d{3}){2,})([.,]\d+)?", cell) for cell in cells
            ):
                raise table.error(
                    row,
                    f"X and Y are {' and '.join(cells)}, which look like metres of a projection such as UTM. "
                    "Export them in degrees (EPSG:4326), or give the shapefile or GeoPackage itself",
                )
    else:
        column = next(
            (key for key in keys if any(_pair(cell, False) for cell in table.cells(key)[:20])), None
        )
        if column is None:
            return table
        lats, lons = _split_pairs(table, column)
    return table.with_column("lon", lons).with_column("lat", lats)


def _text(cell: str) -> str:
    if UNREADABLE in cell:
        raise ValueError("the text is in an encoding that the file does not name. Save the file as UTF-8")
    return unguard(" ".join(cell.split()))


def _utc_milliseconds(text: str, heading: str) -> int:
    """A clock's distance from 00:00 UTC. The cell's zone beats the heading's, as in `time (UTC-3)`."""
    seconds, offset = parse_clock(text or "0")
    if offset is None:
        zone = re.search(r"(?:UTC|GMT) ?([-+][\d:]+)|(BRT)", heading.upper().replace("−", "-"))
        offset = parse_offset(zone[1] or "-3") if zone else None
    if offset is None and "local" in heading.lower() and text:
        raise ValueError("the times are local but name no zone. Head the column like `time (UTC-3)`")
    return round((seconds - (offset or 0)) * 1000)


def _split_pairs(table: Table, column: int) -> tuple[list[str], list[str]]:
    """Split a column of pairs. Latitude comes first, as on web maps, unless the heading says otherwise."""
    heading = table.header[column]
    lon_first = bool(_LON_FIRST.search(headings.fold(heading)))
    pairs = []
    for row, cell in enumerate(table.cells(column)):
        if not (pair := ("", "") if is_missing(cell) else _pair(cell, lon_first)):
            raise table.error(
                row,
                f"in column {heading!r}, {cell[:60]!r} is not a latitude and a longitude. "
                "Write them like -23.5, -46.6",
            )
        pairs.append(pair)
    return [lat for lat, _ in pairs], [lon for _, lon in pairs]


def _pair(cell: str, lon_first: bool) -> tuple[str, str] | None:
    if point := _WKT.fullmatch(cell):
        return point[2], point[1]
    text = " ".join(cell[:200].strip("()[] ").split())
    if re.fullmatch(r"-?\d+,\d+", text):  # one number with a decimal comma
        return None
    for between in _BETWEEN:
        if len(parts := re.split(between, text)) == 2:
            is_lon_first = lon_first or bool(re.search("[EWOL]", parts[0].upper()))
            lat, lon = reversed(parts) if is_lon_first else parts
            if _is_angle(lat) and _is_angle(lon):
                return lat, lon
    return None


def _is_angle(text: str) -> bool:
    """Whether the text looks like an angle. Its range and hemisphere are checked when the column is read."""
    return bool(re.fullmatch(r"[NSEWOL]? ?[-+−]?\d[^A-Z]*[NSEWOL]?", text.upper().replace("º", "°")))
