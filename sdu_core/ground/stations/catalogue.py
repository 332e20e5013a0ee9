"""Where stations stand, by a catalogue, the built-in list, a table's columns or the lines above it."""

import functools
import math
import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from sdu_core.base.errors import InputError
from sdu_core.ground.stations.station import RADIOMETER, RECORDER, Site, id_key, plain_id
from sdu_core.ground.tables import Table, headings, read_table
from sdu_core.ground.tables.cells import parse_coordinate
from sdu_core.ground.tables.files import Document
from sdu_core.ground.tables.headings import Aliases
from sdu_core.ground.tables.parser import LONGEST_TITLE
from sdu_core.ground.tables.table import coordinate_keys, with_lat_lon

Catalogue = dict[str, Site]

NEED = {"station": (*headings.ID, *headings.NAME), "latitude": headings.LAT, "longitude": headings.LON}
_SAME_PLACE_DEG = 0.6  # INMET's own lists differ by nearly this much for one station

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


def read_catalogue(path: Path | str) -> Catalogue:
    return catalogue_of(read_table(path, NEED, key_columns))


def key_columns(header: list[str]) -> list[int]:
    """Find a catalogue's columns of coordinates, which may also be X and Y, or one column."""
    return coordinate_keys(header) if headings.matches(header, NEED["station"]) else []


def catalogue_of(table: Table) -> Catalogue:
    """Index stations by id, and by name or acronym where no id or other station has that spelling."""
    sites = [(site, rows[0]) for site, rows in sites_of(with_lat_lon(table)) if site.id]
    acronyms = _texts(table, ("acronym", "sigla"))
    aliases = [
        (name, site) for site, row in sites for name in {id_key(site.name), id_key(acronyms[row])} if name
    ]
    counts = Counter(name for name, _ in aliases)
    return {name: site for name, site in aliases if counts[name] == 1} | {id_key(s.id): s for s, _ in sites}


@functools.cache
def built_in() -> Catalogue:
    """Load the built-in list, the stations of Gava 2021.

    SONDA's numbers are small enough to be anyone's, so their keys read like `sonda 10`.
    """
    table = read_table(Path(__file__).with_name("built_in.csv"), NEED)
    acronyms = table.texts(table.require(("acronym",), "acronym"))
    listed: Catalogue = {}
    for site, rows in sites_of(table):
        acronym = acronyms[rows[0]]
        listed |= dict.fromkeys((f"sonda {site.id}", id_key(acronym)) if acronym else (site.id,), site)
    return listed


def look_up(site: Site, catalogue: Catalogue) -> Site:
    known_as = map(id_key, (site.id, *site.listed_as))
    return next((catalogue[key] for key in known_as if key in catalogue), Site())


def fill_in(site: Site, *others: Site) -> Site:
    """Fill in what a site lacks from the first of the others that has it."""
    for other in others:
        place = other if site.lat is None else site
        site = Site(
            id=site.id or other.id,
            name=site.name or other.name,
            lat=place.lat,
            lon=place.lon,
            region=site.region or other.region,
            instrument=site.instrument or other.instrument,
            listed_as=tuple(dict.fromkeys((*site.listed_as, *other.listed_as))),
        )
    return site


def far_apart(one: Site, other: Site) -> bool:
    if one.lat is None or one.lon is None or other.lat is None or other.lon is None:
        return False
    return max(abs(one.lat - other.lat), abs(one.lon - other.lon)) > _SAME_PLACE_DEG


def sites_of(table: Table) -> list[tuple[Site, np.ndarray]]:
    """List the stations that a table's columns describe, each with its rows. Rows without an id form one."""
    names, regions, kinds = (_texts(table, a) for a in (headings.NAME, headings.REGION, ("instrument",)))
    ids = _texts(table, headings.ID)
    if all(names) and len(set(ids)) == len(ids) > 2 * len(set(names)):
        ids = names  # that `id` only counts the rows
    lats, lons = _degrees(table, headings.LAT, "lat"), _degrees(table, headings.LON, "lon")
    described: dict[tuple[str, str, float | None, float | None, str, str], list[int]] = {}
    columns = (ids if any(ids) else names, names, lats, lons, regions, kinds)
    for row, description in enumerate(zip(*columns, strict=True)):
        described.setdefault(description, []).append(row)
    groups: dict[str, tuple[Site, list[int]]] = {}
    for (label, name, lat, lon, region, kind), rows in described.items():
        site = Site(plain_id(label), name if name != label else "", region=region)
        site = replace(site, instrument=kind.lower() if kind.lower() in (RECORDER, RADIOMETER) else "")
        if lat is not None and lon is not None:
            site = replace(site, lat=lat, lon=lon)
        known, earlier = groups.get(id_key(site.id), (site, []))
        if far_apart(known, site):
            raise table.error(
                rows[0],
                f"station {site.id or '(no id)'} stands at {lat:g}, {lon:g} here but at {known.lat:g}, "
                f"{known.lon:g} on line {table.lines[earlier[0]]}. Give each place its own id",
            )
        earlier.extend(rows)
        groups[id_key(site.id)] = (fill_in(known, site), earlier)
    return [(site, np.sort(rows)) for site, rows in groups.values()]


def site_above(table: Table) -> Site:
    """Read the station's id, name and coordinates from the lines above a table."""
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


def site_in_head(document: Document) -> Site:
    """Read the station from the lines above a table whose columns need not be understood.

    The table parser cannot serve here: with no heading to look for, it takes `Latitude;-15,79` for data.
    """
    lines = document.text.split("\n", _MOST_LINES)[:_MOST_LINES]
    lines = [line[:LONGEST_TITLE] for line in lines if line.strip(_PADDING)]
    first_row = next((number for number, line in enumerate(lines) if _DATA.match(line)), None)
    head = lines if first_row is None else lines[: max(first_row - 1, 0)]
    return site_above(Table(document.name, [], [], [], head))


def _texts(table: Table, aliases: Aliases) -> list[str]:
    column = table.find(aliases)
    return [""] * len(table) if column is None else table.texts(column)


def _degrees(table: Table, aliases: Aliases, axis: str) -> list[float | None]:
    column = table.find(aliases)
    if column is None:
        return [None] * len(table)
    return [None if value != value else value for value in table.coordinates(column, axis).tolist()]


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
