"""From files to stations: read each file, gather each station's records, place it and check it."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from sdu_core.base.errors import InputError
from sdu_core.ground.stations import catalogue as catalogues
from sdu_core.ground.stations.catalogue import far_apart, fill_in, site_in_head
from sdu_core.ground.stations.radiometer import GOOD_INTERVALS, radiometer_days
from sdu_core.ground.stations.readers import read_catalogue_if_one, read_document
from sdu_core.ground.stations.station import (
    COMPONENTS,
    GLOBAL_ALONE,
    RADIOMETER,
    RECORDER,
    Kind,
    NoSunshineError,
    ReadOptions,
    Site,
    Station,
    StationRecord,
    check_days,
    id_key,
    monthly_totals,
)
from sdu_core.ground.tables.files import Document, Notify, WrongKindError, documents, input_files

# Where only the stations' places are wanted, any answer to a question about the values will do.
_ANY_OPTIONS = (ReadOptions(sunshine_unit="h"), ReadOptions(sunshine_unit="h", date_order="dmy"))

# kind -> (the columns on which repeats must agree, by how much they may differ through rounding)
_COMPARED = {
    Kind.DAILY: (("sunshine_h",), 0.001),
    Kind.MONTHLY: (("sunshine_h",), 0.001),
    Kind.RADIATION: (("global_mj",), 0.01),
    Kind.IRRADIANCE: (COMPONENTS, 0.51),
    Kind.SUSPECT: (COMPONENTS, 1.0),
}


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
    reading: ReadOptions | None = None,
    notify: Notify | None = None,
    skip_bad: bool = False,
) -> list[Station]:
    """Load the stations of files, folders and archives, in the order of their ids.

    `station_id` names the files that name no station. `notify` hears of what was passed over. With
    `skip_bad`, that includes bad files and stations whose files conflict; otherwise they are errors.
    """
    notify, paths = notify or (lambda _: None), list(paths)
    reading = reading or ReadOptions()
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
        with _skipping_errors(found, skip_bad):
            sites[key] = _place(_site_of(records), given, found.catalogue)
    if lat is not None and sites:
        key = _meant_by_coordinates(sites)
        sites[key] = replace(sites[key], lat=lat, lon=lon)
    stations = []
    for key, site in sites.items():
        with _skipping_errors(found, skip_bad):
            station = _assemble(site, found.records.pop(key), key not in found.unnamed, reading, notify)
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
    """Find where the stations of these files stand, even if their values are unreadable or no sunshine."""
    found, heads = _Gathered(), []
    for file in files:
        with _skipping_errors(found, True):
            for document in documents(file):
                if not _add_with_any_options(found, document):
                    with _skipping_errors(found, True):
                        heads.append((document, site_in_head(document)))
    sites = {}
    for key, records in found.records.items():
        with _skipping_errors(found, True):
            sites[key] = _place(_site_of(records), {}, found.catalogue)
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
    """Keep the stations that have a place. It is an error if none has."""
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
def _skipping_errors(found: _Gathered, every_fault: bool) -> Iterator[None]:
    """Note and skip what cannot yield sunshine, and with `every_fault` a faulty file too."""
    try:
        yield
    except InputError as error:
        if not (every_fault or isinstance(error, NoSunshineError)):
            raise
        found.passed_over.append(str(error))


def _gather(paths: list[Path | str], station_id: str, reading: ReadOptions, skip_bad: bool) -> _Gathered:
    found = _Gathered()
    for path in paths:
        for file in input_files([path]):
            with _skipping_errors(found, skip_bad):
                for document in documents(file):
                    alone = document.alone and not Path(path).expanduser().is_dir()
                    with _skipping_errors(found, skip_bad):
                        _add_document(found, replace(document, alone=alone), station_id, reading)
    for key in list(found.records):
        records = found.records.pop(key)
        with _skipping_errors(found, False):
            _check_yields_sunshine(records)
            found.records[key] = records
    return found


def _add_document(found: _Gathered, document: Document, station_id: str, reading: ReadOptions) -> None:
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


def _add_with_any_options(found: _Gathered, document: Document) -> bool:
    for reading in _ANY_OPTIONS:
        try:
            _add_document(found, document, "", reading)
        except WrongKindError:
            break  # no order of dates mends that
        except InputError:
            continue
        return True
    return False


def _named(site: Site, name: str) -> Site:
    """Name a site after its file or its title, which may hold INMET's code."""
    return replace(site, id=name, listed_as=tuple(re.findall(r"(?<!\d)8[23]\d{3}(?!\d)", name)))


def _place(site: Site, given: catalogues.Catalogue, found: catalogues.Catalogue) -> Site:
    """Fill in a site from `--catalogue`, its own files, a catalogue among them, then the built-in list."""
    first, *later = (catalogues.look_up(site, listed) for listed in (given, found, catalogues.built_in()))
    placed = catalogues.fill_in(replace(first, id=site.id), site)
    return catalogues.fill_in(placed, *(other for other in later if not catalogues.far_apart(placed, other)))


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
    where = ", ".join(map(str, paths[:3])) + (", …" if len(paths) > 3 else "")
    details = "".join(f"\n  {reason}" for reason in reasons[:10]) or " There are no files; check the path."
    return InputError(f"no station data in {where}.{details}")


