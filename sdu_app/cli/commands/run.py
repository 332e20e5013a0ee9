from typing import Annotated

import typer

from sdu_app.cli.options import PIPELINE, Fetch, Flags, Force, with_settings


@with_settings(*PIPELINE)
def command(
    flags: Flags,
    date: Annotated[str, typer.Argument(metavar="DATE", help="YYYY-MM-DD, today or yesterday.")],
    force: Force = False,
    fetch: Fetch = None,
) -> None:
    """Fetch a day's images, update R_min, and write the day."""
    from sdu_app.cli.days import process_days
    from sdu_app.cli.progress import print_summary, say
    from sdu_core.base.dates import parse_day
    from sdu_core.base.errors import SduError
    from sdu_core.pipeline.summary import Unfinished, reasons, what_would_help
    from sdu_core.store.advice import suggest
    from sdu_core.store.gather_settings import load_settings

    day, settings = parse_day(date), load_settings(flags)
    summary = process_days(settings, flags, day, None, force=force, fetch=fetch is not False)
    result = summary.days[day]
    print_summary(summary, "written", "invalid", "skipped", "kept")
    if result.info:
        if settings.coverage.is_map:
            say(f"grid:    {result.info.path}")
            say(f"picture: {settings.paths.quicklook(settings.product, day)}")
        else:
            say(f"values:  {suggest(settings, 'point', '--start', day, '--end', day)}")
    if summary.failed:
        raise Unfinished(summary)
    if result.info and not result.info.valid_cells:
        advice = what_would_help(summary, settings, fetched=fetch is not False)
        raise SduError(f"{day} is invalid in every cell: {reasons(result)}. {advice}")
