"""What a Prefect server must hold to run sdu: a work pool, its queues, the deployments and their alerts."""

import contextlib
import shlex
import sys
from dataclasses import dataclass
from typing import Any
from uuid import UUID

from prefect import Flow, get_client
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.actions import DeploymentScheduleCreate, WorkPoolCreate
from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.objects import ConcurrencyLimitStrategy, ConcurrencyOptions, FlowRun
from prefect.client.schemas.responses import DeploymentResponse
from prefect.client.schemas.schedules import CronSchedule
from prefect.exceptions import ObjectAlreadyExists, ObjectNotFound
from prefect.states import Crashed
from prefect.workers.process import ProcessWorker

from flows import alerts
from flows.pipeline import backfill_flow, close_flow, tick_flow
from flows.validation import validation_flow
from flows.watch import watch_flow
from sdu_core.base.dates import utc_now
from sdu_core.base.errors import InputError
from sdu_core.base.settings import Settings
from sdu_core.base.version import __version__
from sdu_core.store.advice import suggest

POOL = "sdu"
_QUEUES = ("live", "background")  # by priority
_LATENCY_MINUTES = 15  # a scan's MCMIP file appears about 12 minutes after its slot

# A cycle that hangs would shut out all later ones. The next carries on from what this one stored.
live_flow = tick_flow.with_options(timeout_seconds=2 * 3600)


@dataclass(frozen=True)
class Deployment:
    name: str
    flow: Flow[..., Any]
    entrypoint: str  # a module path, so that workers need the installed package and no source tree
    queue: str
    cron: str | None
    wanted: bool = True


def live_cron(cadence: int) -> str:
    return ",".join(map(str, range(_LATENCY_MINUTES % cadence, 60, cadence))) + " * * * *"


def bootstrap(
    settings: Settings, flags: dict[str, str], cron: str | None = None, *, take_over: bool = False
) -> list[Deployment]:
    """Make the server match the settings, and ask for a first cycle. `flags` must hold no secret."""
    planned = _plan(settings, cron)
    with get_client(sync_client=True) as client:
        if take_over:
            _end_unfinished_runs(client)
        else:
            _refuse_other_store(client, planned[0], flags["store"], settings)
        _create_pool(client)
        ids = {each.name: _deploy(client, each, flags) for each in planned if each.wanted}
        for each in planned:
            if not each.wanted and (unwanted := _existing(client, each)):
                client.delete_deployment(unwanted.id)
        alerts.set_up(client, settings, ids)
        _ask_for_cycle(client, ids["live"])
    return [each for each in planned if each.wanted]


def _plan(settings: Settings, cron: str | None) -> list[Deployment]:
    cron, has_stations = cron or live_cron(settings.cadence), bool(settings.stations_folder)
    return [
        Deployment("live", live_flow, "flows.deployments.live_flow", "live", cron),
        Deployment("backfill", backfill_flow, "flows.pipeline.backfill_flow", "background", None),
        Deployment("month-close", close_flow, "flows.pipeline.close_flow", "background", "20 5 * * *"),
        Deployment(
            "validation",
            validation_flow,
            "flows.validation.validation_flow",
            "background",
            "25 * * * *",
            has_stations,
        ),
        Deployment(
            "watch", watch_flow, "flows.watch.watch_flow", "live", "10,40 * * * *", bool(settings.webhook)
        ),
    ]


def _create_pool(client: SyncPrefectClient) -> None:
    """Create the pool and its queues. None has a limit, so no run can take the place of another kind."""
    template = ProcessWorker.get_default_base_job_template()
    with contextlib.suppress(ObjectAlreadyExists):
        client.create_work_pool(WorkPoolCreate(name=POOL, type="process", base_job_template=template))
    for priority, name in enumerate(_QUEUES, 1):
        with contextlib.suppress(ObjectAlreadyExists):
            client.create_work_queue(name, priority=priority, work_pool_name=POOL)


def _deploy(client: SyncPrefectClient, deployment: Deployment, flags: dict[str, str]) -> UUID:
    """Deploy a flow for one run at a time. Scheduled runs that find one going are dropped; others wait."""
    flow, cron = deployment.flow, deployment.cron
    collision = ConcurrencyLimitStrategy.CANCEL_NEW if cron else ConcurrencyLimitStrategy.ENQUEUE
    schedules = [CronSchedule(cron=cron, timezone="UTC")] if cron else []
    return client.create_deployment(
        client.create_flow(flow),
        deployment.name,
        version=__version__,
        description=flow.description,
        tags=[alerts.TAG],
        entrypoint=deployment.entrypoint,
        parameters={"flags": flags},
        parameter_openapi_schema=flow.parameters.model_dump_for_openapi(),
        schedules=[DeploymentScheduleCreate(schedule=each, slug=deployment.name) for each in schedules],
        work_pool_name=POOL,
        work_queue_name=deployment.queue,
        concurrency_limit=1,
        concurrency_options=ConcurrencyOptions(collision_strategy=collision),
        # Without a command, the worker starts further interpreters to prepare a source tree.
        job_variables={"command": shlex.join([sys.executable, "-m", "prefect.engine"])},
    )


def _existing(client: SyncPrefectClient, deployment: Deployment) -> DeploymentResponse | None:
    try:
        return client.read_deployment_by_name(f"{deployment.flow.name}/{deployment.name}")
    except ObjectNotFound:
        return None


def _refuse_other_store(client: SyncPrefectClient, live: Deployment, store: str, settings: Settings) -> None:
    existing = _existing(client, live)
    if existing and (other := existing.parameters.get("flags", {}).get("store", store)) != store:
        raise InputError(
            f"the Prefect server at {client.api_url} already runs the store {other}. Use another server, "
            f"or stop its workers and run `{suggest(settings, 'bootstrap', '--take-over')}`."
        )


def _end_unfinished_runs(client: SyncPrefectClient) -> None:
    """End the runs of stopped workers, which keep their places until Prefect misses their heartbeats."""
    for run in _runs(client, ["PENDING", "RUNNING", "CANCELLING"], tags={"all_": [alerts.TAG]}):
        client.set_flow_run_state(run.id, Crashed(message="Its worker was stopped."), force=True)


def _ask_for_cycle(client: SyncPrefectClient, live: UUID) -> None:
    due = {"deployment_id": {"any_": [live]}, "expected_start_time": {"before_": utc_now()}}
    if not _runs(client, ["SCHEDULED"], **due):
        client.create_flow_run_from_deployment(live)


def _runs(client: SyncPrefectClient, states: list[str], **criteria: Any) -> list[FlowRun]:
    matching = FlowRunFilter.model_validate({"state": {"type": {"any_": states}}, **criteria})
    return client.read_flow_runs(flow_run_filter=matching)
