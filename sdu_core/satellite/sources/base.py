"""What every source shares: the scans that it offers, their rank for a slot, and listings that run ahead."""

from __future__ import annotations

import copy
import dataclasses
import threading
import weakref
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Any

from sdu_core import s3
from sdu_core.base.dates import slot_of, utc_now
from sdu_core.base.settings import RunSettings, Settings, StoreSettings
from sdu_core.method_choice import accepted_quantities
from sdu_core.satellite.image import Header
from sdu_core.satellite.slot_times import is_lit

_CHEAPEST_FIRST = ("MCMIP", "CMIP", "L1b", "ACTP")  # the cloud phase tells more than the mask
_WIDEST_FIRST = ("F", "C")

_MOST_AHEAD = 16  # days
_Started = list[Future[s3.Listing]]


@dataclass(frozen=True)
class Scan:
    """A file that a source offers."""

    url: str
    size: int
    version: str  # the modification time or ETag: it changes when the file is replaced
    header: Header
    tier: int = 0  # a higher tier serves only where every lower one fails
    gone: bool = False  # the source has lost it, and the slot file alone holds its pixels

    @property
    def name(self) -> str:
        return self.url.replace("\\", "/").rpartition("/")[2]

    @property
    def key(self) -> str:
        """A text that identifies this very copy of the file."""
        return f"{self.url} {self.size} {self.version}"

    def same_as(self, other: Scan) -> bool:
        """Whether reading one makes reading the other needless, as for a file and its mirror."""
        replaced = self.url == other.url and self.version != other.version
        return (self.name, self.size) == (other.name, other.size) and not replaced

    def record(self) -> dict[str, Any]:
        """Describe the scan in JSON values, for the slot file."""
        header = dataclasses.asdict(self.header)
        times = {key: value.isoformat() for key, value in header.items() if isinstance(value, datetime)}
        return {
            "url": self.url,
            "size": self.size,
            "version": self.version,
            "tier": self.tier,
            **header,
            **times,
        }

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Scan:
        header = {item.name: record[item.name] for item in dataclasses.fields(Header) if item.name in record}
        for key in ("start", "created"):
            header[key] = header.get(key) and datetime.fromisoformat(header[key])
        return cls(record["url"], record["size"], record["version"], Header(**header), record["tier"])


def rank_scans(
    slot: datetime,
    offered: Sequence[Scan],
    stored: Sequence[Scan],
    rejected: Collection[str],
    settings: StoreSettings,
) -> list[Scan]:
    """The scans to read for a slot, best first, until they cover the grid: one for each sector.

    The answer depends on what is offered, never on the order of arrival.

    `stored` are the scans that the slot was made from; they keep their rank when the source loses them.
    `rejected` holds the keys of files that could not be used. Where a sector's best scan shows only night,
    no neighbour stands in, so that a cell gets the same images in a small grid as in a large one.
    """
    present = [scan for scan in offered if scan.key not in rejected]
    gone = [dataclasses.replace(scan, gone=True) for scan in stored if not any(map(scan.same_as, present))]
    best: dict[object, Scan] = {}
    for scan in sorted([*present, *gone], key=lambda scan: _rank(scan, slot)):
        best.setdefault(scan.header.sector or scan.header.start, scan)
    return [scan for scan in best.values() if is_lit(scan.header.start, settings)]


