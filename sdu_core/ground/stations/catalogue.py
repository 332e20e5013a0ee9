"""Where stations stand: a user's catalogue, and the built-in list of the stations of Gava 2021."""

import functools
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from sdu_core.ground.stations.record import Site, id_key, plain_id
from sdu_core.ground.stations.station import RADIOMETER, RECORDER
from sdu_core.ground.tables import Table, headings, read_table
from sdu_core.ground.tables.coordinates import coordinate_keys, with_lat_lon
from sdu_core.ground.tables.headings import Aliases

Catalogue = dict[str, Site]

NEED = {"station": (*headings.ID, *headings.NAME), "latitude": headings.LAT, "longitude": headings.LON}
SAME_PLACE_DEG = 0.6  # INMET's own lists differ by nearly this much for one station


def read_catalogue(path: Path | str) -> Catalogue:
    return catalogue_of(read_table(path, NEED, keys))


def keys(header: list[str]) -> list[int]:
    """A catalogue may also give its coordinates as X and Y, or in one column."""
    return coordinate_keys(header) if headings.matches(header, NEED["station"]) else []


def catalogue_of(table: Table) -> Catalogue:
    """Stations by id, and by name or acronym where no id has that spelling and no other station shares it."""
    sites = [(site, rows[0]) for site, rows in sites_of(with_lat_lon(table)) if site.id]
    acronyms = _texts(table, ("acronym", "sigla"))
    aliases = [
        (name, site) for site, row in sites for name in {id_key(site.name), id_key(acronyms[row])} if name
    ]
    counts = Counter(name for name, _ in aliases)
    return {name: site for name, site in aliases if counts[name] == 1} | {id_key(s.id): s for s, _ in sites}


@functools.cache
def built_in() -> Catalogue:
    """SONDA's numbers are small enough to be anyone's, so only SONDA's own files ask for `sonda 10`."""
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


def complete(site: Site, *others: Site) -> Site:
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
    return max(abs(one.lat - other.lat), abs(one.lon - other.lon)) > SAME_PLACE_DEG


def sites_of(table: Table) -> list[tuple[Site, np.ndarray]]:
    """The stations that a table's columns describe, each with its rows. Rows without an id form one too."""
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
        groups[id_key(site.id)] = (complete(known, site), earlier)
    return [(site, np.sort(rows)) for site, rows in groups.values()]


def _texts(table: Table, aliases: Aliases) -> list[str]:
    column = table.find(aliases)
    return [""] * len(table) if column is None else table.texts(column)


def _degrees(table: Table, aliases: Aliases, axis: str) -> list[float | None]:
    column = table.find(aliases)
    if column is None:
        return [None] * len(table)
    return [None if value != value else value for value in table.coordinates(column, axis).tolist()]
