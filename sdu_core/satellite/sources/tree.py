"""A folder or an s3:// prefix, searched recursively."""

import contextlib
import functools
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from pathlib import Path

from sdu_core import s3
from sdu_core.base.errors import InputError, ScanError, raise_if_shortage
from sdu_core.base.settings import RESERVED_FOLDERS, RunSettings, Settings
from sdu_core.satellite.goes import goes_east
from sdu_core.satellite.image import Header
from sdu_core.satellite.names import identify
from sdu_core.satellite.readers import probe
from sdu_core.satellite.sources.base import DayListings, Scan, Source, wait_for_listings

_DAY_FOLDER = re.compile(r"(?:.*[/\\])?(20\d\d)[/\\](00[1-9]|0[1-9]\d|[12]\d\d|3[0-6]\d)[/\\]?")
_QUANTITY_ADVICE = {
    "cloud_amount": "cloud amount files, for --method zhu",
    "cloud_class": "cloud class files, for --method cloud-type",
    "reflectance": "reflectance files, for another --method",
}


@dataclass(frozen=True)
class _Entry:
    url: str
    size: int
    version: str


_Level = tuple[list[str], list[_Entry]]  # folders and files


class TreeSource(Source):
    """The scans under a folder. Those in folders named YYYY/DDD, as NOAA's are, are listed on demand."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        root = settings.source
        if not root.startswith("s3://") and not Path(root).is_dir():
            advice = "Give the folder that holds it" if Path(root).exists() else "Check the path"
            raise InputError(
                f"the source {root} is not a folder. {advice}, or use noaa or an s3:// prefix. "
                "Without --source, a store uses the one that it remembers. "
                "If the scans have moved, give their new folder as --source once, and it will remember that."
            )
        self._day_folders: dict[date, list[str]] = {}
        self._others: Counter[str] = Counter()
        self._days: dict[date, dict[datetime, list[Scan]]] = {}
        self._loose: dict[date, list[Scan]] = {}  # outside any day folder
        for scan in self._identified(self._walk(root, opening=False)):
            self._loose.setdefault(scan.header.start.date(), []).append(scan)
        folders = self._day_folders
        self._listings = DayListings(settings, lambda day: [f"{name}/" for name in folders.get(day, ())])

    def forget(self) -> None:
        self._days = {}

    def newest_dates(self) -> list[date]:
        return sorted({*self._day_folders, *self._loose}, reverse=True)[:7]

    def explain_empty(self, what: str) -> str:
        found = []
        if days := [*self._day_folders, *self._loose]:
            files = "folders" if self._day_folders else f"{sum(map(len, self._loose.values()))} usable files"
            found.append(f"{files} of {min(days)} to {max(days)}")
        found += [f"{count} {kind}" for kind, count in sorted(self._others.items())]
        return (
            f"no images for {what} under {self.settings.source} "
            f"(found {'; '.join(found) or 'no satellite files'}). Check the date, --bbox or --source."
            + (f" The first unusable file: {self.warnings[0]}" if self.warnings else "")
        )

    def _listed(self, day: date) -> dict[datetime, list[Scan]]:
        if day not in self._days:
            filed = list(self._identified(self._filed_under(day)))
            self._days[day] = self._by_slot(self._loose.get(day, []) + filed)
        return self._days[day]

    def _filed_under(self, day: date) -> Iterator[_Entry]:
        """List the files in a day's folders. On S3, one listing gives a folder with all that is below it."""
        folders = self._day_folders.get(day, [])
        if not self.settings.source.startswith("s3://"):
            return (entry for folder in folders for entry in self._walk(folder, opening=True))
        return (
            _Entry(item.url, item.size, item.etag)
            for item in self._listings.take(day)
            if "/." not in item.url.removeprefix(self.settings.source)
        )

    def _identified(self, entries: Iterable[_Entry]) -> Iterator[Scan]:
        for entry in entries:
            try:
                header = identify(_base_name(entry.url)) or _probe(entry, self.settings)
            except ScanError as error:
                self.warnings.append(str(error))
                self._others["unusable files"] += 1
                continue
            if header and header.quantity in self.quantities:
                yield Scan(entry.url, entry.size, entry.version, header, self._tier(header))
            elif header:
                self._others[_describe(header)] += 1

    def _walk(self, root: str, *, opening: bool) -> Iterator[_Entry]:
        waiting, seen = [root], {root}
        while waiting:
            levels, waiting = _list_levels(waiting, self.settings), []
            yield from (file for _, files in levels for file in files)
            for folder in sorted({folder for folders, _ in levels for folder in folders} - seen):
                seen.add(folder)
                if not opening and (match := _DAY_FOLDER.fullmatch(folder)):
                    day = date(int(match[1]), 1, 1) + timedelta(int(match[2]) - 1)
                    self._day_folders.setdefault(day, []).append(folder)
                else:
                    waiting.append(folder)

    def _tier(self, header: Header) -> int:
        """Rank a scan by its quantity. Another satellite serves only where GOES-East has nothing."""
        assert header.quantity
        return 2 * self.quantities.index(header.quantity) + (header.satellite != goes_east(header.start))