class Source(ABC):
    """A place that offers scans, slot by slot."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.quantities = accepted_quantities(settings)  # the best first
        self.warnings: list[str] = []

    def scans(self, slot: datetime, now: datetime) -> list[Scan]:
        """The usable scans that start within half a cadence of a slot, and not after `now`."""
        found = [scan for day in self._dates(slot) for scan in self._listed(day).get(slot, ())]
        return [scan for scan in found if scan.header.start <= now]

    def stand_ins(self, slot: datetime, now: datetime) -> list[Scan]:
        """Scans of costlier products, for a slot that has no other."""
        return []

    def afresh(self) -> Source:
        """The same source with listings of its own, for another thread. Warnings still gather here."""
        twin = copy.copy(self)
        twin.forget()
        return twin

    @abstractmethod
    def forget(self) -> None:
        """Free the listings that can be fetched again, so that a long backfill does not grow.

        Replace them and do not empty them, since `afresh` shares them with the original.
        """

    @abstractmethod
    def newest_dates(self) -> list[date]:
        """A few of the last UTC dates for which the source has files, the newest first."""

    @abstractmethod
    def explain_empty(self, what: str) -> str:
        """The message for a day or a range that has no images."""

    @abstractmethod
    def _listed(self, day: date) -> dict[datetime, list[Scan]]:
        """The usable scans that start on a UTC date, by slot."""

    def _dates(self, slot: datetime) -> list[date]:
        return sorted({moment.date() for moment in self._ends(slot)})

    def _ends(self, slot: datetime) -> tuple[datetime, datetime]:
        half = timedelta(minutes=self.settings.cadence / 2)
        return slot - half, slot + half - timedelta(microseconds=1)

    def _by_slot(self, scans: list[Scan]) -> dict[datetime, list[Scan]]:
        slots: dict[datetime, list[Scan]] = {}
        for scan in scans:
            slots.setdefault(slot_of(scan.header.start, self.settings.cadence), []).append(scan)
        return slots


class DayListings:
    """Listings of days on S3 that run ahead of a backfill, so that it does not wait for each day.

    `prefixes` tells where a day's objects are. One day may need the listings of two dates. Only a third in a
    row starts the reading ahead, so that a single day or a live cycle lists nothing that it does not use.
    """

    def __init__(self, settings: RunSettings, prefixes: Callable[[date], list[str]]) -> None:
        self._settings, self._prefixes = settings, prefixes
        self._ahead: dict[date, _Started] = {}
        self._in_a_row: dict[date, int] = {}  # by the day that would continue the row
        self._lock = threading.Lock()
        weakref.finalize(self, _cancel, self._ahead.values())

    def take(self, day: date) -> list[s3.S3Object]:
        """Hand over a day's objects, which are not kept here."""
        with self._lock:
            started = self._ahead.pop(day, None)
            if started is None or any(each.done() and each.exception() for each in started):
                started = self._start(day)
            count = self._in_a_row[day + timedelta(1)] = self._in_a_row.pop(day, 0) + 1
            for step in range(1, min(4 * (count - 2), _MOST_AHEAD) + 1):
                if (later := day + timedelta(step)) <= utc_now().date() and later not in self._ahead:
                    self._ahead[later] = self._start(later)
        return _objects(started)

    def _start(self, day: date) -> _Started:
        return [s3.start_listing(prefix, self._settings) for prefix in self._prefixes(day)]


def list_all(prefixes: Iterable[str], settings: RunSettings) -> list[s3.S3Object]:
    """The objects under several prefixes, which are listed at once."""
    return _objects([s3.start_listing(prefix, settings) for prefix in prefixes])


def wait_for_listings(started: _Started) -> list[s3.Listing]:
    """Wait for some listings. If one fails, the others are dropped."""
    try:
        return [listing.result() for listing in started]
    finally:
        _cancel([started])


def _rank(scan: Scan, slot: datetime) -> tuple[object, ...]:
    header = scan.header
    return (
        scan.tier,
        _place(header.sector, _WIDEST_FIRST),
        abs(header.start - slot),
        header.start,
        _place(header.product, _CHEAPEST_FIRST),
        -(header.created or header.start).timestamp(),
        scan.name,
        scan.gone,
        -scan.size,
        scan.url,
    )


def _place(name: str, order: tuple[str, ...]) -> int:
    return order.index(name) if name in order else len(order)


def _objects(started: _Started) -> list[s3.S3Object]:
    return [item for found in wait_for_listings(started) for item in found.objects]


def _cancel(days: Iterable[_Started]) -> None:
    for started in days:
        for listing in started:
            listing.cancel()
