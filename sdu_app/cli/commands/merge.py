"""`sdu merge`."""

import re
from typing import Annotated

import typer

from sdu_app.cli.options import STORE, Flags, with_settings
from sdu_app.cli.station_options import Estimates, Out, StationOptions, Stations, note, with_station_options

_DATE = re.compile(r"[\d./-]{8,10}|today|yesterday")


@with_settings(*STORE)
@with_station_options
def command(
    flags: Flags,
    options: StationOptions,
    stations: Stations,
    day: Annotated[
        str | None, typer.Argument(metavar="DATE", help="Default: every day that the stations share.")
    ] = None,
    end: Annotated[str | None, typer.Argument(metavar="END", help="Merge up to this day too.")] = None,
    into: Annotated[str, typer.Option(metavar="NAME", help="The product to write.")] = "merged",
    baselines: Annotated[
        bool, typer.Option("--baselines", help="Add the three station-only maps to each file.")
    ] = False,
    estimates: Estimates = None,
    out: Out = None,
) -> None:
    """Merge a day's grid with stations, as a product of its own.

    It reads --product and writes --into, by kriging with external drift. The table gives the leave-one-out
    scores, beside those of the satellite alone and of three station-only maps. With --estimates, there are
    scores and no grid.
    """
    from sdu_app.cli.progress import say
    from sdu_core.base.dates import days_between, parse_day
    from sdu_core.evaluation.merging.product import merge_days
    from sdu_core.evaluation.validation.output import write_table
    from sdu_core.evaluation.validation.pairing import pair, within
    from sdu_core.evaluation.validation.readers import gather
    from sdu_core.evaluation.validation.summary import Notes
    from sdu_core.ground.tables.write import check_out

    # After `--stations FILE...`, a date arrives as one more file.
    strays = [path for path in stations[1:] if _DATE.fullmatch(str(path)) and not path.exists()]
    stations = [path for path in stations if path not in strays]
    dates = [parse_day(str(text)) for text in (*strays, day, end) if text]
    first, last = (dates[0], dates[-1]) if dates else (None, None)
    inputs = [*stations, *(estimates or ()), *options.files]
    if out:
        check_out(out, inputs)
    found = within(options.load(stations), first, last)
    notes = Notes(note)
    products = gather(
        found, {} if estimates else flags, (), estimates or (), date_order=options.date_order, notify=notes
    )
    pairs = pair(found, products, notes)
    asked = days_between(first, last) if first and last else []
    table = merge_days(pairs, into, notes, say, baselines=baselines, asked=asked)
    write_table(table, out)
