"""Keeps the temporary server's database from growing, as it would by 100 kB with each `sdu tick` under cron.

Prefect's own vacuum does not run in a temporary server. It would also delete the user's other flows, since
the database is the usual one in PREFECT_HOME. The store keeps its own record of every run.
"""

from datetime import timedelta

import sqlalchemy as sa
from prefect.server.database import provide_database_interface
from prefect.server.schemas.states import TERMINAL_STATES

from sdu_core.base.dates import utc_now

KEPT_RUNS = 48  # a day of cycles
_MOST_AT_ONCE = 200  # so that a database of years delays no run by much
_SURELY_KILLED = timedelta(days=30)  # a run that has not ended by then


async def forget_old_runs() -> None:
    """Delete all but the newest runs that sdu's commands made, with their tasks, logs and artifacts."""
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
            for table in (
                db.Log,
                db.ArtifactCollection,
                db.Artifact,
            ):  # tasks and states follow by themselves
                await session.execute(sa.delete(table).where(table.flow_run_id.in_(ids)))
            await session.execute(sa.delete(run).where(run.id.in_(ids)))
