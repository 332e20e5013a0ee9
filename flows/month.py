"""Executes a plan as tasks, month by month: slots, R_min, days, and then aggregates and the mirror."""

import itertools
import math
from collections.abc import Iterable, Iterator
from datetime import date, datetime
from typing import Any

from prefect.futures import PrefectFuture

from flows.runner import MonthBarrier, Runner, Stage, run_months
from sdu_core.base.errors import DamagedFile, InputError, SduError, SourceError, StoreError, explain
from sdu_core.pipeline import months
from sdu_core.pipeline.daily import DayJob, DayReport
from sdu_core.pipeline.ingest import SlotBatch, SlotJob, SlotResult
from sdu_core.pipeline.plan import MonthPlan
from sdu_core.pipeline.policy import ends_run, is_due
from sdu_core.pipeline.recovery import recover
from sdu_core.pipeline.run import Run
from sdu_core.satellite.slot_times import slots_of_day
from sdu_core.store.inventory import is_pruned
from sdu_core.store.quarantine import quarantine
from sdu_core.store.state import mark_month
from tasks import steps as tasks

_FETCH_SHARE = 0.8  # of a day's progress
_MOST_FAILURES = 100  # slots in a row, before the source counts as down
_MOST_UNLISTED = 3  # days, likewise
_MOST_REPAIRS = 50


def execute(run: Run, runner: Runner, plans: list[MonthPlan]) -> None:
    """Execute the plans of several months, as many at once as keep the workers busy."""

    def execute_month(plan: MonthPlan, barrier: MonthBarrier) -> None:
        if run.done:
            runner.forget()
        recover(run.settings, plan.days, retry_scans=run.policy.force and run.source is not None)
        for _ in range(_MOST_REPAIRS):
            attempt = _Attempt(run, runner, plan)
            try:
                return attempt.execute(barrier)
            except DamagedFile as error:  # the next attempt makes it again
                if not quarantine(run.settings, error):
                    raise
                run.summary.warnings.append(f"{error.path} was damaged ({error.cause}), and is set aside.")
                run.advance(-sum(attempt.progress.values()))
            finally:
                plan.forget_listings()
        raise StoreError(
            f"many files under {run.settings.store} are damaged. Check the disk, then run again."
        )

    run.total += sum(len(plan.days) for plan in plans)
    run_months(execute_month, plans, runner.months_at_once, run)


