"""The one path that every flow takes, for some days of one month: slots, R_min, days, aggregates."""

from collections.abc import Iterator
from datetime import date, datetime
from typing import Any

from prefect.futures import PrefectFuture

from flows.runner import Runner
from sdu_core.base.dates import month_of
from sdu_core.base.errors import InputError, SduError, SourceError, StoreError
from sdu_core.base.faults import Fault, explain, whose
from sdu_core.io.ncfile import DamagedFile
from sdu_core.io.slot_times import slots_of_day
from sdu_core.pipeline import months
from sdu_core.pipeline.days import DayJob, DayReport, is_due, unchanged_day
from sdu_core.pipeline.plan import SlotJob, plan_slots
from sdu_core.pipeline.run import Run
from sdu_core.pipeline.second_look import take_second_look
from sdu_core.store import open_months
from sdu_core.store.inventory import is_pruned
from sdu_core.store.locks import lock
from sdu_core.store.rmin_update import rmin_info
from sdu_core.store.set_aside import set_aside
from tasks import steps as tasks

_FETCH_SHARE = 0.8  # of a day's progress
_MOST_FAILURES = 100  # slots in a row, before the source counts as down
_MOST_REPAIRS = 50


def process_month(run: Run, runner: Runner, days: list[date]) -> None:
    """Bring the days up to date. A stored file that proves damaged is made again on the way."""
    start = run.done
    if start:
        runner.forget()
    take_second_look(run.settings, days, retry_scans=run.force and run.source is not None)
    for _ in range(_MOST_REPAIRS):
        try:
            return _Month(run, runner, days).process()
        except DamagedFile as error:
            if not set_aside(run.store, error):
                raise
            run.summary.warnings.append(f"{error.path} was damaged ({error.cause}), and is set aside.")
            run.done = start
    raise StoreError(f"many files under {run.store.root} are damaged. Check the disk, then run again.")


class _Month:
    def __init__(self, run: Run, runner: Runner, days: list[date]) -> None:
        self.run, self.runner, self.settings = run, runner, run.settings
        self.days, self.month = days, month_of(days[0])
        self.failures: dict[date, str] = {}
        self.fetched: set[date] = set()
        self.ingested: dict[datetime, PrefectFuture[Any]] = {}

    def process(self) -> None:
        self._ingest()
        closed, rmin = self._update_rmin()
        self._write_days(rmin)
        if closed and is_due(self.month, self.settings, self.run.now):
            months.settle(self.settings, self.month, self.run.now)
        self._hand_on()

    def _ingest(self) -> None:
        in_a_row = 0
        for (job, share), future, result in self._read_slots():
            self.run.advance(share, f"slot {job}")
            if isinstance(result, Exception):
                _raise_if_fatal(result, (in_a_row := in_a_row + 1) >= _MOST_FAILURES)
                for day in self.days:
                    if job.time in slots_of_day(day, self.settings):
                        self.failures.setdefault(day, explain(result))
            else:
                in_a_row, self.ingested[job.time] = 0, future
                self.run.summary.slots_read += result.written

    def _read_slots(self) -> Iterator[tuple[tuple[SlotJob, float], PrefectFuture[Any], Any]]:
        shares: dict[datetime, float] = {}
        jobs = self._slot_jobs(shares)
        for job, future, result in self.runner.each(tasks.ingest_slot, jobs, self.runner.slots_at_once):
            yield (job, shares[job.time]), future, result

    def _slot_jobs(self, shares: dict[datetime, float]) -> Iterator[SlotJob]:
        run, live = self.run, self.run.kind == "tick"
        for day in self.days:
            jobs = [job for job in self._plan(day) if job.time not in shares]
            run.advance(activity=f"listing {day}")
            if jobs:
                self.fetched.add(day)
            if jobs and not is_pruned(run.store, self.month):
                open_months.mark(run.store, self.settings.product, self.month, is_open=True)
            for job in reversed(jobs) if live else jobs:
                shares[job.time] = _FETCH_SHARE / len(jobs)
                self._give_way()
                yield job

    def _plan(self, day: date) -> list[SlotJob]:
        if self.run.source is None or (months.is_archived(self.settings, day) and not self.run.force):
            return []
        try:
            return plan_slots(self.settings, self.run.source, [day], self.run.now)
        except SourceError as error:
            _raise_if_fatal(error, len(self.failures) >= 3)
            self.failures[day] = str(error)
            return []

    def _update_rmin(self) -> tuple[bool, PrefectFuture[Any]]:
        self.run.advance(activity=f"R_min of {self.month:%Y-%m}")
        months.unprune_if_whole(self.settings, self.run.source, self.month, self.run.now)
        field = rmin_info(self.run.store, self.month)
        closed = months.can_close(self.settings, self.run.source, self.month, self.run.now)
        self._give_way()
        future = self.runner.submit(
            tasks.update_rmin, month=self.month, closed=closed, seen_closed=bool(field and field.closed)
        )
        future.result()
        return closed, future

    def _write_days(self, rmin: PrefectFuture[Any]) -> None:
        def inputs(job: DayJob) -> list[PrefectFuture[Any]]:
            slots = slots_of_day(job.day, self.settings)
            return [rmin, *(self.ingested[slot] for slot in slots if slot in self.ingested)]

        for job, _, result in self.runner.each(
            tasks.write_day, self._day_jobs(), self.runner.days_at_once, inputs
        ):
            if isinstance(result, Exception):
                _raise_if_fatal(result, isinstance(result, InputError))
                result = DayReport(job.day, "failed", message=explain(result))
            self._report(result)

    def _day_jobs(self) -> Iterator[DayJob]:
        run = self.run
        for day in self.days:
            job = DayJob(day, run.now, run.force, run.kind != "tick", settled=day not in self.failures)
            if result := unchanged_day(self.settings, job):
                self._report(result)
            else:
                self._give_way()
                run.advance(activity=f"day {day}")
                yield job

    def _report(self, result: DayReport) -> None:
        self.run.summary.add(result)
        if result.day in self.failures:
            self.run.summary.fail(result.day, self.failures[result.day])
        self.run.advance(1 - _FETCH_SHARE * (result.day in self.fetched))

    def _hand_on(self) -> None:
        results = [self.run.summary.days[day] for day in sorted(self.days)]
        finished = [result.day for result in results if result.info and result.info.day_over]
        if not finished:
            return
        self.run.advance(activity=f"aggregates of {self.month:%Y-%m}")
        self.runner.submit(tasks.update_aggregates, finished=finished).result()
        if self.settings.publish:
            try:
                self.runner.submit(tasks.publish_days, finished=finished).result()
            except SduError as error:
                for day in finished:
                    self.run.summary.fail(day, f"written, but not published: {error}")

    def _give_way(self) -> None:
        """Background work waits while a live cycle runs."""
        if self.run.kind in ("backfill", "close"):
            with lock(self.run.store, "tick"):
                pass


def _raise_if_fatal(error: Exception, hopeless: bool) -> None:
    """A fault of the store or of this machine would fail every other day as well."""
    if hopeless or isinstance(error, StoreError) or whose(error) is Fault.MACHINE:
        raise error
