"""From files to stations: read each file, gather each station's records, place it and check it."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from sdu_core.base.errors import InputError
from sdu_core.ground.stations import catalogue as catalogues
from sdu_core.ground.stations.assemble import assemble, check_yields_sunshine, site_of
from sdu_core.ground.stations.forms import read_catalogue_if_one, read_document
from sdu_core.ground.stations.readers.preamble import site_in_head
from sdu_core.ground.stations.reading import Reading
from sdu_core.ground.stations.record import NoSunshineError, Site, StationRecord, id_key
from sdu_core.ground.stations.station import Station
from sdu_core.ground.tables.files import Document, WrongKindError, documents, input_files

Notify = Callable[[str], None]
# Where only the stations' places are wanted, any answer to a question about the values will do.
_ANY_READING = (Reading(sunshine_unit="h"), Reading(sunshine_unit="h", date_order="dmy"))


@dataclass
class _Gathered:
    records: dict[str, list[StationRecord]] = field(default_factory=dict)  # by station
    unnamed: set[str] = field(default_factory=set)
    catalogue: catalogues.Catalogue = field(default_factory=dict)  # those found among the files
    catalogue_notes: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    passed_over: list[str] = field(default_factory=list)


def load_stations(
    paths: Iterable[Path | str],
    *,
    catalogue: Path | str | None = None,
    station_id: str | None = None,
    lat: float | None = None,
    lon: float | None = None,
    reading: Reading | None = None,
    notify: Notify | None = None,
    skip_bad: bool = False,
) -> list[Station]:
    """The stations of files, folders and archives, in the order of their ids.

    `station_id` names the files that name no station. `notify` hears of what was passed over. With
    `skip_bad`, that includes bad files and stations whose files conflict; otherwise they are errors.
    """
    notify, paths = notify or (lambda _: None), list(paths)
    reading = reading or Reading()
    if (lat is None) != (lon is None):
        raise InputError("--lat and --lon go together. Give both, or neither.")
    given = catalogues.read_catalogue(catalogue) if catalogue else {}
    found = _gather(paths, (station_id or "").strip(), reading, skip_bad)
    for text in dict.fromkeys(found.notes):
        notify(text)
    if station_id and found.records and id_key(station_id.strip()) not in found.records:
        notify(f"--id {station_id} is not used: every file names its own station.")
    sites = {}
    for key, records in sorted(found.records.items()):
        with _passing_over(found, skip_bad):
            sites[key] = _place(site_of(records), given, found.catalogue)
    if lat is not None and sites:
        key = _meant_by_coordinates(sites)
        sites[key] = replace(sites[key], lat=lat, lon=lon)
    stations = []
    for key, site in sites.items():
        with _passing_over(found, skip_bad):
            station = assemble(site, found.records.pop(key), key not in found.unnamed, reading, notify)
            if station.daily.empty and station.monthly.empty:
                found.passed_over.append(f"station {site.id} has no day with enough samples for a value.")
            else:
                stations.append(station)
    if not stations and not skip_bad:
        raise _nothing_found(paths, found.passed_over + found.catalogue_notes)
    for reason in found.passed_over:
        notify(f"passed over: {reason}")
    return stations


def load_sites(files: Iterable[Path], notify: Notify) -> list[Site]:
    """Where the stations of these files stand, even if their values cannot be read or yield no sunshine."""
    found, heads = _Gathered(), []
    for file in files:
        with _passing_over(found, True):
            for document in documents(file):
                if not _take_anyhow(found, document):
                    with _passing_over(found, True):
                        heads.append((document, site_in_head(document)))
    sites = {}
    for key, records in found.records.items():
        with _passing_over(found, True):
            sites[key] = _place(site_of(records), {}, found.catalogue)
    for document, head in heads:
        site = _place(head if head.id else _named(head, document.stem), {}, found.catalogue)
        if site.lat is None:
            cause = document.problem or "gives no latitude and longitude, in columns or above its table."
            found.passed_over.append(f"{document.name} {cause}")
        else:
            sites.setdefault(id_key(site.id), site)
    for reason in found.passed_over:
        notify(f"passed over: {reason}")
    return [sites[key] for key in sorted(sites)]


def require_coordinates(stations: list[Station], notify: Notify | None = None) -> list[Station]:
    """The stations that have a place. It is an error if none has."""
    placed = [station for station in stations if station.lat is not None]
    lacking = [station.id for station in stations if station.lat is None]
    names = ", ".join(lacking[:8]) + (f" and {len(lacking) - 8} more" if len(lacking) > 8 else "")
    text = f"no coordinates for station {names}. Give --catalogue FILE (id, lat, lon), or --lat and --lon."
    if lacking and not placed:
        raise InputError(text)
    if lacking and notify:
        notify(f"left out: {text}")
    return placed


@contextmanager
def _passing_over(found: _Gathered, every_fault: bool) -> Iterator[None]:
    """What cannot yield sunshine is always passed over, and with `every_fault` a faulty file too."""
    try:
        yield
    except InputError as error:
        if not (every_fault or isinstance(error, NoSunshineError)):
            raise
        found.passed_over.append(str(error))


def _gather(paths: list[Path | str], station_id: str, reading: Reading, skip_bad: bool) -> _Gathered:
    found = _Gathered()
    for path in paths:
        for file in input_files([path]):
            with _passing_over(found, skip_bad):
                for document in documents(file):
                    alone = document.alone and not Path(path).expanduser().is_dir()
                    with _passing_over(found, skip_bad):
                        _take(found, replace(document, alone=alone), station_id, reading)
    for key in list(found.records):
        records = found.records.pop(key)
        with _passing_over(found, False):
            check_yields_sunshine(records)
            found.records[key] = records
    return found


def _take(found: _Gathered, document: Document, station_id: str, reading: Reading) -> None:
    try:
        records = read_document(document, reading, found.notes.append)
    except WrongKindError as error:
        if not isinstance(error, NoSunshineError) and (listed := read_catalogue_if_one(document)):
            found.catalogue |= listed
            found.catalogue_notes.append(
                f"{document.name} is a catalogue of {len(set(listed.values()))} stations, with no dates and "
                "no sunshine column. Give the stations' own files too."
            )
            return
        if document.alone:
            raise
        raise NoSunshineError(str(error)) from error
    if not records:
        raise NoSunshineError(f"{document.name} has no sunshine values. Check the export's period.")
    for record in records:
        site = record.site
        if not site.id and station_id:
            site = replace(site, id=station_id, listed_as=())
        elif not site.id:
            site = _named(site, record.called or document.stem)
            found.unnamed.add(id_key(site.id))
        found.records.setdefault(id_key(site.id), []).append(replace(record, site=site))


def _take_anyhow(found: _Gathered, document: Document) -> bool:
    for reading in _ANY_READING:
        try:
            _take(found, document, "", reading)
        except WrongKindError:
            break  # no order of dates mends that
        except InputError:
            continue
        return True
    return False


def _named(site: Site, name: str) -> Site:
    """A site that is named after its file or its title, which may hold INMET's code."""
    return replace(site, id=name, listed_as=tuple(re.findall(r"(?<!\d)8[23]\d{3}(?!\d)", name)))


