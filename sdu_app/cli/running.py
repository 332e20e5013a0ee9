"""Runs the pipeline for a command: the checks, the flow if its plan has work, its progress and summary."""

import contextlib
import time
import uuid
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import date

from sdu_app.cli.options import Flags
from sdu_app.service.engine import ready_to_run
from sdu_app.startup_notice import has_spoken, say
from sdu_core.base.dates import days_between, utc_now
from sdu_core.base.in_words import duration_in_words
from sdu_core.base.settings import PRODUCT_KEYS, Settings
from sdu_core.pipeline.cost_model import WorkEstimate, estimate
from sdu_core.pipeline.plan import plan
from sdu_core.pipeline.policy import BACKFILL, RUN
from sdu_core.pipeline.preflight import check_images, check_request, no_images
from sdu_core.pipeline.processes import processes_worth_starting
from sdu_core.pipeline.recovery import recover
from sdu_core.pipeline.run import Run, finish_if_up_to_date, subject_of, watcher
from sdu_core.pipeline.summary import RunSummary, Unfinished, counted_as, describe_day, shortened
from sdu_core.store.advice import suggest
from sdu_core.store.daily import stored_days
from sdu_core.store.settings import (
    change_source,
    forget_if_empty,
    remembered_by_product,
    remembered_by_store,
    source_has_moved,
    store_exists,
)

_LOG_EVERY_S = 30


def process_days(
    settings: Settings, flags: Flags, start: date, end: date | None, *, force: bool, fetch: bool
) -> RunSummary:
    """Bring days up to date: one day if there is no `end`. Prefect is started only if the plan has work."""
    policy, now = replace(BACKFILL if end else RUN, force=force), utc_now()
    days, source = check_request(settings, policy, start, end or start, now, fetch=fetch)
    recover(settings, days)
    check_images(settings, source, days, now)
    is_new, kept = not store_exists(settings), remembered_by_product(settings)
    usual_source = remembered_by_store(settings).get("source", settings.source)
    run = Run(policy, subject_of(days), settings, source, now, str(uuid.uuid4()))
    summary = run.summary if finish_if_up_to_date(run, days) else _run_flow(run, flags, start, end)
    if not summary.stored and not summary.failed:
        error = no_images(settings, source, days)
        if is_new:
            forget_if_empty(settings)
        raise error
    if kept and kept != settings.pick(PRODUCT_KEYS) and (old := sorted({*stored_days(settings)} - {*days})):
        redo = suggest(settings, "backfill", old[0], old[-1], "--no-fetch")
        say(f"note: other days of {settings.product} keep its earlier settings. To redo them: `{redo}`")
    if fetch:
        _tell_of_source(settings, usual_source)
    return summary


def estimate_backfill(
    settings: Settings, start: date, end: date, *, force: bool, fetch: bool
) -> WorkEstimate:
    """Add up the plan that `process_days` would execute, and change nothing."""
    policy, now = replace(BACKFILL, force=force), utc_now()
    days, source = check_request(settings, policy, start, end, now, fetch=fetch)
    check_images(settings, source, days, now)
    return estimate(settings, plan(days, policy, settings, source, now))


def _run_flow(run: Run, flags: Flags, start: date, end: date | None) -> RunSummary:
    force, fetch = run.policy.force, run.source is not None
    helpers = processes_worth_starting(run.settings, len(days_between(start, end or start)))
    try:
        with progress_bar("backfill" if end else str(start)), ready_to_run(run.settings, helpers):
            from flows.pipeline import backfill_flow, run_flow

            if end:
                return summary_of(lambda: backfill_flow(start, end, flags, force, fetch))
            return summary_of(lambda: run_flow(start, flags, force, fetch))
    except KeyboardInterrupt:
        say("Stopped. Nothing is lost: the same command resumes.")
        raise


def _tell_of_source(settings: Settings, usual: str) -> None:
    """After a run with another source than the store's, say which one the next run will use."""
    if settings.source == usual:
        return
    if source_has_moved(settings):  # a run with nothing to do has left the store as it was
        change_source(settings, ("source",))
    if remembered_by_store(settings).get("source") == settings.source:
        say(f"note: {usual} is gone, so the store now remembers {settings.source} as its source.")
    else:
        change = suggest(settings.store, "settings", "--source", settings.source)
        say(f"note: later runs go back to the store's own source, {usual}. To change that: `{change}`")


@contextlib.contextmanager
def progress_bar(title: str) -> Iterator[None]:
    """Show a run's progress: as a bar on a terminal, and in a log as a line now and then."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, SpinnerColumn, TaskProgressColumn, TextColumn

    console = Console(stderr=True)
    if console.is_terminal:
        has_spoken()
    columns = (
        SpinnerColumn(),
        TextColumn(title),
        BarColumn(),
        TaskProgressColumn(),
        TextColumn("{task.description}"),
    )
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task, logged = bar.add_task("starting Prefect", total=None), time.monotonic()

        def show(run: Run) -> None:
            nonlocal logged
            left = run.seconds_left
            text = run.activity + (f", {duration_in_words(left)} left" if left else "")
            bar.update(
                task, total=run.total or None, completed=min(run.done, run.total * 0.99), description=text
            )
            if not console.is_terminal and time.monotonic() - logged > _LOG_EVERY_S:
                logged = time.monotonic()
                say(f"{title}: {run.done:.1f} of {run.total:.0f} days; {text}")

        token = watcher.set(show)
        try:
            yield
        finally:
            watcher.reset(token)


def summary_of(run_flow: Callable[[], RunSummary]) -> RunSummary:
    """Run a flow and return its summary, also when some of its days failed."""
    try:
        return run_flow()
    except Unfinished as error:
        return error.summary


def print_summary(summary: RunSummary, *outcomes: str) -> None:
    """Print the warnings, then a line for each day with one of the outcomes."""
    for line in summary.problems():
        say(f"warning: {line}")
    results = [summary.days[day] for day in sorted(summary.days)]
    for line in shortened([describe_day(result) for result in results if counted_as(result) in outcomes]):
        say(line)
    advice = [result.message for result in results if result.outcome == "written" and result.message]
    if advice:
        say(f"note: {advice[-1]}")
