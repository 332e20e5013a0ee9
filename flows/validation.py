"""The scheduled validation. `flags` are settings, as on the command line."""

from prefect import flow, get_run_logger

from sdu_core.store.settings import load_settings
from tasks.steps import validate_stations


@flow(name="sdu-validation", persist_result=False)
def validation_flow(flags: dict[str, str] | None = None) -> bool:
    """Validate against `stations_folder` if its files, or the days that they pair with, have changed.

    Returns whether it did.
    """
    latest = validate_stations(load_settings(flags or {}))
    for line in latest.get("summary", ()) if latest else ["Nothing new to validate."]:
        get_run_logger().info(line)
    return latest is not None
