"""Where each file lives. A month is the date of its first day."""

import fnmatch
import functools
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path

_DAILY_NAME = re.compile(r"sdu_(\d{8})\.nc")


@dataclass(frozen=True)
class Store:
    root: Path

    @property
    def marker(self) -> Path:
        """The format version and the settings that belong to the store."""
        return self.root / "store.json"

    @property
    def cache(self) -> Path:
        """Anything here can be deleted and is made again."""
        return self.root / "cache"

    def slot(self, time: datetime) -> Path:
        return _slot_path(self.root, time, "nc")

    def slot_note(self, time: datetime) -> Path:
        """Which of a slot's scans could not be read, and why."""
        return _slot_path(self.root, time, "json")

    def rmin_folder(self, month: date) -> Path:
        return self.root / "rmin" / f"{month:%Y/%m}"

    def product_marker(self, product: str) -> Path:
        return self.root / product / "product.json"

    def daily(self, product: str, day: date) -> Path:
        return self.root / product / f"{day:%Y}" / f"sdu_{day:%Y%m%d}.nc"

    def quicklook(self, product: str, day: date) -> Path:
        return self.root / product / "quicklooks" / f"{day:%Y}" / f"sdu_{day:%Y%m%d}.png"

    def state(self, name: str) -> Path:
        return self.root / "state" / f"{name}.json"

    def slot_months(self) -> list[date]:
        """The months that have a folder of slots, in order."""
        folders = find(self.root, "slots/[12][0-9][0-9][0-9]/[01][0-9]")
        return sorted(date(int(folder.parent.name), int(folder.name), 1) for folder in folders)

    def products(self) -> list[str]:
        return sorted(path.parent.name for path in find(self.root, "*/product.json"))

    def days(
        self, product: str, start: date = date.min, end: date = date.max, *, newest_first: bool = False
    ) -> Iterator[date]:
        """Dates that have a daily file, ends included. Only the years that are reached get listed."""
        for year in sorted(find(self.root / product, "[0-9]" * 4), reverse=newest_first):
            if start.year <= int(year.name) <= end.year and year.is_dir():
                for name in sorted((path.name for path in year.iterdir()), reverse=newest_first):
                    match = _DAILY_NAME.fullmatch(name)
                    if match and start <= (day := date.fromisoformat(match[1])) <= end:
                        yield day


@functools.lru_cache(maxsize=16_384)
def _slot_path(root: Path, time: datetime, suffix: str) -> Path:
    """Remembered, because a run asks for each slot dozens of times, and a path takes longer than its stat."""
    return root / f"slots/{time:%Y/%m/%d}/slot_{time:%Y%m%dT%H%M}.{suffix}"


def find(root: Path, pattern: str) -> Iterator[Path]:
    """Like `root.glob`, without hidden files. It passes over a folder that is absent or closed to us.

    Python's own globs either fail when another run removes a folder meanwhile, or call a folder empty
    when the machine has run out of open files.
    """
    first, _, rest = pattern.partition("/")
    try:
        if re.search(r"[*?[]", first):
            with os.scandir(root) as entries:
                names = fnmatch.filter([entry.name for entry in entries], first)
        else:
            names = [first] if (root / first).exists() else []
    except (FileNotFoundError, NotADirectoryError, PermissionError):
        return
    for name in names:
        if not name.startswith("."):
            yield from find(root / name, rest) if rest else [root / name]


def newest_first(root: Path, pattern: str, until: date = date.max) -> Iterator[Path]:
    """Files in the YYYY/MM/DD folders under `root`. Only the folders that are reached get listed."""
    last = f"{until:%Y/%m/%d}"

    def walk(relative: str) -> Iterator[Path]:
        if len(relative) > len(last):
            yield from sorted(find(root / relative, pattern), reverse=True)
            return
        for name in sorted((path.name for path in find(root / relative, "[0-9]*")), reverse=True):
            if relative + name <= last:
                yield from walk(f"{relative}{name}/")

    return walk("")
