"""The commands that make days: `run`, `backfill` and `tick`."""

import contextlib
from typing import Annotated

import typer

from sdu_app.cli.options import LIVE, PIPELINE, Fetch, Flags, Force, Now, with_settings


@with_settings(*PIPELINE)
def run(
    flags: Flags,
    date: Annotated[str, typer.Argument(metavar="DATE", help="YYYY-MM-DD, today or yesterday.")],
    force: Force = False,
    fetch: Fetch = None,
) -> None:
    """Fetch a day's images, update R_min, and write the day."""
    from sdu_app.cli.running import print_summary, process_days, say
    from sdu_core.base.dates import parse_day
    from sdu_core.base.errors import SduError
    from sdu_core.pipeline.summary import Unfinished, reasons, what_would_help
    from sdu_core.store.advice import suggest
    from sdu_core.store.daily import quicklook_path
    from sdu_core.store.settings import load_settings

    day, settings = parse_day(date), load_settings(flags)
    summary = process_days(settings, flags, day, None, force=force, fetch=fetch is not False)
    result = summary.days[day]
    print_summary(summary, "written", "invalid", "skipped", "kept")
    if result.info:
        if settings.coverage.is_map:
            say(f"grid:    {result.info.path}")
            say(f"picture: {quicklook_path(settings, day)}")
        else:
            say(f"values:  {suggest(settings, 'point', '--start', day, '--end', day)}")
    if summary.failed:
        raise Unfinished(summary)
    if result.info and not result.info.valid_cells:
        advice = what_would_help(summary, settings, fetched=fetch is not False)
        raise SduError(f"{day} is invalid in every cell: {reasons(result)}. {advice}")


@with_settings(*PIPELINE)
def backfill(
    flags: Flags,
    start: Annotated[str, typer.Argument(metavar="START", help="The first day, month or year.")],
    end: Annotated[str, typer.Argument(metavar="END", help="The last one, which is included.")],
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Only count the slots, the download, the disk and the time.")
    ] = False,
    force: Force = False,
    fetch: Fetch = None,
) -> None:
    """Process a range of days. It skips what is up to date, so run it again to resume."""
    from sdu_app.cli.running import estimate_backfill, print_summary, process_days, say
    from sdu_core.base.errors import SduError
    from sdu_core.base.periods import parse_range
    from sdu_core.pipeline.summary import Unfinished, what_would_help
    from sdu_core.store.daily import product_folder
    from sdu_core.store.settings import first_product, load_settings

    (first, last), settings = parse_range(start, end), load_settings(flags)
    if fetch is None:
        is_first = first_product(settings) in (None, settings.product)
        fetch = "source" in flags or is_first or settings.product == "daily"
    from_slots = "note: this works from stored slots alone. Add --fetch for days that have none."
    if dry_run:
        print(estimate_backfill(settings, first, last, force=force, fetch=fetch))
        if not fetch:
            say(from_slots)
        return
    summary = process_days(settings, flags, first, last, force=force, fetch=fetch)
    print_summary(summary, "invalid", "failed", "missing", "kept")
    if summary.counts["missing"] and not fetch:
        say(from_slots)
    say(summary.headline())
    say(f"files: {product_folder(settings)}")
    if summary.failed:
        raise Unfinished(summary)
    if not any(result.info and result.info.valid_cells for result in summary.stored):
        advice = what_would_help(summary, settings, fetched=fetch)
        raise SduError(f"no day from {first} to {last} has a valid cell. {advice}")
    if summary.counts["invalid"]:
        say(f"note: invalid days lack images. {what_would_help(summary, settings, fetched=fetch)}")


@with_settings(*LIVE)
def tick(flags: Flags, now: Now = None) -> None:
    """Run one near-real-time cycle. `sdu serve` schedules one every 30 minutes."""
    from sdu_app.cli.running import print_summary, progress_bar, say, summary_of
    from sdu_app.service.engine import ready_to_run
    from sdu_core.base.dates import iso, parse_moment, utc_now
    from sdu_core.pipeline.live import is_idle
    from sdu_core.pipeline.run import failure_recorded
    from sdu_core.pipeline.summary import Unfinished
    from sdu_core.store.settings import load_settings

    settings, moment = load_settings(flags), parse_moment(now) if now else None
    # A replay is typed by hand, so its mistakes are seen, and are no news about the schedule.
    with contextlib.nullcontext() if moment else failure_recorded("tick", flags):
        idle = is_idle(settings, moment or utc_now())
    if idle:
        say(f"nothing new at {iso(moment or utc_now())}")
        return
    with progress_bar("cycle"), ready_to_run(settings):
        from flows.pipeline import tick_flow

        summary = summary_of(lambda: tick_flow(flags, moment))
    print_summary(summary, "written", "invalid", "failed")
    say(summary.headline())
    if summary.failed:
        raise Unfinished(summary)
