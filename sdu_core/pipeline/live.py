"""Chooses the days of one near-real-time cycle, most urgent first."""

import itertools
from collections.abc import Collection, Iterator
from datetime import date, datetime, timedelta

from sdu_core.base.dates import days_between, days_of, iso, utc_now
from sdu_core.base.errors import InputError
from sdu_core.base.settings import Settings
from sdu_core.base.version import FORMAT_VERSION, __version__
from sdu_core.pipeline.months import due_months, months_to_prune
from sdu_core.pipeline.plan import MonthPlan, plan
from sdu_core.pipeline.policy import TICK
from sdu_core.pipeline.preflight import check_run
from sdu_core.pipeline.recovery import reopen_months
from sdu_core.satellite.slot_times import slot_of, slots_until
from sdu_core.satellite.sources import open_source
from sdu_core.satellite.sources.base import Source
from sdu_core.store.daily import stored_days
from sdu_core.store.settings import remember, store_exists
from sdu_core.store.state import read_state, write_state

_MOST_DAYS_CHECKED = 31  # of the backlog, in one cycle
_LONGEST_PAUSE = timedelta(62)  # a first cycle carries on from the newest stored day if it is this recent


class Cycle:
    """Plans the recent days, some of the backlog, and the closing of months that are due.

    Days that leave the look-back window unseen, as in an outage, wait in a backlog in the store.
    """

    def __init__(self, settings: Settings, source: Source, now: datetime) -> None:
        self.settings, self.source, self.now = settings, source, now
        self._name = f"live/{settings.product}"
        since = now - timedelta(hours=settings.lookback_hours)
        near = days_between(since.date() - timedelta(1), now.date() + timedelta(1))
        self.recent = [day for day in near if any(slot >= since for slot in slots_until(day, settings, now))]
        first = self.recent[0] if self.recent else now.date()
        self._saved = read_state(settings, self._name)
        if (self._saved or {}).get("software_version") != __version__:
            reopen_months(settings)
        watched_from, self.backlog = self._recall(first)
        self.backlog[:0] = days_between(watched_from, first - timedelta(1))[::-1]
        self._watched_from = max(first, watched_from)

    def plans(self) -> Iterator[MonthPlan]:
        """Yield a plan for some days of one month at a time, each once the one before is done."""
        if any(map(self._has_work, self.recent)):
            yield from self._plan(self.recent[::-1])
        budget = self.settings.catchup_days
        waiting = [day for day in self.backlog if day < self.now.date()][:_MOST_DAYS_CHECKED]
        behind: list[date] = []
        for day in waiting:
            if len(behind) == budget:
                break
            if self._has_work(day):
                behind.append(day)
            self.backlog.remove(day)
        yield from self._plan(behind)
        yield from self._closing(budget - len(behind))

    def finish(self, failed: Collection[date] = ()) -> None:
        """Save the backlog. Failed days go to its end, where they hold up no others."""
        backlog = [str(day) for day in dict.fromkeys((*self.backlog, *sorted(failed, reverse=True)))]
        state = {
            "format_version": FORMAT_VERSION,
            "software_version": __version__,
            "watched_from": str(self._watched_from),
            "backlog": backlog,
        }
        if state != self._saved:
            write_state(self.settings, self._name, state)

    def _closing(self, budget: int) -> Iterator[MonthPlan]:
        """Fetch what the due months lack, within the budget. Once a month is whole, redo all its days."""
        for month in due_months(self.settings, self.now):
            if budget <= 0:
                return
            [whole] = self._plan(days_of(month))
            unfetched = list(itertools.islice(filter(whole.may_have_slots, whole.days), budget + 1))
            yield from self._plan(unfetched[:budget]) if len(unfetched) > budget else [whole]
            budget -= len(unfetched) + 1

    def _plan(self, days: list[date]) -> list[MonthPlan]:
        return plan(days, TICK, self.settings, self.source, self.now)

    def _has_work(self, day: date) -> bool:
        return self._plan([day])[0].has_work_on(day)

    def _recall(self, first: date) -> tuple[date, list[date]]:
        saved = self._saved or {}
        try:
            return date.fromisoformat(saved["watched_from"]), list(map(date.fromisoformat, saved["backlog"]))
        except (KeyError, TypeError, ValueError):
            stored = stored_days(self.settings, first - _LONGEST_PAUSE, first, newest_first=True)
            return next(stored, first), []


def is_idle(settings: Settings, now: datetime) -> bool:
    """Whether a cycle would find nothing to do. It needs no Prefect to tell."""
    check_run(settings)
    if now > utc_now() + timedelta(hours=1):
        raise InputError(f"--now {iso(now)} is in the future. It can only replay a past moment.")
    source, is_new = open_source(settings), not store_exists(settings)
    if is_new:
        source.scans(slot_of(now, settings.cadence), now)  # a wrong source fails before the store exists
    cycle = Cycle(settings, source, now)
    if next(cycle.plans(), None) or months_to_prune(settings, now):
        return False
    if not is_new:
        if settings.places:
            remember(settings)
        cycle.finish()
    return True