def _base_name(url: str) -> str:
    return url.replace("\\", "/").rstrip("/").rpartition("/")[2]


def _list_levels(folders: list[str], settings: RunSettings) -> list[_Level]:
    """What is directly inside each folder. On S3 they are listed at once, since each costs a round trip."""
    if not settings.source.startswith("s3://"):
        return [_visible(*_on_disk(folder, settings)) for folder in folders]
    started = [s3.start_listing(f"{folder}/", settings, one_level=True) for folder in folders]
    return [
        _visible(found.folders, [_Entry(item.url, item.size, item.etag) for item in found.objects])
        for found in wait_for_listings(started)
    ]


def _visible(folders: list[str], files: list[_Entry]) -> _Level:
    """Leave out what is hidden, and a store's own files."""
    if any(_base_name(file.url) == "store.json" for file in files):
        return [name for name in folders if not _belongs_to_store(name)], []
    return (
        [name for name in folders if not _base_name(name).startswith(".")],
        [file for file in files if not _base_name(file.url).startswith(".")],
    )


def _belongs_to_store(folder: str) -> bool:
    return _base_name(folder) in RESERVED_FOLDERS or Path(folder, "product.json").exists()


def _on_disk(folder: str, settings: RunSettings) -> _Level:
    """List a folder. A downloader may be at work, so what vanishes is skipped, unless it is the source."""
    folders, files = [], []
    try:
        with os.scandir(folder) as entries:
            for entry in entries:
                if entry.is_dir():
                    folders.append(os.path.realpath(entry.path) if entry.is_symlink() else entry.path)
                elif entry.is_file():
                    with contextlib.suppress(FileNotFoundError):
                        stat = entry.stat()
                        files.append(_Entry(entry.path, stat.st_size, str(stat.st_mtime_ns)))
    except OSError as error:
        if isinstance(error, FileNotFoundError) and Path(settings.source).is_dir():
            return [], []
        raise_if_shortage(error, f"list {folder}")
        raise InputError(f"cannot list {folder}: {error.strerror}. Check --source.") from error
    return folders, files


def _describe(header: Header) -> str:
    if header.quantity:
        return _QUANTITY_ADVICE[header.quantity]
    if header.band is not None:
        return f"files of band {header.band}, which is the wrong band"
    return f"{header.product} files, which sdu does not read"


def _probe(entry: _Entry, settings: Settings) -> Header | None:
    return _probe_once(
        entry,
        settings.model_dump_json(include={"endpoint_url", "outage_minutes", "variable", "divided_by_cos"}),
    )


@functools.lru_cache(maxsize=100_000)
def _probe_once(entry: _Entry, reading: str) -> Header | None:
    return probe(entry.url, Settings.model_validate_json(reading))
