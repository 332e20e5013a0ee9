"""`sdu validate`."""

import sys
from pathlib import Path
from typing import Annotated, Literal

import typer

from sdu_app.cli.options import Flags, with_settings
from sdu_app.cli.station_options import Estimates, StationOptions, Stations, note, with_station_options


@with_settings("store")
@with_station_options
def command(
    flags: Flags,
    options: StationOptions,
    stations: Stations,
    estimates: Estimates = None,
    product: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME[,NAME]", help="Products of the store to score. Default: daily."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Folder for the report and its tables. Default: print the scores."),
    ] = None,
    start: Annotated[str | None, typer.Option(metavar="DATE", help="First day to score.")] = None,
    end: Annotated[str | None, typer.Option(metavar="DATE", help="Last day to score.")] = None,
    period: Annotated[
        Literal["day", "month"], typer.Option(case_sensitive=False, help="Score days or monthly totals.")
    ] = "day",
    min_completeness: Annotated[
        float,
        typer.Option(
            metavar="SHARE", min=0, max=1, help="Leave out stations with fewer good days, such as 0.8."
        ),
    ] = 0,
    proxy: Annotated[
        bool, typer.Option("--proxy", help="Say in the report that the reference is not measured sunshine.")
    ] = False,
    keep_zeros: Annotated[
        bool, typer.Option("--keep-zeros", help="In CPTEC's binaries, read 0 as no sun, not as missing.")
    ] = False,
) -> None:
    """Score products against stations, and write a report.

    Estimates come from the store, or from --estimates: tables such as `sdu series` writes, CM SAF's SARAH
    files and CPTEC's binaries. Several products are compared on the days that all of them have.
    """
    from sdu_core.base.dates import parse_day
    from sdu_core.evaluation.validation import output, summary
    from sdu_core.evaluation.validation.pairing import pair, within
    from sdu_core.evaluation.validation.readers import gather
    from sdu_core.evaluation.validation.summary import Notes, evaluate

    inputs = [*stations, *(estimates or ()), *options.files]
    first, last = (parse_day(text) if text else None for text in (start, end))
    if out:
        output.check_folder(out, inputs)
    notes = Notes(note)
    found = within(options.load(stations, notes), first, last)
    names = [name.strip() for names in product or () for name in names.split(",") if name.strip()]
    products = gather(
        found,
        flags,
        names,
        estimates or (),
        date_order=options.date_order,
        keep_zeros=keep_zeros,
        notify=notes,
    )
    pairs = pair(found, products, notes, monthly=period == "month", min_completeness=min_completeness)
    evaluation = evaluate(pairs, found, notes.kept, proxy=proxy)
    lines = [f"Compared {summary.extent(pairs)}.", *evaluation.cautions]
    if out:
        lines += [*evaluation.findings, f"Report: {output.write_results(evaluation, out, inputs)}"]
    else:
        lines += summary.gaps(pairs)
        output.write_table(evaluation.tables["scores"])
    print(*lines, sep="\n", file=sys.stderr)
