"""Compares what should exist with what the store holds. Every kind of run, and `--dry-run`, asks here."""

from collections.abc import Sequence
from datetime import date, datetime
from typing import NamedTuple

from sdu_core.base.dates import by_month, month_of
from sdu_core.base.errors import SourceError
from sdu_core.base.settings import Settings
from sdu_core.method_choice import needs_rmin
from sdu_core.pipeline import months
from sdu_core.pipeline.daily import DayJob, DayReport, unchanged_day
from sdu_core.pipeline.ingest import SlotJob, slot_jobs
from sdu_core.pipeline.policy import Policy, ends_run
from sdu_core.pipeline.publish import unpublished
from sdu_core.pipeline.rmin import RminJob, is_frozen, rmin_is_stale
from sdu_core.satellite.sources.base import Source
from sdu_core.store.daily import has_day
from sdu_core.store.rmin import rmin_info


class UpToDate(NamedTuple):
    """What a month's plan finds when it has nothing to read or compute."""

    reports: list[DayReport]
    closed: bool


def plan(
    days: Sequence[date], policy: Policy, settings: Settings, source: Source | None, now: datetime
) -> list["MonthPlan"]:
    """Plan the days, month by month. Without a source, they are made from stored slots alone."""
    plans: list[MonthPlan] = []
    for of_month in by_month(days):
        if source and plans and not policy.live:  # months may run at once, each with listings of its own
            source = source.afresh()
        plans.append(MonthPlan(of_month, policy, settings, source, now))
    return plans


class MonthPlan:
    """The work for some days of one month, in the order in which it is done: slots, R_min, days.

    Each part is worked out when it is asked for, from the store as it then is. So a flow reads a day's
    slots while later days are still unlisted, and judges the days by the slots that really came.
    Planning writes nothing.
    """

    def __init__(
        self, days: list[date], policy: Policy, settings: Settings, source: Source | None, now: datetime
    ) -> None:
        self.days, self.month, self.policy = days, month_of(days[0]), policy
        self.settings, self.source, self.now = settings, source, now
        self._with_slots: set[date] = set()  # the days for which `slots` found any

    def slots(self, day: date) -> list[SlotJob]:
        """List a day's slots that are to be read. Raises SourceError if the source cannot be listed."""
        if self.source is None or (months.is_archived(self.settings, day) and not self.policy.force):
            return []
        if jobs := slot_jobs(self.settings, self.source, [day], self.now):
            self._with_slots.add(day)
        return jobs[::-1] if self.policy.live else jobs

    def rmin(self) -> RminJob:
        """Decide whether the month's R_min is to be open or closed. Ask for each day's slots first."""
        has_work = (
            bool(self._with_slots)
            or any(map(self._is_stale, self.days))
            or rmin_is_stale(self.settings, RminJob(self.month, closed=True, was_closed=True))
        )
        return self._rmin(has_work=has_work)

    def day(self, day: date, *, settled: bool = True) -> DayJob | DayReport:
        """Give the job that writes a day, or the day's report if it needs no work."""
        job = DayJob(day, self.now, self.policy, settled)
        return unchanged_day(self.settings, job) or job

    def may_have_slots(self, day: date) -> bool:
        """Whether a day has slots to read. A source that fails is left for the flow to report."""
        try:
            return bool(self.slots(day))
        except SourceError as error:
            if ends_run(error):
                raise
            return True

    def has_work_on(self, day: date) -> bool:
        """Whether a day has slots to read, a file to write or files to publish."""
        return self.may_have_slots(day) or self._is_stale(day) or bool(unpublished(self.settings, [day]))

    def up_to_date(self) -> UpToDate | None:
        """Report on every day if there is nothing to read or compute; None at the first sign of work."""
        reports = []
        for day in reversed(self.days):  # a run that is resumed has its work at the end
            if isinstance(report := self.day(day), DayJob) or self.may_have_slots(day):
                return None
            reports.append(report)
        job = self._rmin(has_work=False)
        return None if rmin_is_stale(self.settings, job) else UpToDate(reports, job.closed)

    def days_to_write(self) -> list[date]:
        """Foresee which days a flow would write, if every slot came. Ask for each day's slots first."""
        follow_rmin = (
            needs_rmin(self.settings)
            and (bool(self._with_slots) or rmin_is_stale(self.settings, self.rmin()))
            and not is_frozen(self.settings, self.month)
        )
        return [
            day
            for day in self.days
            if day in self._with_slots or (follow_rmin and has_day(self.settings, day)) or self._is_stale(day)
        ]

    def forget_listings(self) -> None:
        """Free the month's listings, so that a long run does not grow."""
        if self.source and not self.policy.live:
            self.source.forget()

    def _is_stale(self, day: date) -> bool:
        return isinstance(self.day(day), DayJob)

    def _rmin(self, *, has_work: bool) -> RminJob:
        field = rmin_info(self.settings, self.month)
        was_closed = bool(field and field.closed)
        if was_closed and not has_work:  # any scans that its other days have gained are for a run of those
            return RminJob(self.month, closed=True, was_closed=True)
        closed = months.can_close(self.settings, self.source, self.month, self.now, was_closed=was_closed)
        return RminJob(self.month, closed, was_closed)
