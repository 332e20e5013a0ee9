"""Where each file of a store lives. A month is the date of its first day."""

import fnmatch
import functools
import os
import re
from collections.abc import Iterator
from datetime import UTC, date, datetime
from pathlib import Path

from sdu_core.base.settings import RunSettings

SLOT_NAME = f"slot_{'[0-9]' * 8}T{'[0-9]' * 4}"  # a pattern, without the suffix
QUARANTINED = ".damaged"  # the suffix of a slot or an R_min file that proved damaged


def marker(root: Path) -> Path:
    """The file with the format version and the settings that belong to the store."""
    return root / "store.json"


def product_marker(root: Path, product: str) -> Path:
    return root / product / "product.json"


def cache(settings: RunSettings) -> Path:
    """The folder of all that can be deleted and is made again."""
    return settings.store / "cache"


def state(settings: RunSettings, name: str) -> Path:
    return settings.store / "state" / name


def slot(settings: RunSettings, time: datetime) -> Path:
    return _slot_path(settings.store, time, "nc")


def slot_note(settings: RunSettings, time: datetime) -> Path:
    """The file that tells which of a slot's scans could not be read, and why."""
    return _slot_path(settings.store, time, "json")


def time_of_slot(path: Path) -> datetime:
    return datetime.fromisoformat(path.stem.removeprefix("slot_")).replace(tzinfo=UTC)


def rmin(settings: RunSettings, month: date) -> Path:
    return settings.store / f"rmin/{month:%Y/%m}/rmin_{month:%Y%m}.nc"


def rmin_parts(settings: RunSettings, month: date) -> Path:
    """The folder in which an open month keeps the summaries of its half hours."""
    return rmin(settings, month).with_name("parts")


def product(settings: RunSettings) -> Path:
    return settings.store / settings.product


def daily(settings: RunSettings, day: date) -> Path:
    return settings.store / f"{settings.product}/{day:%Y}/sdu_{day:%Y%m%d}.nc"


def date_of_daily(name: str) -> date | None:
    """Read the date in a daily file's name; None for any other name."""
    match = re.fullmatch(r"sdu_(\d{8})\.nc", name)
    return date.fromisoformat(match[1]) if match else None


def quicklook(settings: RunSettings, day: date) -> Path:
    return settings.store / f"{settings.product}/quicklooks/{day:%Y}/sdu_{day:%Y%m%d}.png"


def aggregates(settings: RunSettings) -> Path:
    return settings.store / "aggregates" / settings.product


@functools.lru_cache(maxsize=16_384)
def _slot_path(root: Path, time: datetime, suffix: str) -> Path:
    """Build a slot's path once. A run asks for it dozens of times, and it takes longer than its stat."""
    return root / f"slots/{time:%Y/%m/%d}/slot_{time:%Y%m%dT%H%M}.{suffix}"


def find(root: Path, pattern: str) -> Iterator[Path]:
    """List the matching paths that are not hidden. It passes over a folder that is absent or closed to us.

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
    """List the files in the YYYY/MM/DD folders under `root`, reading only the folders that are reached."""
    last = f"{until:%Y/%m/%d}"

    def walk(relative: str) -> Iterator[Path]:
        if len(relative) > len(last):
            yield from sorted(find(root / relative, pattern), reverse=True)
            return
        for name in sorted((path.name for path in find(root / relative, "[0-9]*")), reverse=True):
            if relative + name <= last:
                yield from walk(f"{relative}{name}/")

    return walk("")
