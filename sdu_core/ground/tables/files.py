"""From paths to text, within limits of size: files, standard input, folders, archives and workbooks."""

import codecs
import contextlib
import csv
import functools
import gzip
import io
import os
import re
import sys
import unicodedata
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path, PurePosixPath
from typing import IO, Any

from sdu_core.base.errors import InputError, optional_import

Notify = Callable[[str], None]  # hears what the user should know

_REFUSED = {
    b"\xd0\xcf\x11\xe0": "is an old or password-protected Excel file. Save it as .xlsx or CSV.",
    b"7z\xbc\xaf": "is a 7z archive. Unpack it and give the folder.",
    b"Rar!": "is a RAR archive. Unpack it and give the folder.",
    b"%PDF": "is a PDF document, not a table. Give a CSV or xlsx file.",
}
_DAMAGE = (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, RuntimeError)

UNREADABLE = "\ufffe"  # stands for a byte of a code page that the file does not name

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WESTERN_PAGES = ("cp1252", "cp850", "mac_roman")  # Excel's CSV for Windows, MS-DOS and Macintosh
_USUAL_LETTERS = frozenset("áàâãçéêíñóôõúüäëîöÁÂÃÇÉÊÍÑÓÔÕÚ°º²")
_STRAY_BYTES = re.compile("[\udc80-\udcff]+")
_ENCODED_TWICE = re.compile("Ã[§£³¡©º\xad±µª]|^ï»¿")
_INVISIBLE = re.compile("\x1b\\[[0-9;]*m|[\x00\x1a\ufeff\u200b\u200e\u200f]")

# Each limit is far above real files, and is checked before the slow work.
MAX_FILE_BYTES = 128 * 2**20  # of one file, unpacked
MAX_ARCHIVE_BYTES = 4 * 2**30  # of all that one archive holds, unpacked
MAX_RATIO = 200  # of unpacked to packed bytes. Station files pack by a factor of 3 to 30
MAX_NESTING = 3
MAX_MEMBERS = 100_000  # files in one archive
MAX_LINE_BYTES = 2**20
MAX_COLUMNS = 20_000  # a column a day for 50 years
MAX_ROWS = 5_000_000
MAX_CELLS = 50_000_000
MAX_SHEETS = 1_000
MAX_SHEET_ROWS = 2**20  # as in Excel
MAX_BOOK_CELLS = 20_000_000  # the empty ones between others too

_SPLIT = "Split it, by year or by station."
_ROW_EACH = "Give a table with a row for each day or place."
TOO_WIDE = f"has over {MAX_COLUMNS:,} columns, the limit. {_ROW_EACH}"
_ZIP_ENTRY = b"PK\x01\x02"
_SEPARATORS = (b",", b";", b"\t", b"|")


class WrongKindError(InputError):
    """The file is not the kind of table that was asked for. Among many files, it can be passed over."""


@dataclass(frozen=True)
class Document:
    """The text of one file or worksheet."""

    name: str  # for messages
    stem: str  # the file's own name, without an extension
    text: str
    alone: bool = True  # it was named itself, not found in a folder, an archive or a workbook of many sheets
    problem: str = ""  # why there is no text
    sheet: str = ""  # its name in a workbook
    sheets: tuple[str, ...] = ()  # the names of all the sheets there

    def check(self) -> None:
        if self.problem:
            raise WrongKindError(f"{self.name} {self.problem}")


@dataclass
class ArchiveBudget:
    """Counts what an archive unpacks to, the archives inside it included."""

    name: str
    packed: int
    unpacked: int = 0
    members: int = 0

    def add_members(self, zipped: bytes) -> None:
        """Count a zip file's members by their marks, since reading a huge directory takes long."""
        self.members += zipped.count(_ZIP_ENTRY)
        check_count(self.name, self.members, MAX_MEMBERS, "files")

    def add_bytes(self, count: int) -> None:
        self.unpacked += count
        if self.unpacked > MAX_ARCHIVE_BYTES:
            raise InputError(f"{self.name} unpacks to over {MAX_ARCHIVE_BYTES >> 30} GB, the limit. {_SPLIT}")
        if self.unpacked > max(MAX_FILE_BYTES, MAX_RATIO * self.packed):
            raise InputError(
                f"{self.name} unpacks to over {MAX_RATIO} times its size, the limit for a large archive. "
                "If you trust it, unpack it and give the folder."
            )


def files_under(folder: Path) -> list[Path]:
    # Unlike rglob, walk passes over a folder that is removed meanwhile.
    found = (Path(parent, name) for parent, _, names in os.walk(folder) for name in names)
    return sorted(p for p in found if p.is_file() and not _is_hidden(p.relative_to(folder).parts))


def input_files(paths: Iterable[Path | str]) -> list[Path]:
    """The paths, with each folder replaced by the files under it that are not hidden."""
    expanded = [Path(path).expanduser() for path in paths]
    return [file for path in expanded for file in (files_under(path) if path.is_dir() else [path])]


