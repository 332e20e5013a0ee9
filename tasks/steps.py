"""The pipeline's steps as Prefect tasks. They pass settings and jobs, never arrays."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Any

from prefect import State, get_run_logger, task
from prefect.cache_policies import NO_CACHE

from sdu_core.base.errors import SourceDown, SourceError
from sdu_core.base.settings import Settings
from sdu_core.pipeline import daily, ingest, publish, rmin
from sdu_core.pipeline.ingest import SlotBatch, SlotJob, ingest_batch, ingest_together
from sdu_core.pipeline.processes import helper_count, in_helper, is_remote
from sdu_core.products import aggregates
from sdu_core.store import inventory


def _source_may_recover(_task: Any, _run: Any, state: State) -> bool:
    """Whether a retry may help, as when a file was replaced. An outage has been waited for already."""
    return isinstance(state.data, SourceError) and not isinstance(state.data, SourceDown)


# The store knows what is up to date, so Prefect neither caches nor keeps results.
_PLAIN: dict[str, Any] = {"cache_policy": NO_CACHE, "persist_result": False}
_RETRIED: dict[str, Any] = {
    **_PLAIN,
    "retries": 2,
    "retry_delay_seconds": [2, 10],
    "retry_jitter_factor": 0.5,
    "retry_condition_fn": _source_may_recover,
}


@task(name="ingest-slot", task_run_name="slot {job}", **_RETRIED)
def ingest_slot(settings: Settings, job: SlotJob) -> ingest.SlotResult:
    return ingest.ingest_slot(settings, job)


@task(name="ingest-slots", task_run_name="slots {job}", **_PLAIN)
def ingest_slots(settings: Settings, job: SlotBatch) -> Sequence[ingest.SlotResult | None]:
    if helper_count() and is_remote(settings):
        return in_helper(ingest_together, settings, job)
    return in_helper(ingest_batch, settings, job)


@task(name="update-rmin", task_run_name="R_min {job.month:%Y-%m}", **_PLAIN)
def update_rmin(settings: Settings, job: rmin.RminJob) -> None:
    in_helper(rmin.refresh_rmin, settings, job)


@task(name="write-day", task_run_name="day {job}", **_PLAIN)
def write_day(settings: Settings, job: daily.DayJob) -> daily.DayReport:
    return in_helper(daily.make_day, settings, job)


@task(name="update-aggregates", task_run_name="aggregates {finished[0]:%Y-%m}", **_PLAIN)
def update_aggregates(settings: Settings, finished: list[date]) -> list[Path]:
    return in_helper(aggregates.update_aggregates, settings, finished)


@task(name="publish", task_run_name="publish", **_RETRIED)
def publish_days(settings: Settings, finished: list[date]) -> int:
    return publish.publish(settings, finished)


@task(name="prune-slots", task_run_name="prune {month:%Y-%m}", **_PLAIN)
def prune_slots(settings: Settings, month: date) -> None:
    inventory.prune(settings, month)


@task(name="validate-stations", task_run_name="validation", **_PLAIN)
def validate_stations(settings: Settings) -> dict[str, Any] | None:
    from sdu_core.evaluation.validation.scheduled import validate_folder

    return validate_folder(settings, get_run_logger().warning)
