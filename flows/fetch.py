"""The first stage of a month: list its days, and read the slots that the store lacks."""

import itertools
import math
from collections.abc import Iterator
from datetime import date, datetime
from typing import Any

from prefect.futures import PrefectFuture

from flows.runner import Runner
from sdu_core.base.dates import month_of
from sdu_core.base.errors import SourceError, explain
from sdu_core.pipeline import months
from sdu_core.pipeline.ingest import SlotResult
from sdu_core.pipeline.plan import SlotJob, plan_slots
from sdu_core.pipeline.run import Run
from sdu_core.pipeline.slot_batch import SlotBatch, ends_run
from sdu_core.satellite.slot_times import slots_of_day
from sdu_core.satellite.sources.base import Source
from sdu_core.store import open_months
from sdu_core.store.inventory import is_pruned
from tasks import steps as tasks

FETCH_SHARE = 0.8  # of a day's progress
_MOST_FAILURES = 100  # slots in a row, before the source counts as down
_MOST_UNLISTED = 3  # days, likewise


class Fetch:
    def __init__(self, run: Run, runner: Runner, source: Source | None, days: list[date]) -> None:
        self.run, self.runner, self.settings = run, runner, run.settings
        self.source, self.days = source, days
        self.failures: dict[date, str] = {}
        self.tasks: dict[datetime, PrefectFuture[Any]] = {}  # the one that read each slot
        self.progress: dict[date, float] = dict.fromkeys(days, 0.0)  # as told to the run
        self._shares: dict[datetime, tuple[date, float]] = {}
        self._failed_in_a_row = 0

    def read_slots(self) -> None:
        """Where a task costs as much as a slot, it takes several.

        The slots that such a task fails or leaves unread then get a task each, so every slot is still
        retried by itself, and fails under its own name.
        """
        size = 1 if self.run.kind == "tick" or self.run.total == 1 else self.runner.slots_per_task
        if size == 1:
            return self._one_by_one(itertools.chain.from_iterable(self._jobs_by_day()))
        batches = (batch for jobs in self._jobs_by_day() for batch in _in_batches(jobs, size))
        left: list[SlotJob] = []
        for batch, future, results in self.runner.each(
            tasks.ingest_slots, self.run.giving_way(batches), self.runner.batches_at_once
        ):
            if isinstance(results, Exception):
                if ends_run(results):
                    raise results
                results = []
            for job, result in itertools.zip_longest(batch.jobs, results):
                if result:
                    self._note(job, future, result)
                else:
                    left.append(job)
        return self._one_by_one(iter(left))

    def _one_by_one(self, jobs: Iterator[SlotJob]) -> None:
        for job, future, result in self.runner.each(
            tasks.ingest_slot, self.run.giving_way(jobs), self.runner.slots_at_once
        ):
            self._note(job, future, result)

    def _note(self, job: SlotJob, future: PrefectFuture[Any], result: SlotResult | Exception) -> None:
        planned_for, share = self._shares[job.time]
        self.progress[planned_for] += share
        if isinstance(result, SlotResult):
            self._failed_in_a_row, self.tasks[job.time] = 0, future
            return self.run.advance(share, f"slot {job}", slots_read=result.written)
        self._failed_in_a_row += 1
        if ends_run(result) or self._failed_in_a_row >= _MOST_FAILURES:
            raise result
        for day in self.days:
            if job.time in slots_of_day(day, self.settings):
                self.failures.setdefault(day, explain(result))
        return self.run.advance(share, f"slot {job}")

    def _jobs_by_day(self) -> Iterator[list[SlotJob]]:
        run = self.run
        for day in self.days:
            run.advance(activity=f"listing {day}")
            if not (jobs := [job for job in self._plan(day) if job.time not in self._shares]):
                continue
            if not is_pruned(run.store, month_of(day)):
                open_months.mark(run.store, self.settings.product, month_of(day), is_open=True)
            self._shares |= {job.time: (day, FETCH_SHARE / len(jobs)) for job in jobs}
            yield jobs[::-1] if run.kind == "tick" else jobs

    def _plan(self, day: date) -> list[SlotJob]:
        if self.source is None or (months.is_archived(self.settings, day) and not self.run.force):
            return []
        try:
            return plan_slots(self.settings, self.source, [day], self.run.now)
        except SourceError as error:
            if ends_run(error) or len(self.failures) >= _MOST_UNLISTED:
                raise
            self.failures[day] = str(error)
            return []


def _in_batches(jobs: list[SlotJob], most: int) -> Iterator[SlotBatch]:
    size = math.ceil(len(jobs) / math.ceil(len(jobs) / most))
    return (SlotBatch(tuple(jobs[first : first + size])) for first in range(0, len(jobs), size))
