"""Read places from what a user gives: tables, station files, map files, and archives or folders of them."""

import functools
import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO

from sdu_core.base.errors import InputError, optional_import
from sdu_core.ground.places.place import Place, check_count
from sdu_core.ground.places.table import read_place_table
from sdu_core.ground.tables.files import (
    MAX_FILE_BYTES,
    MAX_NESTING,
    ArchiveBudget,
    Notify,
    WrongKindError,
    decode,
    input_files,
)

_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
# What a GIS keeps beside a layer. A folder or a shell's `farms.*` brings these along.
_SIDE_FILES = (*_SHAPEFILE_PARTS[1:], ".qix", ".qmd", ".qml", ".qpj", ".sbn", ".sbx", ".xml")
MAX_MEMBERS = 10_000
_START = 2048  # bytes that tell a file's kind
_MARKS = {b"\0\0\x27\x0a": "shapefile", b"SQLite format 3\0": "geopackage", b"PK\x03\x04": "zip"}
_CLAIMS = {
    ".shp": "a shapefile",
    ".gpkg": "a GeoPackage",
    ".kml": "KML",
    ".kmz": "KMZ",
    ".geojson": "GeoJSON",
}

Opener = Callable[[], IO[bytes]]


@dataclass(frozen=True)
class _MapFile:
    name: str  # for messages
    kind: str  # geojson, kml, shapefile or geopackage
    content: bytes
    companions: Mapping[str, bytes]  # a shapefile's other files, by extension in lower case


def read_places(paths: Iterable[Path | str], notify: Notify | None = None) -> list[Place]:
    """Read the places of tables, map files, station files and folders, in their order and each once.

    `notify` hears what the user should know, such as what was passed over.
    """
    notify, given = notify or (lambda _: None), list(paths)
    files = input_files(given)
    shapefiles = [file for file in files if file.suffix.lower() == ".shp"]
    layers = {*shapefiles, *(file.with_suffix("") for file in shapefiles)}  # as in a.dbf and a.shp.xml
    places: list[Place] = []
    others: dict[Path, WrongKindError] = {}
    for file in files:
        if file.suffix.lower() in _SIDE_FILES and file.with_suffix("") in layers:
            continue
        try:
            found = _map_files(file)
            places += _places_of_maps(file, found, notify) if found else read_place_table(file, notify)
        except WrongKindError as error:
            others[file] = error
    if others:
        places += _places_of_stations(others, places, notify)
    names = ", ".join(map(str, given))
    if not places:
        raise InputError(
            f"{names} holds no place. Give a table with a latitude and a longitude, or a map file."
        )
    places = list(dict.fromkeys(places))
    check_count(names, len(places))
    return places


def _places_of_maps(path: Path, files: list[_MapFile], notify: Notify) -> list[Place]:
    optional_import("shapely", "geo", f"reading {path}")
    from sdu_core.ground.places import formats, layer

    layers = []
    for file in files:
        if file.kind == "shapefile":
            layers.append(formats.read_shapefile(file.name, {**file.companions, ".shp": file.content}))
        elif file.kind == "geopackage":
            layers += formats.read_geopackage(file.name, file.content)
        else:
            read = formats.read_kml if file.kind == "kml" else formats.read_geojson
            layers.append(read(file.name, decode(file.content)))
    places = [place for found in layers for place in layer.places_of(found, notify)]
    if not places:
        raise InputError(f"{path} holds no point and no area. Draw each place as a point or a polygon.")
    return places


def _places_of_stations(
    files: dict[Path, WrongKindError], listed: list[Place], notify: Notify
) -> list[Place]:
    """Read files without columns of coordinates as stations', placed by a preamble or the built-in list."""
    from sdu_core.ground.stations import load_sites

    notes: list[str] = []
    known = {place.label for place in listed}
    stations = load_sites(files, notes.append)
    places = [
        Place(station.name or station.id, station.lat, station.lon, station.id)
        for station in stations
        if station.lat is not None and station.lon is not None and station.id not in known
    ]
    if not places and not listed and not stations:
        raise next(iter(files.values()))
    if lacking := [station.id for station in stations if station.lat is None and station.id not in known]:
        text = (
            f"no coordinates for station {', '.join(lacking[:8])}. Give a table of id, lat and lon as well."
        )
        if not places and not listed:
            raise InputError(text)
        notes.append(f"left out: {text}")
    for text in notes:
        notify(text)
    return places


