"""One run's shared state: its policy, source and clock, its progress, and its record in the store."""

from __future__ import annotations

import contextlib
import secrets
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, field
from datetime import date, datetime
from types import TracebackType
from typing import Any, TypeVar

from sdu_core.base.dates import iso, utc_now
from sdu_core.base.errors import SduError, explain
from sdu_core.base.settings import Settings
from sdu_core.pipeline import months
from sdu_core.pipeline.plan import MonthPlan, plan
from sdu_core.pipeline.policy import Policy
from sdu_core.pipeline.processes import abandon_requests
from sdu_core.pipeline.publish import unpublished
from sdu_core.pipeline.summary import RunSummary
from sdu_core.products.aggregates import update_aggregates
from sdu_core.satellite.sources.base import Source
from sdu_core.store.locks import lock
from sdu_core.store.settings import load_settings, remember, remembered_by_product, store_exists
from sdu_core.store.state import recent_records, save_record, service_folder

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
    """A run in progress. Months that run at once share it, each from a thread of its own."""

    policy: Policy
    subject: str  # the days or the moment asked for
    settings: Settings
    source: Source | None  # None: work from stored slots alone
    now: datetime
    id: str
    url: str | None = None  # of the flow run in Prefect's own pages
    total: float = 0  # days
    done: float = 0
    activity: str = "listing"
    summary: RunSummary = field(default_factory=RunSummary)
    started: datetime = field(default_factory=utc_now)
    _saved_at: float = 0
    _stopped: bool = False
    _advancing: threading.Lock = field(default_factory=threading.Lock)

    @property
    def seconds_left(self) -> float | None:
        """The time left at the pace of the days that needed work; None until there is one."""
        worked = self.done - self.summary.untouched
        elapsed = (utc_now() - self.started).total_seconds()
        return max(self.total - self.done, 0) * elapsed / worked if worked > 0.05 else None

    def plan(self, days: Sequence[date]) -> list[MonthPlan]:
        return plan(days, self.policy, self.settings, self.source, self.now)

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
        """Wait while a live cycle runs, if this is background work."""
        if self.policy.background:
            with lock(self.settings, "tick"):
                pass

    def between_live_cycles(self, jobs: Iterable[Job]) -> Iterator[Job]:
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
            "kind": self.policy.kind,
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
        save_record(self.settings, self.started, record)


@contextlib.contextmanager
def failure_recorded(kind: str, flags: Mapping[str, Any]) -> Iterator[None]:
    """Record an error unless the run got far enough to do so itself. No store is made for it.

    Nobody watches a cycle's terminal, so one that fails in its first checks must leave a record too.
    """
    started = utc_now()
    try:
        yield
    except Exception as error:
        with contextlib.suppress(SduError, OSError):  # a store that cannot be written must not hide the error
            settings = load_settings(flags, use_store=False)
            cause, last = explain(error), next(recent_records(settings), {})
            is_recorded = last.get("error") == cause and last["updated"] >= iso(started)
            if not is_recorded and (store_exists(settings) or service_folder(settings).is_dir()):
                record = {
                    "id": secrets.token_hex(8),
                    "kind": kind,
                    "subject": iso(started),
                    "now": iso(started),
                    "product": settings.product,
                    "status": "failed",
                    "error": cause,
                    "url": None,
                    "days_total": 0,
                    "days_done": 0,
                    "duration_s": round((utc_now() - started).total_seconds(), 1),
                }
                save_record(settings, started, record)
        raise


def finish_if_up_to_date(run: Run, days: Sequence[date]) -> bool:
    """Finish and record a run whose plan is empty, which takes far less time than starting Prefect.

    It also mends what a killed run may have left undone after its days. False if there is work for a flow.
    """
    settings = run.settings
    if run.policy.force or not remembered_by_product(settings) or months.months_to_prune(settings, run.now):
        return False
    plans = run.plan(days)
    for month in reversed(plans):  # a run that is resumed has its work at the end
        if (found := month.up_to_date()) is None:
            return False
        for report in found.reports:
            run.summary.add(report)
        if found.closed and month.month in months.due_months(settings, run.now):
            months.settle(settings, month.month, run.now)
        month.forget_listings()
    for month in plans:
        finished = run.summary.finished(month.days)
        update_aggregates(settings, finished)
        if unpublished(settings, finished):
            return False
    remember(settings)
    run.done = run.total = len(days)
    run.summary.warnings += run.source.warnings if run.source else []
    with run:
        return True