class _Attempt:
    """One pass through a month's plan."""

    def __init__(self, run: Run, runner: Runner, plan: MonthPlan) -> None:
        self.run, self.runner, self.plan, self.settings = run, runner, plan, run.settings
        self.progress = dict.fromkeys(plan.days, 0.0)  # as told to the run
        self._failures: dict[date, str] = {}
        self._readers: dict[datetime, PrefectFuture[Any]] = {}  # the task that read each slot
        self._shares: dict[datetime, tuple[date, float]] = {}  # each slot's day, and its part in that day
        self._failed_in_a_row = 0

    def execute(self, barrier: MonthBarrier) -> None:
        run, plan, month = self.run, self.plan, self.plan.month
        self._read_slots()
        barrier.reach(Stage.SLOTS)

        run.advance(activity=f"R_min of {month:%Y-%m}")
        months.unprune_if_whole(self.settings, plan.source, month, run.now)
        if not (job := plan.rmin()).closed:
            barrier.await_previous(Stage.SLOTS)  # an open month draws on the weeks before it
        run.wait_for_live_cycle()
        (rmin := self.runner.submit(tasks.update_rmin, job=job)).result()
        barrier.await_earlier(Stage.RMIN)  # where this month's field has no value, an earlier one serves
        barrier.reach(Stage.RMIN)

        self._write_days(rmin)
        if job.closed and is_due(month, self.settings, run.now):
            months.settle(self.settings, month, run.now)
        barrier.reach(Stage.DAYS)

        barrier.await_previous(Stage.DAYS)  # the first 15-day windows begin in the month before
        self._aggregate_and_publish()

    def _read_slots(self) -> None:
        """Read the slots, in batches where Prefect's cost for a task rivals the time to read one.

        The slots that a batch fails or leaves unread then get a task each, so every slot is still retried
        by itself, and fails under its own name.
        """
        size = 1 if self.run.policy.live or self.run.total == 1 else self.runner.slots_per_task
        by_day = self._slots_by_day()
        singly = itertools.chain.from_iterable(by_day) if size == 1 else self._read_batches(by_day, size)
        for job, future, result in self.runner.each(
            tasks.ingest_slot, self.run.between_live_cycles(singly), self.runner.slots_at_once
        ):
            self._note_slot(job, future, result)

    def _read_batches(self, by_day: Iterable[list[SlotJob]], size: int) -> list[SlotJob]:
        """Read slots in batches of at most `size`, and return those that are left unread."""
        batches = (batch for jobs in by_day for batch in _in_batches(jobs, size))
        left = []
        for batch, future, results in self.runner.each(
            tasks.ingest_slots, self.run.between_live_cycles(batches), self.runner.batches_at_once
        ):
            if isinstance(results, Exception):
                if ends_run(results):
                    raise results
                results = []
            for job, result in itertools.zip_longest(batch.jobs, results):
                if result:
                    self._note_slot(job, future, result)
                else:
                    left.append(job)
        return left

    def _slots_by_day(self) -> Iterator[list[SlotJob]]:
        for day in self.plan.days:
            self.run.advance(activity=f"listing {day}")
            try:
                jobs = [job for job in self.plan.slots(day) if job.time not in self._shares]
            except SourceError as error:
                if ends_run(error) or len(self._failures) >= _MOST_UNLISTED:
                    raise
                self._failures[day] = str(error)
                continue
            if jobs:
                if not is_pruned(self.settings, self.plan.month):
                    mark_month(self.settings, self.plan.month, is_open=True)
                self._shares |= {job.time: (day, _FETCH_SHARE / len(jobs)) for job in jobs}
                yield jobs

    def _note_slot(self, job: SlotJob, future: PrefectFuture[Any], result: SlotResult | Exception) -> None:
        planned_for, share = self._shares[job.time]
        self.progress[planned_for] += share
        if isinstance(result, SlotResult):
            self._failed_in_a_row, self._readers[job.time] = 0, future
            return self.run.advance(share, f"slot {job}", slots_read=result.written)
        self._failed_in_a_row += 1
        if ends_run(result) or self._failed_in_a_row >= _MOST_FAILURES:
            raise result
        for day in self.plan.days:
            if job.time in slots_of_day(day, self.settings):
                self._failures.setdefault(day, explain(result))
        return self.run.advance(share, f"slot {job}")

    def _write_days(self, rmin: PrefectFuture[Any]) -> None:
        def inputs(job: DayJob) -> list[PrefectFuture[Any]]:
            readers = filter(None, map(self._readers.get, slots_of_day(job.day, self.settings)))
            return [rmin, *{id(task): task for task in readers}.values()]

        for job, _, result in self.runner.each(
            tasks.write_day, self.run.between_live_cycles(self._day_jobs()), self.runner.days_at_once, inputs
        ):
            if isinstance(result, Exception):
                if ends_run(result) or isinstance(result, InputError):
                    raise result
                result = DayReport(job.day, "failed", message=explain(result))
            self._note_day(result)

    def _day_jobs(self) -> Iterator[DayJob]:
        for day in self.plan.days:
            if isinstance(planned := self.plan.day(day, settled=day not in self._failures), DayJob):
                self.run.advance(activity=f"day {day}")
                yield planned
            else:
                self._note_day(planned)

    def _note_day(self, report: DayReport) -> None:
        self.run.summary.add(report)
        if report.day in self._failures:
            self.run.summary.fail(report.day, self._failures[report.day])
        self.run.advance(1 - self.progress[report.day])
        self.progress[report.day] = 1

    def _aggregate_and_publish(self) -> None:
        if not (finished := self.run.summary.finished(self.plan.days)):
            return
        if self.settings.coverage.is_map:
            self.run.advance(activity=f"aggregates of {self.plan.month:%Y-%m}")
            self.runner.submit(tasks.update_aggregates, finished=finished).result()
        if self.settings.publish:
            try:
                self.runner.submit(tasks.publish_days, finished=finished).result()
            except SduError as error:
                for day in finished:
                    self.run.summary.fail(day, f"written, but not published: {error}")


def _in_batches(jobs: list[SlotJob], most: int) -> Iterator[SlotBatch]:
    size = math.ceil(len(jobs) / math.ceil(len(jobs) / most))
    return (SlotBatch(tuple(jobs[first : first + size])) for first in range(0, len(jobs), size))
