"""Finding the map files in what a user gives: a file, a shapefile's several files, or an archive of them."""

import functools
import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO

from sdu_core.base.errors import InputError
from sdu_core.ground.tables.encoding import decode
from sdu_core.ground.tables.limits import MAX_FILE_BYTES, MAX_NESTING, ArchiveBudget

SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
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
class MapFile:
    name: str  # for messages
    kind: str  # geojson, kml, shapefile or geopackage
    content: bytes
    companions: Mapping[str, bytes]  # a shapefile's other files, by extension in lower case


def map_files(path: Path) -> list[MapFile]:
    """None for a file of another kind, such as a table. The content decides, whatever the name."""
    if not path.is_file():
        return []
    try:
        files = {path.name: path}
        if path.suffix.lower() in SHAPEFILE_PARTS:
            files = {
                other.name: other for other in path.parent.iterdir() if _is_part_of(other.name, path.name)
            }
        openers = {name: functools.partial(_binary, file) for name, file in files.items()}
        folder = str(path).removesuffix(path.name)
        return list(_Search(str(path)).among(folder, openers))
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
    return one.suffix in SHAPEFILE_PARTS and one.with_suffix("") == other.with_suffix("")


def _kind(start: bytes) -> str:
    for mark, kind in _MARKS.items():
        if start.startswith(mark):
            return kind
    text = decode(start).lstrip()
    if text.startswith("<") and re.search(r"<(\w+:)?(kml|Placemark)\b", text):
        return "kml"
    return "geojson" if re.match(r'\{\s*"', text) else ""


@dataclass
class _Search:
    """Counts what is unpacked, so that an archive cannot hold more than one file may."""

    given: str
    spent: int = 0
    seen: int = 0

    def among(self, folder: str, files: Mapping[str, Opener], depth: int = 0) -> Iterator[MapFile]:
        self.seen += len(files)
        if self.seen > MAX_MEMBERS:
            raise InputError(f"{self.given} holds over {MAX_MEMBERS:,} files, the limit. Split it.")
        lower = {name.lower(): opener for name, opener in files.items()}
        for name, opener in sorted(files.items()):
            stem, suffix = name.lower().rpartition(".")[0], PurePosixPath(name).suffix.lower()
            if suffix in SHAPEFILE_PARTS[1:]:
                continue
            with opener() as stream:
                kind = _kind(stream.read(_START))
            if kind == "zip":
                yield from self._in_archive(folder + name, self._read(opener), depth)
            elif kind and (suffix in _CLAIMS or suffix == ".json" or not depth):
                others = SHAPEFILE_PARTS[1:] if kind == "shapefile" else ()
                parts = {end: self._read(lower[stem + end]) for end in others if stem + end in lower}
                yield MapFile(folder + name, kind, self._read(opener), parts)
            elif suffix in _CLAIMS:
                raise InputError(
                    f"{folder}{name} is not {_CLAIMS[suffix]}, despite its name. Export it again."
                )

    def _in_archive(self, name: str, content: bytes, depth: int) -> Iterator[MapFile]:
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
