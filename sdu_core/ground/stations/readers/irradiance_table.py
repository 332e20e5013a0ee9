"""Irradiance under a header: BSRN from PANGAEA, SONDA's `_SD` files, and anyone's own table."""

from dataclasses import replace

from sdu_core.ground.stations.catalogue import fill_in, site_above, sites_of
from sdu_core.ground.stations.readers import sonda
from sdu_core.ground.stations.readers.common import irradiance_records
from sdu_core.ground.stations.station import GLOBAL_ALONE, NoSunshineError, ReadOptions, StationRecord
from sdu_core.ground.tables import headings
from sdu_core.ground.tables.files import Document, WrongKindError
from sdu_core.ground.tables.parser import parse_table
from sdu_core.ground.tables.table import Moments, Table

_GLOBAL = ("ghi", "swd", "glo_avg", "global", "global horizontal irradiance", "radiacao global")
_DIRECT = (
    "dni",
    "dir_avg",
    "direct normal",
    "direct normal irradiance",
    "direct",
    "direta",
    "directa",
    "dir",
)
_DIFFUSE = ("dhi", "dif", "dif_avg", "diff_avg", "diffuse", "diffuse horizontal irradiance", "difusa")
_NEED = {"time": (*headings.TIME, "min"), "irradiance": (*_DIRECT, *_DIFFUSE)}


def read(document: Document, reading: ReadOptions) -> list[StationRecord] | None:
    named = (headings.key(reading.date_column),) if reading.date_column else ()
    try:
        table = parse_table(document, {**_NEED, "time": (*named, *_NEED["time"])}, _drop_label)
    except WrongKindError:
        return None
    columns = [table.find(aliases) for aliases in (_GLOBAL, _DIRECT, _DIFFUSE)]
    if headings.named(table.header, reading.sunshine_column) or not _is_irradiance(table, columns, named):
        return None
    times = _times(table, named, reading.date_order)
    values = [sonda.irradiance(table, column) for column in columns]
    suspect = [sonda.suspect(table, _codes_of(table, column)) for column in columns]
    above, sites, records = site_above(table), sites_of(table), []
    for site, rows in sites:
        site = fill_in(site, above) if len(sites) == 1 else site
        if table.find(("glo_avg", "dir_avg")) is not None:
            site = replace(site, listed_as=sonda.catalogue_keys(site.id, document.stem))
        parts = [[column[rows] for column in part] for part in (values, suspect)]
        records += irradiance_records(table.select(rows), site, times[rows], *parts)
    return records


def refuse_global_alone(document: Document) -> None:
    try:
        parse_table(document, {**_NEED, "irradiance": _GLOBAL}, _drop_label)
    except WrongKindError:
        return
    raise NoSunshineError(f"{document.name} has no sunshine column, and {GLOBAL_ALONE}")


def _drop_label(header: list[str]) -> list[str]:
    """Drop the label, with no column under it, that starts the header in SONDA's newest files."""
    return header[1:] if header and header[0].endswith(">") else header


def _is_irradiance(table: Table, columns: list[int | None], named: tuple[str, ...]) -> bool:
    """Tell irradiance from daily sunshine that has radiation too, and from a `Dir` that is the wind's."""
    ghi, dni, dhi = columns
    if dni is None:
        enough = ghi is not None and dhi is not None
    else:
        heading = table.header[dni]
        enough = headings.key(heading) != "dir" or "w" in headings.unit(heading).lower() or dhi is not None
    if not enough or table.find(headings.SUNSHINE) is None:
        return enough
    stamps = table.cells(table.require((*named, *_NEED["time"]), "time"))
    return len({stamp.partition(":")[2] for stamp in stamps}) > 1


def _times(table: Table, named: tuple[str, ...], date_order: str | None) -> Moments:
    if (column := table.find((*named, *headings.TIME))) is not None:
        return table.times(column, date_order)
    return sonda.times(table, *(table.require((name,), name) for name in ("year", "day", "min")))


def _codes_of(table: Table, column: int | None) -> int | None:
    return None if column is None else table.find((headings.key(table.header[column]) + "dqc",))