def documents(path: Path | str) -> Iterator[Document]:
    """Yield the texts that one file holds. `-` is standard input."""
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
    yield from _unpack(name, file_name, content, True, ArchiveBudget(name, len(content)))


def decode(content: bytes) -> str:
    """Decode text from any usual encoding, with `\\n` line ends, composed accents and no invisible marks."""
    text = _decode(content)
    if not text.isascii():
        if _ENCODED_TWICE.search(text):
            with contextlib.suppress(UnicodeError):
                text = text.encode("cp1252").decode()
        text = unicodedata.normalize("NFC", text).replace("\xa0", " ")
    if not text.isascii() or any(mark in text for mark in "\x1b\x00\x1a"):
        text = _INVISIBLE.sub("", text)
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def check_count(name: str, count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(f"{name} has over {limit:,} {what}, the limit. {_SPLIT}")


def _is_hidden(parts: tuple[str, ...]) -> bool:
    return any(part.startswith((".", "~$", "__MACOSX")) and part != ".." for part in parts)


def _read(name: str, stream: IO[bytes] | gzip.GzipFile) -> bytes:
    content = stream.read(MAX_FILE_BYTES + 1)
    _check_size(name, len(content))
    return content


def _unpack(
    name: str, file_name: str, content: bytes, alone: bool, budget: ArchiveBudget, depth: int = 0
) -> Iterator[Document]:
    stem = PurePosixPath(file_name).stem
    if not content.startswith((b"\x1f\x8b", b"PK\x03\x04", b"PK\x05\x06")):
        yield _plain_document(name, stem, content, alone)
        return
    if depth >= MAX_NESTING:
        raise InputError(f"{name} is nested in over {MAX_NESTING} archives. Unpack it first.")
    try:
        if content.startswith(b"\x1f\x8b"):
            inner = _read(name, gzip.GzipFile(fileobj=io.BytesIO(content)))
            budget.add_bytes(len(inner))
            yield from _unpack(name, stem, inner, alone, budget, depth + 1)
            return
        budget.add_members(content)
        archive = zipfile.ZipFile(io.BytesIO(content))
        sizes = {member.filename: member.file_size for member in archive.infolist()}
        for member, size in sizes.items():  # zipfile reads no more than a member declares
            _check_size(f"{name}/{member}", size)
            budget.add_bytes(size)
        if "xl/workbook.xml" in sizes:
            yield from _worksheets(name, stem, _sheet_texts(name, archive, content), alone)
        elif "mimetype" in sizes or "[Content_Types].xml" in sizes:
            yield Document(name, stem, "", alone, "is an office file but no .xlsx. Save it as .xlsx or CSV.")
        else:
            for member in sorted(sizes):
                if not member.endswith("/") and not _is_hidden(PurePosixPath(member).parts):
                    with archive.open(member) as stream:
                        inner = stream.read(sizes[member] + 1)
                    yield from _unpack(f"{name}/{member}", member, inner, False, budget, depth + 1)
    except _DAMAGE as error:
        raise InputError(
            f"{name} cannot be unpacked: {error}. Get a whole copy, with no password."
        ) from error


def _plain_document(name: str, stem: str, content: bytes, alone: bool) -> Document:
    problem = _REFUSED.get(content[:4], "")
    if content[257:262] == b"ustar":
        problem = "is a tar archive. Unpack it and give the folder."
    elif not problem and _is_binary(content):
        problem = "is not a text file. Give a CSV or xlsx table."
    problem = problem or _exceeded_limit(content)
    text = "" if problem else decode(content)
    if not problem and not text.strip():
        problem = "is empty. Export or download it again."
    return Document(name, stem, text, alone, problem)


def _worksheets(name: str, stem: str, texts: dict[str, str], alone: bool) -> Iterator[Document]:
    if not texts:
        yield Document(name, stem, "", alone, "is empty. Export or download it again.")
    sheets = tuple(texts)
    for title, text in texts.items():
        label = name if len(texts) == 1 else f"{name}, sheet {title}"
        yield Document(label, stem, text, alone and len(texts) == 1, sheet=title, sheets=sheets)


def _sheet_texts(name: str, archive: zipfile.ZipFile, content: bytes) -> dict[str, str]:
    """Turn each filled sheet of an .xlsx workbook into tab-separated text, so that one parser reads all."""
    _check_size(name, sum(member.file_size for member in archive.infolist()))
    check_count(name, archive.read("xl/workbook.xml").count(b"sheetId"), MAX_SHEETS, "sheets")
    _check_rows(name, archive)
    openpyxl = optional_import("openpyxl", "xlsx", f"reading {name}")
    texts, cells, size = {}, 0, 0
    try:
        with warnings.catch_warnings(action="ignore"):
            for sheet in openpyxl.load_workbook(
                io.BytesIO(content), read_only=True, data_only=True
            ).worksheets:
                sheet.reset_dimensions()  # some programs state them wrongly
                rows = []
                for row in sheet.iter_rows(values_only=True):
                    rows.append(row)
                    cells += len(row) or 1
                    check_count(name, cells, MAX_BOOK_CELLS, "cells")
                    check_count(name, len(rows), MAX_SHEET_ROWS, "rows in a sheet")
                # A workbook holds a repeated text once, so its cells can be far larger than its file.
                size += sum(len(cell) for row in rows for cell in filter(None, row) if isinstance(cell, str))
                _check_size(name, size)
                texts[sheet.title] = _tab_separated(rows)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its XML parser raises
        raise InputError(f"{name} is a damaged workbook ({error}). Save it again.") from error
    return {title: text for title, text in texts.items() if text.strip()}


def _check_rows(name: str, archive: zipfile.ZipFile) -> None:
    """Refuse an oversized sheet by counting its XML tags, which is a hundred times quicker than parsing."""
    for member in archive.namelist():
        if member.startswith("xl/worksheets/"):
            xml = archive.read(member)
            rows, cells = xml.count(b"<row"), xml.count(b"<c")
            check_count(name, rows, MAX_SHEET_ROWS, "rows in a sheet")
            check_count(name, cells // max(rows, 1), MAX_COLUMNS, "columns")
            last = re.match(rb'<c r="([A-Z]{1,3})', xml[xml.rfind(b"<c ") :][:20])
            width = functools.reduce(lambda n, letter: 26 * n + letter - 64, last[1], 0) if last else 0
            check_count(name, max(cells, rows * width), MAX_BOOK_CELLS, "cells")


def _tab_separated(rows: list[tuple[Any, ...]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    for row in rows:
        cells = ["" if value is None else _cell_text(value) for value in row]
        if cells and not any(cells[1:]):
            text.write(cells[0] + "\n")  # a text file that was opened in one column is that file again
        else:
            writer.writerow(cells)
    return decode(text.getvalue().encode())


def _cell_text(value: Any) -> str:
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return str(value).replace("\n", " ")


def _is_binary(content: bytes) -> bool:
    start = _decode(content[:4096])
    return len(re.findall("[\x01-\x08\x0e-\x19]", start)) > len(start) / 100 or "\0" * 64 in start[:512]


def _decode(content: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return content.decode(encoding, errors="replace")
    even, odd = content[0:400:2], content[1:400:2]
    if max(even.count(0), odd.count(0)) > 0.6 * len(even):
        return content.decode("utf-16-be" if even.count(0) > odd.count(0) else "utf-16-le", errors="replace")
    try:
        return content.decode()
    except UnicodeDecodeError:
        return _decode_legacy(content)


def _decode_legacy(content: bytes) -> str:
    """Keep what is valid UTF-8, and read the other bytes in the code page that makes them letters."""
    text = content.decode(errors="surrogateescape")
    stray = "".join(_STRAY_BYTES.findall(text)).encode(errors="surrogateescape")
    runs = [len(run) for run in re.findall(b"[\x80-\xff]+", content)]
    if 2 * sum(run for run in runs if run > 3) > sum(runs) and 5 * len(stray) > sum(runs):
        return re.sub("[^\x00-\x7f]", UNREADABLE, text)  # whole words of them: not a Western language
    stray = stray[:10_000]
    page = max(_WESTERN_PAGES, key=lambda p: sum(c in _USUAL_LETTERS for c in stray.decode(p, "replace")))
    return _STRAY_BYTES.sub(lambda run: run[0].encode(errors="surrogateescape").decode(page, "replace"), text)


def _check_size(name: str, size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(f"{name} holds over {MAX_FILE_BYTES >> 20} MB, the limit for one file. {_SPLIT}")


def _exceeded_limit(content: bytes) -> str:
    """Which limit a text passes, as the rest of a sentence about its file. Empty if it passes none."""
    newline = b"\n" if b"\n" in content else b"\r"
    end = 0
    for middle in range(0, len(content), MAX_COLUMNS):  # a line past either limit spans one of these
        if middle < end:
            continue
        start, end = content.rfind(newline, 0, middle) + 1, content.find(newline, middle) + 1 or len(content)
        if any(content.count(mark, start, end) > MAX_COLUMNS for mark in _SEPARATORS):
            return TOO_WIDE
        if end - start > MAX_LINE_BYTES:
            return f"has a line of over {MAX_LINE_BYTES >> 20} MB, the limit. {_ROW_EACH}"
    if content.count(newline) > MAX_ROWS:
        return f"has over {MAX_ROWS:,} rows, the limit. {_SPLIT}"
    if len(content) > MAX_CELLS and any(content.count(mark) > MAX_CELLS for mark in _SEPARATORS):
        return f"has over {MAX_CELLS:,} cells, the limit. {_SPLIT}"
    return ""
