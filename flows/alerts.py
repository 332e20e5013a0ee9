"""The server's side of the alerts. These automations need no worker, so they notice when none is left."""

import contextlib
import json
from datetime import timedelta
from typing import Any
from uuid import UUID

from prefect.blocks.webhook import Webhook
from prefect.client.orchestration import SyncPrefectClient
from prefect.events import Event
from prefect.events.schemas.automations import AutomationCore

from sdu_core.base.settings import RunSettings

TAG = "sdu"  # on every deployment, and so on its runs
BLOCK = "sdu-alerts"  # holds the webhook's address, as a secret
SILENCE = timedelta(minutes=75)  # two watches missed
LOST = timedelta(minutes=10)  # three heartbeats missed

_ALIVE, _WATCH = "sdu.watch.alive", {"prefect.resource.id": "sdu.watch"}
_LOST_NAME, _ENDED_NAME, _SILENCE_NAME = (
    "sdu: end lost runs",
    "sdu: watch after each run",
    "sdu: nothing runs",
)


def set_up(client: SyncPrefectClient, settings: RunSettings, deployments: dict[str, UUID]) -> None:
    if not client.read_automations_by_name(_LOST_NAME):  # a new one would forget the runs that it waits for
        client.create_automation(_end_lost_runs())
    for name in (_ENDED_NAME, _SILENCE_NAME):
        for automation in client.read_automations_by_name(name):
            client.delete_automation(automation.id)
    if not settings.webhook:
        with contextlib.suppress(ValueError):  # there is none
            Webhook.delete(BLOCK)
        return
    webhook = Webhook.model_validate(
        {"url": settings.webhook, "headers": {"Content-Type": "application/json"}}
    )
    block: Any = webhook.save(BLOCK, overwrite=True)
    client.create_automation(_report_silence(settings, block))
    client.create_automation(_watch_after_runs(deployments))
    show_life(client)  # so that a worker that never starts is missed too


def show_life(client: SyncPrefectClient) -> None:
    event = Event.model_validate({"event": _ALIVE, "resource": _WATCH})
    client.request("POST", "/events", json=[event.model_dump(mode="json")])


def message(settings: RunSettings, topic: str, text: str, *, resolved: bool = False) -> dict[str, Any]:
    """Make the webhook's body. Slack, Mattermost and others show `text`."""
    store = str(settings.store)
    return {"text": f"sdu ({store}): {text}", "topic": topic, "resolved": resolved, "store": store}


def _end_lost_runs() -> AutomationCore:
    """Make the automation that ends a run whose worker was killed, which would else run for ever."""
    living = _run_events("Pending", "Running", "heartbeat")
    trigger = {
        "match": {"prefect.resource.id": "prefect.flow-run.*"},
        "match_related": {"prefect.resource.id": f"prefect.tag.{TAG}"},
        "for_each": ["prefect.resource.id"],
        **_missing(living, ["prefect.flow-run.*"], LOST),
    }
    action = {"type": "change-flow-run-state", "state": "CRASHED", "message": "Its worker was lost."}
    return _automation(_LOST_NAME, trigger, action)


def _watch_after_runs(deployments: dict[str, UUID]) -> AutomationCore:
    others = [f"prefect.deployment.{id_}" for name, id_ in deployments.items() if name != "watch"]
    trigger = {
        "match_related": {"prefect.resource.id": others},
        "expect": _run_events("Completed", "Failed", "TimedOut", "Crashed"),
    }
    action = {"type": "run-deployment", "source": "selected", "deployment_id": deployments["watch"]}
    return _automation(_ENDED_NAME, trigger, action)


def _report_silence(settings: RunSettings, block: UUID) -> AutomationCore:
    minutes = SILENCE.total_seconds() / 60
    text = f"nothing has run for {minutes:.0f} minutes, so the product is going stale. Is the worker down?"
    payload = "{% raw %}" + json.dumps(message(settings, "worker", text)) + "{% endraw %}"
    trigger = {"match": _WATCH, **_missing([_ALIVE], [_ALIVE], SILENCE)}
    action = {"type": "call-webhook", "block_document_id": block, "payload": payload}
    return _automation(_SILENCE_NAME, trigger, action)


def _missing(after: list[str], expect: list[str], within: timedelta) -> dict[str, Any]:
    """Make a trigger that fires once if an expected event does not follow, and again only after `after`."""
    return {"posture": "Proactive", "after": after, "expect": expect, "within": within}


def _run_events(*names: str) -> list[str]:
    return [f"prefect.flow-run.{name}" for name in names]


def _automation(name: str, trigger: dict[str, Any], action: dict[str, Any]) -> AutomationCore:
    return AutomationCore.model_validate(
        {"name": name, "trigger": {"type": "event", **trigger}, "actions": [action]}
    )
