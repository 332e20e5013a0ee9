"""The flows. They differ only in which days they ask for. `flags` are settings, as on the command line."""

import itertools
from datetime import date, datetime

from prefect import flow

from flows.frame import running
from flows.month import process_month, process_months
from sdu_core.base.dates import days_between, days_of, iso, month_of, utc_now
from sdu_core.base.settings import Settings
from sdu_core.pipeline.days import is_due
from sdu_core.pipeline.early_failure import failure_recorded
from sdu_core.pipeline.live import Cycle
from sdu_core.pipeline.preflight import check_days, check_run
from sdu_core.pipeline.run import subject_of
from sdu_core.pipeline.summary import RunSummary
from sdu_core.satellite.sources import open_source
from sdu_core.store.gather_settings import load_settings
from sdu_core.store.locks import lock
from sdu_core.store.open_months import open_months

Flags = dict[str, str] | None


@flow(name="sdu-run", flow_run_name="run {day}", persist_result=False)
def run_flow(day: date, flags: Flags = None, force: bool = False, fetch: bool = True) -> RunSummary:
    """Ingest what a day needs, update R_min, and write the day."""
    return _process("run", day, day, flags, force, fetch)


@flow(name="sdu-backfill", flow_run_name="backfill {start} to {end}", persist_result=False)
def backfill_flow(
    start: date, end: date, flags: Flags = None, force: bool = False, fetch: bool = True
) -> RunSummary:
    """The same for a range, both ends included: month by month, R_min before the days."""
    return _process("backfill", start, end, flags, force, fetch)


def _process(kind: str, start: date, end: date, flags: Flags, force: bool, fetch: bool) -> RunSummary:
    settings, now = load_settings(flags or {}), utc_now()
    check_run(settings, force=force)
    check_days(settings, start, end, now)
    source = open_source(settings) if fetch else None
    days = days_between(start, end)
    with running(kind, subject_of(days), settings, source, now, force=force) as (run, runner):
        process_months(run, runner, [list(of_month) for _, of_month in itertools.groupby(days, month_of)])
    return run.summary


@flow(name="sdu-tick", persist_result=False)
def tick_flow(flags: Flags = None, now: datetime | None = None) -> RunSummary:
    """One near-real-time cycle. A cycle that finds another running waits for it."""
    with failure_recorded("tick", flags or {}):
        return _cycle(load_settings(flags or {}), now)


def _cycle(settings: Settings, now: datetime | None) -> RunSummary:
    check_run(settings)
    with lock(settings.paths, "tick"):
        now = now or utc_now()
        source = open_source(settings)
        with running("tick", iso(now), settings, source, now) as (run, runner):
            cycle = Cycle(settings, source, now)
            for days in cycle.batches():
                run.total += len(days)
                process_month(run, runner, days)
            cycle.finish(run.summary.failed)
    return run.summary


@flow(name="sdu-close-months", persist_result=False)
def close_flow(flags: Flags = None) -> RunSummary:
    """Make every month final that is due, fetching all that it lacks. Cycles do so in small steps."""
    settings, now = load_settings(flags or {}), utc_now()
    check_run(settings)
    with running("close", iso(now), settings, open_source(settings), now) as (run, runner):
        due = [month for month in open_months(run.store, settings.product) if is_due(month, settings, now)]
        process_months(run, runner, [days_of(month) for month in due])
    return run.summary
