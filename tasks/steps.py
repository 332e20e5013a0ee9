"""The pipeline's steps as Prefect tasks. They pass names and paths, never arrays."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Any

from prefect import State, task
from prefect.cache_policies import NO_CACHE

from sdu_core.base.errors import SourceDown, SourceError
from sdu_core.base.settings import Settings
from sdu_core.pipeline import days, ingest, months, publish
from sdu_core.pipeline.plan import SlotJob
from sdu_core.pipeline.processes import helper_count, in_helper, is_remote
from sdu_core.pipeline.slot_batch import SlotBatch, ingest_batch, ingest_together


def _source_may_recover(_task: Any, _run: Any, state: State) -> bool:
    """As when a file is replaced while it is read. An outage has been waited for already."""
    return isinstance(state.data, SourceError) and not isinstance(state.data, SourceDown)


# The store knows what is up to date, so Prefect neither caches nor keeps results.
_PLAIN: dict[str, Any] = {"cache_policy": NO_CACHE, "persist_result": False}
_PATIENT: dict[str, Any] = {
    **_PLAIN,
    "retries": 2,
    "retry_delay_seconds": [2, 10],
    "retry_jitter_factor": 0.5,
    "retry_condition_fn": _source_may_recover,
}


@task(name="ingest-slot", task_run_name="slot {job}", **_PATIENT)
def ingest_slot(settings: Settings, job: SlotJob) -> ingest.SlotResult:
    return ingest.ingest_slot(settings, job)


@task(name="ingest-slots", task_run_name="slots {job}", **_PLAIN)
def ingest_slots(settings: Settings, job: SlotBatch) -> Sequence[ingest.SlotResult | None]:
    if helper_count() and is_remote(settings):
        return in_helper(ingest_together, settings, job)
    return in_helper(ingest_batch, settings, job)


@task(name="update-rmin", task_run_name="R_min {month:%Y-%m}", **_PLAIN)
def update_rmin(settings: Settings, month: date, closed: bool, seen_closed: bool) -> Path | None:
    return in_helper(months.refresh_rmin, settings, month, closed=closed, seen_closed=seen_closed)


@task(name="write-day", task_run_name="day {job}", **_PLAIN)
def write_day(settings: Settings, job: days.DayJob) -> days.DayReport:
    return in_helper(days.make_day, settings, job)


@task(name="update-aggregates", task_run_name="aggregates {finished[0]:%Y-%m}", **_PLAIN)
def update_aggregates(settings: Settings, finished: list[date]) -> list[Path]:
    from sdu_core.products.aggregates import update

    return in_helper(update.update_aggregates, settings.paths, settings, finished)


@task(name="publish", task_run_name="publish", **_PATIENT)
def publish_days(settings: Settings, finished: list[date]) -> int:
    return publish.publish(settings, finished)


@task(name="prune-slots", task_run_name="prune {month:%Y-%m}", **_PLAIN)
def prune_slots(settings: Settings, month: date) -> None:
    months.prune(settings, month)