def _site_of(records: list[StationRecord]) -> Site:
    """Combine what a station's files say of it. Coordinates come from the one with the most decimals."""
    first, *others = sorted(records, key=lambda r: (r.site.lat is None, -len(f"{r.site.lat}{r.site.lon}")))
    for other in others:
        if far_apart(first.site, other.site):
            raise InputError(
                f"station {first.site.id} stands at {first.site.lat:g}, {first.site.lon:g} in {first.source} "
                f"but at {other.site.lat:g}, {other.site.lon:g} in {other.source}. "
                "Give each place its own id."
            )
    return fill_in(first.site, *(other.site for other in others))


def _check_yields_sunshine(records: list[StationRecord]) -> None:
    first, kinds = records[0], {record.kind for record in records if len(record.values)}
    samples = [record.values for record in records if record.kind is Kind.IRRADIANCE]
    if kinds & {Kind.DAILY, Kind.MONTHLY} or any(map(_has_beam, samples)):
        return
    if any(values["ghi"].notna().any() for values in samples):
        source = next(record.source for record in records if record.kind is Kind.IRRADIANCE)
        raise NoSunshineError(f"station {first.site.id} ({source}) {GLOBAL_ALONE}")
    if samples:
        raise NoSunshineError(f"station {first.site.id} ({first.source}) has no global or direct irradiance.")
    if Kind.SUSPECT in kinds:
        raise NoSunshineError(f"{first.source} holds quality codes. Give its data file too.")
    raise NoSunshineError(
        f"{first.source} has no sunshine values for station {first.site.id}. Check the export's period."
    )


def _has_beam(samples: pd.DataFrame) -> bool:
    return bool((samples["dni"].notna() | (samples["ghi"] + samples["dhi"]).notna()).any())


def _assemble(
    site: Site, records: list[StationRecord], named: bool, reading: ReadOptions, notify: Notify
) -> Station:
    samples = _joined(records, Kind.IRRADIANCE)
    has_beam = _has_beam(samples)
    site = replace(site, instrument=RADIOMETER if has_beam else site.instrument or RECORDER)
    if has_beam or (len(samples) and site.lat is not None):  # global alone still gives the daily radiation
        days = radiometer_days(
            samples, _joined(records, Kind.SUSPECT), site, ten_minute_rule=reading.ten_minute_rule
        )
        source = next(record.source for record in records if record.kind is Kind.IRRADIANCE)
        records = [
            *records,
            StationRecord(source, site, Kind.DAILY, days.daily),
            StationRecord(source, site, Kind.RADIATION, days.radiation),
        ]
        if days.incomplete:
            notify(
                f"station {site.id}: {days.incomplete} day(s) have no value, as their samples cover "
                f"under {GOOD_INTERVALS:.0%} of the daylight."
            )
    daily = check_days(_joined(records, Kind.DAILY), site)
    return Station(
        id=site.id,
        name=site.name or site.id,
        lat=site.lat,
        lon=site.lon,
        region=site.region,
        instrument=site.instrument,
        daily=daily,
        monthly=monthly_totals(_joined(records, Kind.MONTHLY), daily, site),
        radiation=_joined(records, Kind.RADIATION)["global_mj"],
        named=named,
    )


def _joined(records: list[StationRecord], kind: Kind) -> pd.DataFrame:
    """Join the records of one kind in time order. Files may overlap where they agree."""
    columns, tolerance = _COMPARED[kind]
    records = [record for record in records if record.kind is kind and len(record.values)]
    if not records:
        index = pd.DatetimeIndex(np.array([], "datetime64[s]"), name="date")
        return pd.DataFrame(np.empty((0, len(columns))), index, columns).assign(flag="")
    joined = pd.concat([record.values for record in records])
    order = np.argsort(joined.index.to_numpy(), kind="stable")
    joined = joined.iloc[order].rename_axis("date")
    repeats = np.flatnonzero(joined.index.duplicated())
    later, earlier = (joined.iloc[rows][list(columns)].to_numpy(float) for rows in (repeats, repeats - 1))
    for at, column in np.argwhere(np.abs(later - earlier) > tolerance)[:1]:
        ends = np.cumsum([len(record.values) for record in records])
        one, two = (records[np.searchsorted(ends, order[repeats[at] - back], "right")] for back in (1, 0))
        raise InputError(
            f"conflicting duplicates: on {str(joined.index[repeats[at]]).removesuffix(' 00:00:00')} station "
            f"{one.site.id} has {columns[column]} {earlier[at, column]:g} in {one.source} but "
            f"{later[at, column]:g} in {two.source}. Keep one of them, or give each station its own id."
        )
    return joined.groupby(level=0).first() if repeats.size else joined
