"""`sdu stations`: station files to one checked table."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from sdu_app.cli.station_options import Out, StationOptions, note, with_station_options


class TableStep(StrEnum):
    DAY = "day"
    MONTH = "month"


@with_station_options
def command(
    options: StationOptions,
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Files, folders or zip files.")],
    period: Annotated[
        TableStep, typer.Option(case_sensitive=False, help="A row a day, or a month.")
    ] = TableStep.DAY,
    summary: Annotated[
        bool, typer.Option("--summary", help="A row a station: its place and record.")
    ] = False,
    out: Out = None,
) -> None:
    """Read and check station files; write id,date,sunshine_h,flag.

    Reads INMET, SONDA, BSRN and SURFRAD files, and any CSV or xlsx table of station, date and hours.
    """
    from sdu_core.ground.stations import listing
    from sdu_core.ground.tables import write_csv
    from sdu_core.ground.tables.files import input_files

    stations = options.load(files)
    if summary:
        header, rows = listing.SUMMARY_COLUMNS, listing.summary_rows(stations)
    else:
        header, rows = listing.COLUMNS, listing.value_rows(stations, period is TableStep.MONTH, note)
    write_csv(header, rows, out, inputs=input_files([*files, *options.files]))
