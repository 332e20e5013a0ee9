"""All that sdu's programs take from Prefect's internals: its server application, its ORM and its workers.

Check this module when Prefect is upgraded. As a program, it is the temporary API server on the given port.
Prefect is imported inside the functions, so that the parent can start that server before its own imports.
"""

import contextlib
import gc
import os
import socket
import sys
import time
from datetime import timedelta
from pathlib import Path

from sdu_app.service.child import end_with_parent
from sdu_core.base.dates import utc_now

# These keep Prefect from reporting to its makers.
NO_TELEMETRY = {
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "DO_NOT_TRACK": "1",
}

# The temporary server only has to record runs, and shares the cores with them.
LEAN_SERVER = {
    # Either of these would import every installed integration. The memo would also tell the user's own
    # server that the blocks are registered.
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
    "PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION": "false",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "200",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "2",
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_ENABLED": "false",
    "PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED": "false",
}
READY = "ready"
_STOP_WITHIN_S = 10
KEPT_RUNS = 48  # a day of cycles
_MOST_AT_ONCE = 200  # so that a database of years delays no run by much
_SURELY_KILLED = timedelta(days=30)  # a run that has not ended by then


def send_remaining_events() -> None:
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    for worker in (APILogWorker, EventsWorker):
        worker.drain_all(timeout=10)


def _serve(port: int) -> None:
    listener = socket.create_server(("127.0.0.1", port))
    servers: list = []

    def shut_down() -> None:
        for server in servers:
            server.should_exit = True
            time.sleep(_STOP_WITHIN_S)

    end_with_parent(shut_down)
    gc.disable()  # imports make millions of objects and no garbage

    import uvicorn
    from filelock import FileLock
    from prefect.server.api.server import create_app
    from prefect.settings import get_current_settings
    from sqlalchemy.exc import OperationalError

    class Server(uvicorn.Server):
        async def startup(self, sockets: list[socket.socket] | None = None) -> None:
            with FileLock(Path(get_current_settings().home) / "sdu-start.lock"):  # one migration at a time
                await super().startup(sockets)
                if self.started:
                    with contextlib.suppress(OperationalError):  # the database is busy: the next run tidies
                        await _forget_old_runs()
            gc.freeze()
            gc.enable()
            if self.started:
                servers.append(self)
                print(READY, flush=True)

    app = create_app(ephemeral=True)
    Server(uvicorn.Config(app, log_level="error", lifespan="on", timeout_graceful_shutdown=1)).run([listener])
    os._exit(0)


async def _forget_old_runs() -> None:
    """Delete all but the newest runs that sdu's commands made, with their tasks, logs and artifacts.

    The database would grow by 100 kB with each `sdu tick` under cron. Prefect's own vacuum does not run in a
    temporary server, and would also delete the user's other flows, since the database is the usual one in
    PREFECT_HOME. The store keeps its own record of every run.
    """
    import sqlalchemy as sa
    from prefect.server.database import provide_database_interface
    from prefect.server.schemas.states import TERMINAL_STATES

    db = provide_database_interface()
    run = db.FlowRun
    has_ended = run.state_type.in_(TERMINAL_STATES) | (run.created < utc_now() - _SURELY_KILLED)
    old = (
        sa.select(run.id)
        .join(db.Flow, db.Flow.id == run.flow_id)
        .where(db.Flow.name.in_(("sdu-run", "sdu-backfill", "sdu-tick")), has_ended)
        .where(run.deployment_id.is_(None), run.parent_task_run_id.is_(None))
        .order_by(run.created.desc())
        .offset(KEPT_RUNS)
        .limit(_MOST_AT_ONCE)
    )
    async with db.session_context(begin_transaction=True, with_for_update=True) as session:
        if ids := list(await session.scalars(old)):
            # Tasks and states follow by themselves.
            for table in (db.Log, db.ArtifactCollection, db.Artifact):
                await session.execute(sa.delete(table).where(table.flow_run_id.in_(ids)))
            await session.execute(sa.delete(run).where(run.id.in_(ids)))


if __name__ == "__main__":
    _serve(int(sys.argv[1]))
