"""What every source offers: the scans of a slot."""

import copy
from abc import ABC, abstractmethod
from datetime import date, datetime, timedelta

from sdu_core.base.settings import Settings
from sdu_core.method_choice import accepted_quantities
from sdu_core.satellite.slot_times import slot_of
from sdu_core.satellite.sources.choice import Scan


class Source(ABC):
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

    def afresh(self) -> "Source":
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
