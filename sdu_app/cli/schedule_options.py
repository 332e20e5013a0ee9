"""The options that `sdu serve` and `sdu bootstrap` share. Nothing heavy is imported here."""

from typing import Annotated

import typer

from sdu_app.cli.options import LIVE

SCHEDULED = (*LIVE, "stations_folder", "webhook")
Cron = Annotated[
    str | None,
    typer.Option(
        "--cron",
        metavar="EXPRESSION",
        envvar="SDU_CRON",
        help="When cycles run, in UTC. Default: 15 minutes after each slot, '15,45 * * * *'.",
    ),
]
