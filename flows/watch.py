"""Tells the webhook of a stale product and of failed runs: once when that begins, and once when it ends.

It runs on its own schedule and takes no lock, so a cycle that hangs cannot hold it up.
"""

from dataclasses import dataclass
from typing import Any

import httpx
from prefect import flow, get_client, get_run_logger
from prefect.blocks.webhook import Webhook
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.filters import DeploymentFilter, FlowRunFilter
from prefect.client.schemas.objects import FlowRun
from prefect.client.schemas.sorting import FlowRunSort
from prefect.settings import get_current_settings
from prefect.variables import Variable

from flows import alerts
from sdu_core.base.dates import utc_now
from sdu_core.base.errors import SduError
from sdu_core.base.settings import RunSettings
from sdu_core.pipeline.health import status
from sdu_core.store.settings import load_settings

_TOLD = "sdu_alerts_sent"  # kept by Prefect: a store that cannot be written is a thing to tell, once
_LONGEST_CAUSE = 500


@dataclass(frozen=True)
class Problem:
    text: str
    incident: str = ""  # another value is news, even while the topic is open


@flow(name="sdu-watch", persist_result=False, timeout_seconds=600)
def watch_flow(flags: dict[str, str] | None = None) -> None:
    """Tell the webhook if the product is stale or a run has failed, and when that is over."""
    # A damaged store must be told of too, and what it remembers is read further on.
    settings = load_settings(flags or {}, use_store=False)
    with get_client(sync_client=True) as client:
        alerts.show_life(client)
        runs = _last_runs(client)
    problems = {name: _failure(name, run) for name, run in runs.items() if not _went_well(run)}
    if reason := _staleness(flags or {}, has_run="live" in runs):
        problems["stale"] = Problem(f"the product is stale: {reason}")
    _tell_changes(settings, problems)


def _last_runs(client: SyncPrefectClient) -> dict[str, FlowRun]:
    """Find the newest run of each deployment that came to an end by itself."""
    ours = DeploymentFilter.model_validate({"tags": {"all_": [alerts.TAG]}})
    ended = {"state": {"type": {"any_": ["COMPLETED", "FAILED", "CRASHED"]}}}
    return {
        deployment.name: run
        for deployment in client.read_deployments(deployment_filter=ours)
        if deployment.name != "watch"
        for run in client.read_flow_runs(
            flow_run_filter=FlowRunFilter.model_validate(
                {**ended, "deployment_id": {"any_": [deployment.id]}}
            ),
            sort=FlowRunSort.EXPECTED_START_TIME_DESC,
            limit=1,
        )
    }


def _went_well(run: FlowRun) -> bool:
    return bool(run.state and run.state.is_completed())


def _failure(name: str, run: FlowRun) -> Problem:
    assert run.state
    cause = (run.state.message or "no message").removeprefix("Flow run encountered an exception: ")
    text = f"the {name} run {'crashed' if run.state.is_crashed() else 'failed'}: {cause[:_LONGEST_CAUSE]}"
    if pages := get_current_settings().ui_url:
        text += f" {pages.rstrip('/')}/runs/flow-run/{run.id}"
    # A scheduled run tries the same again, whereas each backfill is a job of its own.
    return Problem(text, str(run.id) if name == "backfill" else "")


def _staleness(flags: dict[str, str], *, has_run: bool) -> str | None:
    try:
        report = status(load_settings(flags), utc_now())
    except (SduError, OSError) as error:
        return str(error)
    is_new = report["verdict"] == "empty" and not has_run
    return report["reason"] if report["stale"] and not is_new else None


def _tell_changes(settings: RunSettings, problems: dict[str, Problem]) -> None:
    """Post what has begun or ended. If the webhook does not take a message, the next watch tries again."""
    told: Any = Variable.get(_TOLD, default={})
    for topic in dict.fromkeys((*problems, *told)):
        if (problem := problems.get(topic)) is None:
            text = "the product is up to date again." if topic == "stale" else f"the {topic} run works again."
            _post(alerts.message(settings, topic, text, resolved=True))
            del told[topic]
        elif told.get(topic) != problem.incident:
            _post(alerts.message(settings, topic, problem.text))
            told[topic] = problem.incident
        else:
            continue
        Variable.set(_TOLD, told, overwrite=True)


def _post(body: dict[str, Any]) -> None:
    """Post to the webhook. Its address is a secret, so httpx's own errors, which quote it, are hidden."""
    get_run_logger().warning(body["text"])
    webhook: Any = Webhook.load(alerts.BLOCK)
    try:
        response = httpx.post(webhook.url.get_secret_value(), json=body, timeout=30)
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        raise SduError(f"cannot reach the webhook ({type(error).__name__}). Check SDU_WEBHOOK.") from None
    if not response.is_success:
        raise SduError(f"the webhook answered with status {response.status_code}. Check SDU_WEBHOOK.")
