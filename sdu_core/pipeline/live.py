"""What one near-real-time cycle has to do, most urgent first."""

import itertools
from collections.abc import Collection, Iterator
from datetime import date, datetime, timedelta

from sdu_core.base.atomic import read_json, write_json
from sdu_core.base.dates import days_between, days_of, iso, month_of, utc_now
from sdu_core.base.errors import InputError, SourceError
from sdu_core.base.settings import Settings
from sdu_core.base.version import FORMAT_VERSION, __version__
from sdu_core.pipeline.days import DayJob, is_due, needs_work
from sdu_core.pipeline.months import is_archived, months_to_prune
from sdu_core.pipeline.plan import plan_slots, slots_until
from sdu_core.pipeline.preflight import check_run
from sdu_core.pipeline.publish import unpublished
from sdu_core.pipeline.second_look import reopen_months
from sdu_core.satellite.slot_times import slot_of
from sdu_core.satellite.sources import open_source
from sdu_core.satellite.sources.base import Source
from sdu_core.store.open_months import open_months
from sdu_core.store.saved_settings import remember

_MOST_DAYS_CHECKED = 31  # of the backlog, in one cycle
_LONGEST_PAUSE = timedelta(62)  # a first cycle carries on from the newest stored day if it is this recent


class Cycle:
    """Days that leave the look-back window unseen, as in an outage, wait in a backlog in the store."""

    def __init__(self, settings: Settings, source: Source, now: datetime) -> None:
        self.settings, self.source, self.now = settings, source, now
        self._store = settings.paths
        self._path = self._store.state(f"live/{settings.product}")
        since = now - timedelta(hours=settings.lookback_hours)
        near = days_between(since.date() - timedelta(1), now.date() + timedelta(1))
        self.recent = [day for day in near if any(slot >= since for slot in slots_until(day, settings, now))]
        first = self.recent[0] if self.recent else now.date()
        self._saved = read_json(self._path)
        if (self._saved or {}).get("software_version") != __version__:
            reopen_months(settings)
        watched_from, self.backlog = self._recall(first)
        self.backlog[:0] = days_between(watched_from, first - timedelta(1))[::-1]
        self._watched_from = max(first, watched_from)

    def batches(self) -> Iterator[list[date]]:
        """Days of one month at a time. Each batch is worked out once the one before is done."""
        if any(map(self._has_work, self.recent)):
            yield from _by_month(self.recent[::-1])
        budget = self.settings.catchup_days
        waiting = [day for day in self.backlog if day < self.now.date()][:_MOST_DAYS_CHECKED]
        behind: list[date] = []
        for day in waiting:
            if len(behind) == budget:
                break
            if self._has_work(day):
                behind.append(day)
            self.backlog.remove(day)
        yield from _by_month(behind)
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
            write_json(self._path, state)

    def _closing(self, budget: int) -> Iterator[list[date]]:
        """A month's R_min needs all of its slots; once they are here, all of its days are redone."""
        for month in open_months(self._store, self.settings.product):
            if budget <= 0 or not is_due(month, self.settings, self.now):
                return
            unfetched = list(itertools.islice(filter(self._has_slots_to_fetch, days_of(month)), budget + 1))
            yield unfetched[:budget] if len(unfetched) > budget else days_of(month)
            budget -= len(unfetched) + 1

    def _has_slots_to_fetch(self, day: date) -> bool:
        if is_archived(self.settings, day):
            return False
        try:
            return bool(plan_slots(self.settings, self.source, [day], self.now))
        except SourceError:
            return True  # the run reports it, and still writes the day from what is stored

    def _has_work(self, day: date) -> bool:
        return (
            self._has_slots_to_fetch(day)
            or needs_work(self.settings, DayJob(day, self.now, follow_rmin=False, revise=False))
            or bool(unpublished(self.settings, [day]))
        )

    def _recall(self, first: date) -> tuple[date, list[date]]:
        saved = self._saved or {}
        try:
            return date.fromisoformat(saved["watched_from"]), list(map(date.fromisoformat, saved["backlog"]))
        except (KeyError, TypeError, ValueError):
            stored = self._store.days(self.settings.product, first - _LONGEST_PAUSE, first, newest_first=True)
            return next(stored, first), []


def is_idle(settings: Settings, now: datetime) -> bool:
    """Whether a cycle would find nothing to do. It needs no Prefect to tell."""
    check_run(settings)
    if now > utc_now() + timedelta(hours=1):
        raise InputError(f"--now {iso(now)} is in the future. It can only replay a past moment.")
    source, is_new = open_source(settings), not settings.paths.marker.exists()
    if is_new:
        source.scans(slot_of(now, settings.cadence), now)  # a wrong source fails before the store exists
    cycle = Cycle(settings, source, now)
    if next(cycle.batches(), None) or months_to_prune(settings, now):
        return False
    if not is_new:
        if settings.places:
            remember(settings)
        cycle.finish()
    return True


def _by_month(days: list[date]) -> Iterator[list[date]]:
    return (list(group) for _, group in itertools.groupby(days, month_of))
