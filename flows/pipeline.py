"""The flows. Each chooses its days and its policy, and executes their plan.

`flags` are settings, as on the command line.
"""

import base64
import contextlib
import io
from collections.abc import Iterator
from dataclasses import replace
from datetime import date, datetime
from pathlib import Path

from prefect import flow, get_run_logger
from prefect.artifacts import create_markdown_artifact
from prefect.runtime import flow_run
from prefect.settings import get_current_settings

from flows.month import execute
from flows.runner import Runner
from sdu_core.base.dates import days_of, iso, utc_now
from sdu_core.base.settings import Settings
from sdu_core.pipeline.live import Cycle
from sdu_core.pipeline.months import due_months, months_to_prune
from sdu_core.pipeline.policy import BACKFILL, CLOSE, RUN, TICK, Policy
from sdu_core.pipeline.preflight import check_request, check_run
from sdu_core.pipeline.run import Run, failure_recorded, subject_of
from sdu_core.pipeline.summary import RunSummary, Unfinished, describe_day, shortened
from sdu_core.satellite.sources import open_source
from sdu_core.satellite.sources.base import Source
from sdu_core.store.daily import quicklook_path
from sdu_core.store.locks import lock
from sdu_core.store.revisions import stored_revisions
from sdu_core.store.settings import load_settings, remember
from tasks import steps as tasks

Flags = dict[str, str] | None


@flow(name="sdu-run", flow_run_name="run {day}", persist_result=False)
def run_flow(day: date, flags: Flags = None, force: bool = False, fetch: bool = True) -> RunSummary:
    """Ingest what a day needs, update R_min, and write the day."""
    return _process(replace(RUN, force=force), day, day, flags, fetch)


@flow(name="sdu-backfill", flow_run_name="backfill {start} to {end}", persist_result=False)
def backfill_flow(
    start: date, end: date, flags: Flags = None, force: bool = False, fetch: bool = True
) -> RunSummary:
    """Process a range of days, both ends included: month by month, R_min before the days."""
    return _process(replace(BACKFILL, force=force), start, end, flags, fetch)


def _process(policy: Policy, start: date, end: date, flags: Flags, fetch: bool) -> RunSummary:
    settings, now = load_settings(flags or {}), utc_now()
    days, source = check_request(settings, policy, start, end, now, fetch=fetch)
    with _run_context(policy, subject_of(days), settings, source, now) as (run, runner):
        execute(run, runner, run.plan(days))
    return run.summary


@flow(name="sdu-tick", persist_result=False)
def tick_flow(flags: Flags = None, now: datetime | None = None) -> RunSummary:
    """One near-real-time cycle. A cycle that finds another running waits for it."""
    with failure_recorded(TICK.kind, flags or {}):
        settings = load_settings(flags or {})
        check_run(settings)
        with lock(settings, "tick"):
            now, source = now or utc_now(), open_source(settings)
            with _run_context(TICK, iso(now), settings, source, now) as (run, runner):
                cycle = Cycle(settings, source, now)
                for plan in cycle.plans():
                    execute(run, runner, [plan])
                cycle.finish(run.summary.failed)
    return run.summary


@flow(name="sdu-close-months", persist_result=False)
def close_flow(flags: Flags = None) -> RunSummary:
    """Make every month final that is due, fetching all that it lacks. Cycles do so in small steps."""
    settings, now = load_settings(flags or {}), utc_now()
    check_run(settings)
    with _run_context(CLOSE, iso(now), settings, open_source(settings), now) as (run, runner):
        execute(run, runner, run.plan([day for month in due_months(settings, now) for day in days_of(month)]))
    return run.summary


@contextlib.contextmanager
def _run_context(
    policy: Policy, subject: str, settings: Settings, source: Source | None, now: datetime
) -> Iterator[tuple[Run, Runner]]:
    """Record a run in the store and in Prefect, and prune after it. Raises `Unfinished` if a day failed."""
    url = flow_run.ui_url if get_current_settings().server.ui.enabled else None
    run = Run(policy, subject, settings, source, now, str(flow_run.id), url)
    with Runner(settings) as runner:
        remember(settings, force=policy.force)
        with run:
            yield run, runner
            for month in months_to_prune(settings, now):
                runner.submit(tasks.prune_slots, month=month).result()
            stored_revisions(settings)  # keeps their index fresh for `sdu status`
            run.summary.warnings += source.warnings if source else []
            _report(run)
            if run.summary.failed:
                raise Unfinished(run.summary)


def _report(run: Run) -> None:
    summary, logger = run.summary, get_run_logger()
    for line in summary.problems():
        logger.warning(line)
    logger.info(summary.headline())
    days = [describe_day(summary.days[day]) for day in sorted(summary.days, reverse=True)]
    body = "\n".join([summary.headline(), *shortened(days), *summary.problems()]).replace("```", "'''")
    markdown = f"# sdu {run.policy.kind} {run.subject}\n\n```\n{body}\n```\n"
    if summary.stored:
        picture = quicklook_path(run.settings, summary.stored[-1].day)
        if picture.exists():
            markdown += f"\n![quicklook]({_thumbnail(picture)})\n\n`{picture}`\n"
    create_markdown_artifact(markdown, key=f"sdu-{run.policy.kind}", description=summary.headline())


def _thumbnail(picture: Path) -> str:
    """Shrink a picture to a small data URL, since Prefect's database keeps one for every run."""
    from PIL import Image

    packed = io.BytesIO()
    with Image.open(picture) as image:
        small = image.convert("RGB")
    small.thumbnail((480, 480))
    small.quantize(64, Image.Quantize.FASTOCTREE).save(packed, "PNG")
    return "data:image/png;base64," + base64.b64encode(packed.getvalue()).decode()
