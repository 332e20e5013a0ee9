from typing import Annotated

import typer

from sdu_app.cli.options import PIPELINE, Fetch, Flags, Force, with_settings


@with_settings(*PIPELINE)
def command(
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
    from sdu_app.cli.days import process_days
    from sdu_app.cli.progress import print_summary, say
    from sdu_core.base.errors import SduError
    from sdu_core.pipeline.estimate import estimate
    from sdu_core.pipeline.summary import Unfinished, what_would_help
    from sdu_core.products.aggregates.periods import parse_range
    from sdu_core.store.gather_settings import load_settings
    from sdu_core.store.saved_settings import first_product

    (first, last), settings = parse_range(start, end), load_settings(flags)
    if fetch is None:
        is_first = first_product(settings.paths) in (None, settings.product)
        fetch = "source" in flags or is_first or settings.product == "daily"
    from_slots = "note: this works from stored slots alone. Add --fetch for days that have none."
    if dry_run:
        print(estimate(settings, first, last, force=force, fetch=fetch))
        if not fetch:
            say(from_slots)
        return
    summary = process_days(settings, flags, first, last, force=force, fetch=fetch)
    print_summary(summary, "invalid", "failed", "missing", "kept")
    if summary.counts["missing"] and not fetch:
        say(from_slots)
    say(summary.headline())
    say(f"files: {settings.store / settings.product}")
    if summary.failed:
        raise Unfinished(summary)
    if not any(result.info and result.info.valid_cells for result in summary.stored):
        advice = what_would_help(summary, settings, fetched=fetch)
        raise SduError(f"no day from {first} to {last} has a valid cell. {advice}")
    if summary.counts["invalid"]:
        say(f"note: invalid days lack images. {what_would_help(summary, settings, fetched=fetch)}")
