"""One run's shared state: its settings, source and clock, its progress, and its record in the store."""

from __future__ import annotations

import contextlib
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, field
from datetime import date, datetime
from types import TracebackType
from typing import TypeVar

from sdu_core.base.dates import iso, utc_now
from sdu_core.base.errors import SduError, explain
from sdu_core.base.layout import Store
from sdu_core.base.settings import Settings
from sdu_core.pipeline.processes import abandon_requests
from sdu_core.pipeline.summary import RunSummary
from sdu_core.satellite.sources.base import Source
from sdu_core.store.locks import lock
from sdu_core.store.records import save_record

_SAVE_EVERY_S = 5

# Told of each step; the command line draws its progress bar from it.
watcher: ContextVar[Callable[[Run], None] | None] = ContextVar("watcher", default=None)


Job = TypeVar("Job")


class Stopped(Exception):
    """Ends a month's work because another month of the run has failed, or the run was interrupted."""


def subject_of(days: Sequence[date]) -> str:
    return str(days[0]) if len(days) == 1 else f"{days[0]} to {days[-1]}"


@dataclass
class Run:
    """Months that run at once share it, each from a thread of its own."""

    kind: str  # run, backfill, tick or close
    subject: str  # the days or the moment asked for
    settings: Settings
    source: Source | None  # None: work from stored slots alone
    now: datetime
    id: str
    url: str | None = None  # of the flow run in Prefect's own pages
    force: bool = False
    total: float = 0  # days
    done: float = 0
    activity: str = "listing"
    summary: RunSummary = field(default_factory=RunSummary)
    started: datetime = field(default_factory=utc_now)
    _saved_at: float = 0
    _stopped: bool = False
    _advancing: threading.Lock = field(default_factory=threading.Lock)

    @property
    def store(self) -> Store:
        return self.settings.paths

    @property
    def seconds_left(self) -> float | None:
        """At the pace of the days that needed work; None until there is one."""
        worked = self.done - self.summary.untouched
        elapsed = (utc_now() - self.started).total_seconds()
        return max(self.total - self.done, 0) * elapsed / worked if worked > 0.05 else None

    def advance(self, days: float = 0, activity: str | None = None, *, slots_read: int = 0) -> None:
        with self._advancing:
            self.done += days
            self.activity = activity or self.activity
            self.summary.slots_read += slots_read
            if self._stopped:
                raise Stopped
            if tell := watcher.get():
                tell(self)
            if time.monotonic() - self._saved_at > _SAVE_EVERY_S:
                self._save("running")

    def stop(self) -> None:
        """Make every month raise `Stopped` at its next step."""
        self._stopped = True

    def wait_for_live_cycle(self) -> None:
        """Background work waits while a live cycle runs."""
        if self.kind in ("backfill", "close"):
            with lock(self.store, "tick"):
                pass

    def giving_way(self, jobs: Iterable[Job]) -> Iterator[Job]:
        for job in jobs:
            self.wait_for_live_cycle()
            yield job

    def __enter__(self) -> Run:
        self._save("running")
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, _: TracebackType | None) -> None:
        if error is None:
            self._save("completed")
        else:
            with contextlib.suppress(SduError):  # a full disk must not hide the first error
                if isinstance(error, Exception):
                    self._save("failed", explain(error))
                else:
                    abandon_requests()
                    self._save("interrupted", str(error))

    def _save(self, status: str, error: str = "") -> None:
        self._saved_at, left = time.monotonic(), self.seconds_left
        results = self.summary.days
        record = {
            "id": self.id,
            "kind": self.kind,
            "subject": self.subject,
            "product": self.settings.product,
            "source": self.settings.source if self.source else None,
            "now": iso(self.now),
            "status": status,
            "error": error or None,
            "url": self.url,
            "duration_s": round((utc_now() - self.started).total_seconds(), 1),
            "days_total": self.total,
            "days_done": round(min(self.done, self.total), 2),
            "seconds_left": round(left) if status == "running" and left is not None else None,
            "counts": self.summary.counts,
            "slots_read": self.summary.slots_read,
            "failed_days": {str(day): results[day].message for day in self.summary.failed},
            "warnings": self.summary.problems(),
        }
        save_record(self.store, self.started, record)
