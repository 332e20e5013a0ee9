"""From paths to text: plain files, standard input, folders, zip and gzip archives, and workbooks."""

import gzip
import io
import os
import sys
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO

from sdu_core.base.errors import InputError
from sdu_core.ground.tables import limits
from sdu_core.ground.tables.encoding import decode, is_binary
from sdu_core.ground.tables.sheets import sheet_texts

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
    stem: str  # the file's own name, without an extension
    text: str
    alone: bool = True  # it was named itself, not found in a folder, an archive or a workbook of many sheets
    problem: str = ""  # why there is no text
    sheet: str = ""  # its name in a workbook
    sheets: tuple[str, ...] = ()  # the names of all the sheets there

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
    yield from _unpack(name, file_name, content, True, limits.ArchiveBudget(name, len(content)))


def _is_hidden(parts: tuple[str, ...]) -> bool:
    return any(part.startswith((".", "~$", "__MACOSX")) and part != ".." for part in parts)


def _read(name: str, stream: IO[bytes] | gzip.GzipFile) -> bytes:
    content = stream.read(limits.MAX_FILE_BYTES + 1)
    limits.check_size(name, len(content))
    return content


def _unpack(
    name: str, file_name: str, content: bytes, alone: bool, budget: limits.ArchiveBudget, depth: int = 0
) -> Iterator[Document]:
    stem = PurePosixPath(file_name).stem
    if not content.startswith((b"\x1f\x8b", b"PK\x03\x04", b"PK\x05\x06")):
        yield _plain(name, stem, content, alone)
        return
    if depth >= limits.MAX_NESTING:
        raise InputError(f"{name} is nested in over {limits.MAX_NESTING} archives. Unpack it first.")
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
            limits.check_size(f"{name}/{member}", size)
            budget.add_bytes(size)
        if "xl/workbook.xml" in sizes:
            yield from _worksheets(name, stem, sheet_texts(name, archive, content), alone)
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


def _plain(name: str, stem: str, content: bytes, alone: bool) -> Document:
    problem = _REFUSED.get(content[:4], "")
    if content[257:262] == b"ustar":
        problem = "is a tar archive. Unpack it and give the folder."
    elif not problem and is_binary(content):
        problem = "is not a text file. Give a CSV or xlsx table."
    problem = problem or limits.excess(content)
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
