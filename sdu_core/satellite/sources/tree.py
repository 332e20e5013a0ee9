"""A folder or an s3:// prefix, searched recursively."""

import functools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import date, datetime, timedelta
from pathlib import Path

from sdu_core.base.errors import InputError, ScanError
from sdu_core.base.settings import Settings
from sdu_core.satellite.image import Header
from sdu_core.satellite.names import identify
from sdu_core.satellite.read import probe
from sdu_core.satellite.satellites import goes_east
from sdu_core.satellite.sources.base import Source
from sdu_core.satellite.sources.choice import Scan
from sdu_core.satellite.sources.folders import Entry, base_name, list_levels
from sdu_core.satellite.sources.listings import DayListings

_DAY_FOLDER = re.compile(r"(?:.*[/\\])?(20\d\d)[/\\](00[1-9]|0[1-9]\d|[12]\d\d|3[0-6]\d)[/\\]?")
_QUANTITY_ADVICE = {
    "cloud_amount": "cloud amount files, for --method zhu",
    "cloud_class": "cloud class files, for --method cloud-type",
    "reflectance": "reflectance files, for another --method",
}


class TreeSource(Source):
    """Folders named YYYY/DDD, as NOAA's are, are opened only for the dates that are asked for."""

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

    def _filed_under(self, day: date) -> Iterator[Entry]:
        """On S3, one listing gives a day's folder with all that is below it."""
        folders = self._day_folders.get(day, [])
        if not self.settings.source.startswith("s3://"):
            return (entry for folder in folders for entry in self._walk(folder, opening=True))
        return (
            Entry(item.url, item.size, item.etag)
            for item in self._listings.take(day)
            if "/." not in item.url.removeprefix(self.settings.source)
        )

    def _identified(self, entries: Iterable[Entry]) -> Iterator[Scan]:
        for entry in entries:
            try:
                header = identify(base_name(entry.url)) or _probe(entry, self.settings)
            except ScanError as error:
                self.warnings.append(str(error))
                self._others["unusable files"] += 1
                continue
            if header and header.quantity in self.quantities:
                yield Scan(entry.url, entry.size, entry.version, header, self._tier(header))
            elif header:
                self._others[_describe(header)] += 1

    def _walk(self, root: str, *, opening: bool) -> Iterator[Entry]:
        waiting, seen = [root], {root}
        while waiting:
            levels, waiting = list_levels(waiting, self.settings), []
            yield from (file for _, files in levels for file in files)
            for folder in sorted({folder for folders, _ in levels for folder in folders} - seen):
                seen.add(folder)
                if not opening and (match := _DAY_FOLDER.fullmatch(folder)):
                    day = date(int(match[1]), 1, 1) + timedelta(int(match[2]) - 1)
                    self._day_folders.setdefault(day, []).append(folder)
                else:
                    waiting.append(folder)

    def _tier(self, header: Header) -> int:
        """Another satellite serves only where GOES-East has nothing."""
        assert header.quantity
        return 2 * self.quantities.index(header.quantity) + (header.satellite != goes_east(header.start))


def _describe(header: Header) -> str:
    if header.quantity:
        return _QUANTITY_ADVICE[header.quantity]
    if header.band is not None:
        return f"files of band {header.band}, which is the wrong band"
    return f"{header.product} files, which sdu does not read"


def _probe(entry: Entry, settings: Settings) -> Header | None:
    return _probe_once(
        entry,
        settings.model_dump_json(include={"endpoint_url", "outage_minutes", "variable", "divided_by_cos"}),
    )


@functools.lru_cache(maxsize=100_000)
def _probe_once(entry: Entry, reading: str) -> Header | None:
    return probe(entry.url, Settings.model_validate_json(reading))
