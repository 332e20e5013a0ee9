"""One run's shared state: its settings, source and clock, its progress, and its record in the store."""

from __future__ import annotations

import contextlib
import time
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass, field
from datetime import datetime
from types import TracebackType

from sdu_core.base.dates import iso, utc_now
from sdu_core.base.errors import SduError
from sdu_core.base.layout import Store
from sdu_core.base.settings import Settings
from sdu_core.io.sources.base import Source
from sdu_core.pipeline.summary import RunSummary
from sdu_core.store.records import save_record

_SAVE_EVERY_S = 5

# Told of each step; the command line draws its progress bar from it.
watcher: ContextVar[Callable[[Run], None] | None] = ContextVar("watcher", default=None)


@dataclass
class Run:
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

    @property
    def store(self) -> Store:
        return self.settings.paths

    @property
    def seconds_left(self) -> float | None:
        """At the pace of the days that needed work; None until there is one."""
        counts = self.summary.counts
        worked = self.done - counts["skipped"] - counts["missing"] - counts["kept"]
        elapsed = (utc_now() - self.started).total_seconds()
        return max(self.total - self.done, 0) * elapsed / worked if worked > 0.05 else None

    def advance(self, days: float = 0, activity: str | None = None) -> None:
        self.done += days
        self.activity = activity or self.activity
        if tell := watcher.get():
            tell(self)
        if time.monotonic() - self._saved_at > _SAVE_EVERY_S:
            self._save("running")

    def __enter__(self) -> Run:
        self._save("running")
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, _: TracebackType | None) -> None:
        if error is None:
            self._save("completed")
        else:
            with contextlib.suppress(SduError):  # a full disk must not hide the first error
                self._save("failed" if isinstance(error, Exception) else "interrupted", str(error))

    def _save(self, status: str, error: str = "") -> None:
        self._saved_at, left = time.monotonic(), self.seconds_left
        results = self.summary.days
        record = {
            "id": self.id,
            "kind": self.kind,
            "subject": self.subject,
            "product": self.settings.product,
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