def _place(site: Site, given: catalogues.Catalogue, found: catalogues.Catalogue) -> Site:
    """`--catalogue` beats the station's files, which beat a catalogue among them and the built-in list."""
    first, *later = (catalogues.look_up(site, listed) for listed in (given, found, catalogues.built_in()))
    placed = catalogues.complete(replace(first, id=site.id), site)
    return catalogues.complete(placed, *(other for other in later if not catalogues.far_apart(placed, other)))


def _meant_by_coordinates(sites: dict[str, Site]) -> str:
    candidates = [key for key, site in sites.items() if site.lat is None or len(sites) == 1]
    if len(candidates) != 1:
        raise InputError(
            f"--lat and --lon place one station, but the files hold {len(sites)}, of which {len(candidates)} "
            "lack coordinates. Give --catalogue FILE (id, lat, lon), or --id if the files are one station's."
        )
    return candidates[0]


def _nothing_found(paths: list[Path | str], reasons: list[str]) -> InputError:
    if len(reasons) == 1:
        return InputError(reasons[0])
    where = ", ".join(map(str, paths[:3])) + ", …" * (len(paths) > 3)
    details = "".join(f"\n  {reason}" for reason in reasons[:10]) or " There are no files; check the path."
    return InputError(f"no station data in {where}.{details}")
