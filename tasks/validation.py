"""Validation as a Prefect task."""

from typing import Any

from prefect import get_run_logger, task
from prefect.cache_policies import NO_CACHE

from sdu_core.base.settings import Settings


@task(name="validate-stations", task_run_name="validation", cache_policy=NO_CACHE, persist_result=False)
def validate_stations(settings: Settings) -> dict[str, Any] | None:
    from sdu_core.evaluation.validation.scheduled import validate_folder

    return validate_folder(settings, get_run_logger().warning)
