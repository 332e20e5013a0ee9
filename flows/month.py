"""The one path that every flow takes, for some days of one month: slots, R_min, days, aggregates."""

from collections.abc import Iterator
from datetime import date
from typing import Any

from prefect.futures import PrefectFuture

from flows.fetch import Fetch
from flows.runner import Runner
from flows.turns import MonthBarrier, Stage, in_turns
from sdu_core.base.dates import month_of
from sdu_core.base.errors import InputError, SduError, StoreError, explain
from sdu_core.pipeline import months
from sdu_core.pipeline.days import DayJob, DayReport, is_due, unchanged_day
from sdu_core.pipeline.run import Run
from sdu_core.pipeline.second_look import take_second_look
from sdu_core.pipeline.slot_batch import ends_run
from sdu_core.satellite.slot_times import slots_of_day
from sdu_core.store.netcdf import DamagedFile
from sdu_core.store.rmin_update import rmin_info
from sdu_core.store.set_aside import set_aside
from tasks import steps as tasks

_MOST_REPAIRS = 50


def process_months(run: Run, runner: Runner, by_month: list[list[date]]) -> None:
    """Bring the days of several months up to date, as many months at once as keep the workers busy."""
    run.total = sum(map(len, by_month))
    in_turns(lambda days, turn: process_month(run, runner, days, turn), by_month, runner.months_at_once, run)


def process_month(run: Run, runner: Runner, days: list[date], turn: MonthBarrier | None = None) -> None:
    """Bring the days up to date. A stored file that proves damaged is made again on the way."""
    if run.done:
        runner.forget()
    take_second_look(run.settings, days, retry_scans=run.force and run.source is not None)
    for _ in range(_MOST_REPAIRS):
        month = _Month(run, runner, days, turn or MonthBarrier(run))
        try:
            return month.process()
        except DamagedFile as error:
            if not set_aside(run.store, error):
                raise
            run.summary.warnings.append(f"{error.path} was damaged ({error.cause}), and is set aside.")
            run.advance(-sum(month.fetch.progress.values()))
    raise StoreError(f"many files under {run.store.root} are damaged. Check the disk, then run again.")


class _Month:
    def __init__(self, run: Run, runner: Runner, days: list[date], turn: MonthBarrier) -> None:
        self.run, self.runner, self.settings, self.turn = run, runner, run.settings, turn
        self.days, self.month = days, month_of(days[0])
        # A cycle has just listed its days. Any other run lists each month anew, so that it does not grow.
        self.source = run.source.afresh() if run.source and run.kind != "tick" else run.source
        self.fetch = Fetch(run, runner, self.source, days)

    def process(self) -> None:
        self.fetch.read_slots()
        self.turn.reach(Stage.SLOTS)
        closed, rmin = self._update_rmin()
        self.turn.await_earlier(Stage.RMIN)  # where this month's field has no value, an earlier one serves
        self.turn.reach(Stage.RMIN)
        self._write_days(rmin)
        if closed and is_due(self.month, self.settings, self.run.now):
            months.settle(self.settings, self.month, self.run.now)
        self.turn.reach(Stage.DAYS)
        self.turn.await_previous(Stage.DAYS)  # the first 15-day windows begin in the month before
        self.aggregate_and_publish()

    def _update_rmin(self) -> tuple[bool, PrefectFuture[Any]]:
        run = self.run
        run.advance(activity=f"R_min of {self.month:%Y-%m}")
        months.unprune_if_whole(self.settings, self.source, self.month, run.now)
        field = rmin_info(run.store, self.month)
        closed = months.can_close(self.settings, self.source, self.month, run.now)
        if not closed:
            self.turn.await_previous(Stage.SLOTS)  # an open month draws on the weeks before it
        run.wait_for_live_cycle()
        future = self.runner.submit(
            tasks.update_rmin, month=self.month, closed=closed, seen_closed=bool(field and field.closed)
        )
        future.result()
        return closed, future

    def _write_days(self, rmin: PrefectFuture[Any]) -> None:
        def inputs(job: DayJob) -> list[PrefectFuture[Any]]:
            readers = filter(None, map(self.fetch.tasks.get, slots_of_day(job.day, self.settings)))
            return [rmin, *{id(task): task for task in readers}.values()]

        for job, _, result in self.runner.each(
            tasks.write_day, self.run.giving_way(self._day_jobs()), self.runner.days_at_once, inputs
        ):
            if isinstance(result, Exception):
                if ends_run(result) or isinstance(result, InputError):
                    raise result
                result = DayReport(job.day, "failed", message=explain(result))
            self._report(result)

    def _day_jobs(self) -> Iterator[DayJob]:
        run = self.run
        for day in self.days:
            job = DayJob(
                day,
                run.now,
                run.force,
                follow_rmin=run.kind != "tick",
                settled=day not in self.fetch.failures,
                revise=run.kind in ("run", "backfill"),
            )
            if result := unchanged_day(self.settings, job):
                self._report(result)
            else:
                run.advance(activity=f"day {day}")
                yield job

    def _report(self, result: DayReport) -> None:
        self.run.summary.add(result)
        if result.day in self.fetch.failures:
            self.run.summary.fail(result.day, self.fetch.failures[result.day])
        self.run.advance(1 - self.fetch.progress[result.day])
        self.fetch.progress[result.day] = 1

    def aggregate_and_publish(self) -> None:
        if not (finished := self.run.summary.finished(self.days)):
            return
        if self.settings.coverage.is_map:  # the months of places are worked out when they are asked for
            self.run.advance(activity=f"aggregates of {self.month:%Y-%m}")
            self.runner.submit(tasks.update_aggregates, finished=finished).result()
        if self.settings.publish:
            try:
                self.runner.submit(tasks.publish_days, finished=finished).result()
            except SduError as error:
                for day in finished:
                    self.run.summary.fail(day, f"written, but not published: {error}")
