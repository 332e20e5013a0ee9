"""What `sdu run` and `sdu backfill` share."""

import contextlib
from collections.abc import Iterator
from datetime import date

from sdu_app.cli.options import Flags
from sdu_app.cli.progress import progress_bar, say, summary_of
from sdu_app.service.engine import ready_to_run
from sdu_core.base.dates import days_between, utc_now
from sdu_core.base.settings import PRODUCT_KEYS, Settings
from sdu_core.pipeline.preflight import check_days, check_images, check_run, no_images
from sdu_core.pipeline.processes import processes_worth_starting
from sdu_core.pipeline.second_look import take_second_look
from sdu_core.pipeline.summary import RunSummary
from sdu_core.pipeline.up_to_date import finish_if_up_to_date
from sdu_core.satellite.sources import open_source
from sdu_core.store.advice import suggest
from sdu_core.store.saved_settings import change_source, forget_if_empty, remembered, source_has_moved


def process_days(
    settings: Settings, flags: Flags, start: date, end: date | None, *, force: bool, fetch: bool
) -> RunSummary:
    """Check all that can be checked at once, then run the flow: for one day if there is no `end`."""
    store, now = settings.paths, utc_now()
    check_run(settings, force=force)
    check_days(settings, start, end or start, now)
    days, is_new = days_between(start, end or start), not store.marker.exists()
    source = open_source(settings) if fetch else None
    take_second_look(settings, days)
    check_images(settings, source, days, now)
    kept = remembered(store.product_marker(settings.product))
    usual_source = remembered(store.marker).get("source", settings.source)
    summary = (
        None if force else finish_if_up_to_date("backfill" if end else "run", settings, source, days, now)
    )
    if summary is None:
        title, helpers = (
            "backfill" if end else str(start),
            processes_worth_starting(settings, len(days)),
        )
        with _saying_how_to_resume(), progress_bar(title), ready_to_run(settings, helpers):
            from flows.pipeline import backfill_flow, run_flow

            if end:
                summary = summary_of(lambda: backfill_flow(start, end, flags, force, fetch))
            else:
                summary = summary_of(lambda: run_flow(start, flags, force, fetch))
    if not summary.stored and not summary.failed:
        error = no_images(settings, source, days)
        if is_new:
            forget_if_empty(store)
        raise error
    if (
        kept
        and kept != settings.pick(PRODUCT_KEYS)
        and (old := sorted({*store.days(settings.product)} - {*days}))
    ):
        redo = suggest(settings, "backfill", old[0], old[-1], "--no-fetch")
        say(f"note: other days of {settings.product} keep its earlier settings. To redo them: `{redo}`")
    if fetch:
        _tell_of_source(settings, usual_source)
    return summary


def _tell_of_source(settings: Settings, usual: str) -> None:
    """After a run with another source than the store's, say which one the next run will use."""
    if settings.source == usual:
        return
    if source_has_moved(settings):  # a run with nothing to do has left the store as it was
        change_source(settings, ("source",))
    if remembered(settings.paths.marker).get("source") == settings.source:
        say(f"note: {usual} is gone, so the store now remembers {settings.source} as its source.")
    else:
        change = suggest(settings.paths, "settings", "--source", settings.source)
        say(f"note: later runs go back to the store's own source, {usual}. To change that: `{change}`")


@contextlib.contextmanager
def _saying_how_to_resume() -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        say("Stopped. Nothing is lost: the same command resumes.")
        raise
