"""How large a table may be. Each limit is far above real files, and is checked before the slow work."""

from dataclasses import dataclass

from sdu_core.base.errors import InputError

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

SPLIT = "Split it, by year or by station."
_ROW_EACH = "Give a table with a row for each day or place."
TOO_WIDE = f"has over {MAX_COLUMNS:,} columns, the limit. {_ROW_EACH}"
_ZIP_ENTRY = b"PK\x01\x02"
_SEPARATORS = (b",", b";", b"\t", b"|")


def check_size(name: str, size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(f"{name} holds over {MAX_FILE_BYTES >> 20} MB, the limit for one file. {SPLIT}")


def check_count(name: str, count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(f"{name} has over {limit:,} {what}, the limit. {SPLIT}")


def excess(content: bytes) -> str:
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
        return f"has over {MAX_ROWS:,} rows, the limit. {SPLIT}"
    if len(content) > MAX_CELLS and any(content.count(mark) > MAX_CELLS for mark in _SEPARATORS):
        return f"has over {MAX_CELLS:,} cells, the limit. {SPLIT}"
    return ""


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
            raise InputError(f"{self.name} unpacks to over {MAX_ARCHIVE_BYTES >> 30} GB, the limit. {SPLIT}")
        if self.unpacked > max(MAX_FILE_BYTES, MAX_RATIO * self.packed):
            raise InputError(
                f"{self.name} unpacks to over {MAX_RATIO} times its size, the limit for a large archive. "
                "If you trust it, unpack it and give the folder."
            )
