"""What the lines above a table say of its station."""

import math
import re

from sdu_core.base.errors import InputError
from sdu_core.ground.stations.record import Site
from sdu_core.ground.tables import Table, headings
from sdu_core.ground.tables.files import Document
from sdu_core.ground.tables.headings import Aliases
from sdu_core.ground.tables.layout import LONGEST_TITLE
from sdu_core.ground.tables.numbers import parse_coordinate

_PAIR = re.compile(r"[#\s]*([^:=;,\t]+)[:=;,\t][:=;\t\s]*(.*)")  # Latitude: -2.5
# Where another label starts in the same line, as in `Estación: Huaraz  Latitud: -9.5`, or in the next cell.
_LABELS = (
    r"lat(?:itude?)?|lon(?:gitude?|g)?|alt(?:itude?)?|c[oó]digo|code|a[ñn]o|year|m[eê]s|month|variable|unit"
    r"|unidade?|estaci[oó]n|esta[cç][aã]o|station"
)
_NEXT_LABEL = re.compile(
    rf"(?<=[\t;,])(?=(?:{_LABELS})\.? ?[\t;]|[^\W\d][^\t;,:]*:)|(?<=  )(?=[^\W\d][\w.]* ?:)"
    rf"|(?<=\S )(?<!codigo )(?<!código )(?<!station )(?<! d[ae] )(?<! la )(?=(?:{_LABELS})\.? ?:)",
    re.IGNORECASE,
)
_NAME_AND_CODE = re.compile(r"(.+?) ?\((?:OMM: ?)?(8\d{4}|[A-Z]\d{3})\)", re.IGNORECASE)  # PATOS (82791)
# Event(s): BRB (Brasilia) * LATITUDE: …
_PANGAEA_EVENT = re.compile(r"^event(?:\(s\))?\W+([\w-]+)(?: \((.+?)\))? ?\*", re.IGNORECASE | re.MULTILINE)
_INLINE = r"\b{}: ?(-?\d+(?:[.,]\d+)?)"  # among other things on one line
_PADDING = " \t;,"
_NAME = ("nome", "name", "nombre", "station name", "station", "estacao", "estacion")
_DATA = re.compile(r"\W*\d|[^:]*\d[-/.]\d+[-/.]\d")  # it begins with a number, or has a date with no label
_MOST_LINES = 300


def site_in_head(document: Document) -> Site:
    """The same as `site_above`, for a table whose columns need not be understood.

    `find_header` cannot serve here: with no heading to look for, it takes `Latitude;-15,79` for data.
    """
    lines = document.text.split("\n", _MOST_LINES)[:_MOST_LINES]
    lines = [line[:LONGEST_TITLE] for line in lines if line.strip(_PADDING)]
    first_row = next((number for number, line in enumerate(lines) if _DATA.match(line)), None)
    head = lines if first_row is None else lines[: max(first_row - 1, 0)]
    return site_above(Table(document.name, [], [], [], head))


def site_above(table: Table) -> Site:
    lines = [line.replace('"', "").strip(_PADDING) for line in table.preamble]
    parts = [part for line in lines for part in _NEXT_LABEL.split(line)]
    pairs = {
        headings.key(m[1]): m[2].rstrip(_PADDING + "*-") for part in parts if (m := _PAIR.fullmatch(part))
    }
    station_id, name = _value(pairs, headings.ID), _value(pairs, _NAME)
    if event := _PANGAEA_EVENT.search("\n".join(lines)):
        station_id, name = event[1], event[2] or ""
    elif titles := [m for text in (station_id, *reversed(lines)) if (m := _NAME_AND_CODE.match(text))]:
        name, station_id = titles[0].groups()
    lat = _coordinate(table, lines, _value(pairs, headings.LAT), "lat", "lat(?:itude)?")
    lon = _coordinate(table, lines, _value(pairs, headings.LON), "lon", "lon(?:gitude)?")
    place = (None, None) if lat is None or lon is None else (lat, lon)
    station_id, name = (" ".join(re.split(r"\t|;|,,", text)[0].split()) for text in (station_id, name))
    return Site(station_id or name, name, *place)


def _value(pairs: dict[str, str], aliases: Aliases) -> str:
    return next((pairs[key] for key in map(headings.fold, aliases) if pairs.get(key)), "")


def _coordinate(table: Table, lines: list[str], text: str, axis: str, label: str) -> float | None:
    if not text or ":" in text:
        inline = re.search(_INLINE.format(label), "\n".join(lines), re.IGNORECASE)
        text = inline[1] if inline else ""
    if not re.search(r"\d", text):
        return None
    try:
        value = parse_coordinate(re.split(r"[;\t]|,(?!\d)", text)[0], axis)
    except ValueError as error:
        raise InputError(f"{table.name}, above the header: {error}.") from None
    return None if math.isnan(value) else value
