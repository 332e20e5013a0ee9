"""Options of the commands that write series. Nothing heavy is imported here."""

from pathlib import Path
from typing import Annotated

import typer

TableOut = Annotated[
    Path | None, typer.Option(metavar="FILE", help="A .csv or .xlsx file. Default: CSV on standard output.")
]
DecimalComma = Annotated[
    bool, typer.Option("--decimal-comma", help="CSV with semicolons and decimal commas, for Excel in Brazil.")
]
Fill = Annotated[bool, typer.Option("--fill", help="Estimate invalid and missing days, and mark them.")]
Radiation = Annotated[bool, typer.Option("--radiation", help="Add solar radiation in MJ/m², by FAO-56.")]
AngstromPair = Annotated[
    str | None, typer.Option(metavar="A,B", help="The coefficients of --radiation. Default: 0.25,0.50.")
]