def _map_files(path: Path) -> list[_MapFile]:
    """Find the map files that a file is or holds, by content and not by name. A table holds none."""
    if not path.is_file():
        return []
    try:
        files = {path.name: path}
        if path.suffix.lower() in _SHAPEFILE_PARTS:
            files = {
                other.name: other for other in path.parent.iterdir() if _is_part_of(other.name, path.name)
            }
        openers = {name: functools.partial(_binary, file) for name, file in files.items()}
        folder = str(path).removesuffix(path.name)
        return list(_ArchiveSearch(str(path)).among(folder, openers))
    except OSError as error:
        raise InputError(
            f"cannot read {error.filename or path}: {error.strerror}. Check the path."
        ) from error
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(
            f"{path} cannot be unpacked: {error}. Get a whole copy, with no password."
        ) from error


def _binary(path: Path) -> IO[bytes]:
    return path.open("rb")


def _is_part_of(name: str, shapefile: str) -> bool:
    one, other = PurePosixPath(name.lower()), PurePosixPath(shapefile.lower())
    return one.suffix in _SHAPEFILE_PARTS and one.with_suffix("") == other.with_suffix("")


def _kind(start: bytes) -> str:
    for mark, kind in _MARKS.items():
        if start.startswith(mark):
            return kind
    text = decode(start).lstrip()
    if text.startswith("<") and re.search(r"<(\w+:)?(kml|Placemark)\b", text):
        return "kml"
    return "geojson" if re.match(r'\{\s*"', text) else ""


@dataclass
class _ArchiveSearch:
    """A search through nested archives.

    It counts what is unpacked, to hold them to the limit for one file.
    """

    given: str
    spent: int = 0
    seen: int = 0

    def among(self, folder: str, files: Mapping[str, Opener], depth: int = 0) -> Iterator[_MapFile]:
        self.seen += len(files)
        if self.seen > MAX_MEMBERS:
            raise InputError(f"{self.given} holds over {MAX_MEMBERS:,} files, the limit. Split it.")
        lower = {name.lower(): opener for name, opener in files.items()}
        for name, opener in sorted(files.items()):
            stem, suffix = name.lower().rpartition(".")[0], PurePosixPath(name).suffix.lower()
            if suffix in _SHAPEFILE_PARTS[1:]:
                continue
            with opener() as stream:
                kind = _kind(stream.read(_START))
            if kind == "zip":
                yield from self._in_archive(folder + name, self._read(opener), depth)
            elif kind and (suffix in _CLAIMS or suffix == ".json" or not depth):
                others = _SHAPEFILE_PARTS[1:] if kind == "shapefile" else ()
                parts = {end: self._read(lower[stem + end]) for end in others if stem + end in lower}
                yield _MapFile(folder + name, kind, self._read(opener), parts)
            elif suffix in _CLAIMS:
                raise InputError(
                    f"{folder}{name} is not {_CLAIMS[suffix]}, despite its name. Export it again."
                )

    def _in_archive(self, name: str, content: bytes, depth: int) -> Iterator[_MapFile]:
        if depth >= MAX_NESTING:
            raise InputError(f"{name} is nested in over {MAX_NESTING} archives. Unpack it first.")
        ArchiveBudget(name, len(content)).add_members(content)
        archive = zipfile.ZipFile(io.BytesIO(content))
        members = {
            member.filename: functools.partial(archive.open, member)
            for member in archive.infolist()
            if not member.is_dir() and not re.search(r"(^|/)(\.[^./]|__MACOSX)", member.filename)
        }
        yield from self.among(f"{name}/", members, depth + 1)

    def _read(self, opener: Opener) -> bytes:
        with opener() as stream:
            content = stream.read(MAX_FILE_BYTES + 1)
        self.spent += len(content)
        if len(content) > MAX_FILE_BYTES or self.spent > 2 * MAX_FILE_BYTES:
            raise InputError(
                f"{self.given} holds over {MAX_FILE_BYTES >> 20} MB, the limit for one file. "
                "Export only the places that you need."
            )
        return content
