"""`sdu serve`: the schedule and the dashboard, on one machine."""

import contextlib
import signal
from typing import Annotated

import typer

from sdu_app.cli.options import Flags, with_settings
from sdu_app.cli.schedule_options import SCHEDULED, Cron

_HOST = "The dashboard's address. Any but loopback needs a token in SDU_TOKEN."
_PORT = "The dashboard's port. Default: 8050, or a free one."
_PREFECT = "The port of Prefect's server. Default: 4200, or a free one."


@with_settings(*SCHEDULED, "token")
def command(
    flags: Flags,
    host: Annotated[str, typer.Option(metavar="ADDRESS", help=_HOST)] = "127.0.0.1",
    port: Annotated[int | None, typer.Option(metavar="N", min=0, max=65535, help=_PORT)] = None,
    prefect_port: Annotated[int | None, typer.Option(metavar="N", min=0, max=65535, help=_PREFECT)] = None,
    cron: Cron = None,
) -> None:
    """Keep the product up to date and serve the dashboard, until Ctrl-C or SIGTERM."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with contextlib.suppress(KeyboardInterrupt):
        from sdu_app.service.service import Request, serve

        serve(Request(flags, host, port, prefect_port, cron))
