"""From paths to text: plain files, standard input, folders, zip and gzip archives, and workbooks."""

import csv
import gzip
import io
import os
import sys
import warnings
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path, PurePosixPath
from typing import IO, Any

from sdu_core.base.errors import InputError, optional_import
from sdu_core.io.tables.encoding import decode, is_binary

MAX_FILE_BYTES = 128 * 2**20  # of one file, unpacked
MAX_ARCHIVE_BYTES = 4 * 2**30  # of all that one archive holds, unpacked
MAX_NESTING = 3

_REFUSED = {
    b"\xd0\xcf\x11\xe0": "is an old or password-protected Excel file. Save it as .xlsx or CSV.",
    b"7z\xbc\xaf": "is a 7z archive. Unpack it and give the folder.",
    b"Rar!": "is a RAR archive. Unpack it and give the folder.",
    b"%PDF": "is a PDF document, not a table. Give a CSV or xlsx file.",
}
_DAMAGE = (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, RuntimeError)


class WrongKindError(InputError):
    """The file is not the kind of table that was asked for. Among many files, it can be passed over."""


@dataclass(frozen=True)
class Document:
    """The text of one file or worksheet."""

    name: str  # for messages
    stem: str  # the file's or the sheet's own name, without an extension
    text: str
    alone: bool = True  # it was named itself, not found in a folder, an archive or a workbook of many sheets
    problem: str = ""  # why there is no text

    def check(self) -> None:
        if self.problem:
            raise WrongKindError(f"{self.name} {self.problem}")


def files_under(folder: Path) -> list[Path]:
    # Unlike rglob, walk passes over a folder that is removed meanwhile.
    found = (Path(parent, name) for parent, _, names in os.walk(folder) for name in names)
    return sorted(p for p in found if p.is_file() and not _is_hidden(p.relative_to(folder).parts))


def input_files(paths: Iterable[Path | str]) -> list[Path]:
    """The paths, with each folder replaced by the files under it that are not hidden."""
    expanded = [Path(path).expanduser() for path in paths]
    return [file for path in expanded for file in (files_under(path) if path.is_dir() else [path])]


def documents(path: Path | str) -> Iterator[Document]:
    """What one file holds, a text at a time. `-` is standard input."""
    if str(path) == "-":
        name, file_name = "standard input", "stdin"
        content = _read(name, sys.stdin.buffer)
    else:
        name, file_name = str(path), Path(path).name
        try:
            with Path(path).expanduser().open("rb") as stream:
                content = _read(name, stream)
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}. Check the path.") from error
    yield from _unpack(name, file_name, content, True, _Budget(name))


def _is_hidden(parts: tuple[str, ...]) -> bool:
    return any(part.startswith((".", "~$", "__MACOSX")) and part != ".." for part in parts)


@dataclass
class _Budget:
    """Counts what an archive unpacks to, the archives inside it included."""

    name: str
    spent: int = 0

    def read(self, name: str, stream: IO[bytes] | gzip.GzipFile) -> bytes:
        with stream:
            content = _read(name, stream)
        self.spent += len(content)
        if self.spent > MAX_ARCHIVE_BYTES:
            raise InputError(
                f"{self.name} unpacks to over {MAX_ARCHIVE_BYTES >> 30} GB, the limit. Split it."
            )
        return content


def _read(name: str, stream: IO[bytes] | gzip.GzipFile) -> bytes:
    content = stream.read(MAX_FILE_BYTES + 1)
    _check_size(name, len(content))
    return content


def _check_size(name: str, size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(
            f"{name} holds over {MAX_FILE_BYTES >> 20} MB, the limit for one file. "
            "Split it, by year or by station."
        )


def _unpack(
    name: str, file_name: str, content: bytes, alone: bool, budget: _Budget, depth: int = 0
) -> Iterator[Document]:
    stem = PurePosixPath(file_name).stem
    if not content.startswith((b"\x1f\x8b", b"PK\x03\x04", b"PK\x05\x06")):
        yield _plain(name, stem, content, alone)
        return
    if depth >= MAX_NESTING:
        raise InputError(f"{name} is nested in over {MAX_NESTING} archives. Unpack it first.")
    try:
        if content.startswith(b"\x1f\x8b"):
            inner = budget.read(name, gzip.GzipFile(fileobj=io.BytesIO(content)))
            yield from _unpack(name, stem, inner, alone, budget, depth + 1)
            return
        archive = zipfile.ZipFile(io.BytesIO(content))
        members = sorted(archive.namelist())
        if "xl/workbook.xml" in members:
            _check_size(name, sum(member.file_size for member in archive.infolist()))
            yield from _worksheets(name, stem, content, alone)
        elif "mimetype" in members or "[Content_Types].xml" in members:
            yield Document(name, stem, "", alone, "is an office file but no .xlsx. Save it as .xlsx or CSV.")
        else:
            for member in members:
                if not member.endswith("/") and not _is_hidden(PurePosixPath(member).parts):
                    inner = budget.read(f"{name}/{member}", archive.open(member))
                    yield from _unpack(f"{name}/{member}", member, inner, False, budget, depth + 1)
    except _DAMAGE as error:
        raise InputError(
            f"{name} cannot be unpacked: {error}. Get a whole copy, with no password."
        ) from error


def _plain(name: str, stem: str, content: bytes, alone: bool) -> Document:
    problem = _REFUSED.get(content[:4], "")
    if content[257:262] == b"ustar":
        problem = "is a tar archive. Unpack it and give the folder."
    elif not problem and is_binary(content):
        problem = "is not a text file. Give a CSV or xlsx table."
    text = "" if problem else decode(content)
    if not problem and not text.strip():
        problem = "is empty. Export or download it again."
    return Document(name, stem, text, alone, problem)


def _worksheets(name: str, stem: str, content: bytes, alone: bool) -> Iterator[Document]:
    """Each sheet as tab-separated text, so that one parser reads every table."""
    openpyxl = optional_import("openpyxl", "xlsx", f"reading {name}")
    try:
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            texts = {sheet.title: _sheet_text(name, sheet) for sheet in book.worksheets}
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its XML parser raises
        raise InputError(f"{name} is a damaged workbook ({error}). Save it again.") from error
    texts = {title: text for title, text in texts.items() if text.strip()}
    if not texts:
        yield Document(name, stem, "", alone, "is empty. Export or download it again.")
    for title, text in texts.items():
        if len(texts) == 1:
            yield Document(name, stem, text, alone)
        else:
            yield Document(f"{name}, sheet {title}", title, text, alone=False)


def _sheet_text(name: str, sheet: Any) -> str:
    sheet.reset_dimensions()  # some programs state them wrongly
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    for row in sheet.iter_rows(values_only=True):
        cells = [_cell_text(value) for value in row]
        if cells and not any(cells[1:]):
            text.write(cells[0] + "\n")  # a text file that was opened in one column is that file again
        else:
            writer.writerow(cells)
        _check_size(name, text.tell())
    return decode(text.getvalue().encode())


def _cell_text(value: Any) -> str:
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if value is None else str(value).replace("\n", " ")
