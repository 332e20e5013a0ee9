"""The commands for unattended operation: `serve`, `bootstrap` and `dashboard`."""

import contextlib
import os
import signal
from typing import Annotated

import typer

from sdu_app.cli.options import SCHEDULED, STORE, Cron, Flags, Now, with_settings

_SERVE_HOST = "The dashboard's address. Any but loopback needs a token in SDU_TOKEN."
_SERVE_PORT = "The dashboard's port. Default: 8050, or a free one."
_PREFECT_PORT = "The port of Prefect's server. Default: 4200, or a free one."
_TAKE_OVER = "When no worker is running: end unfinished runs, and replace another store's deployments."
_DASHBOARD_HOST = "Address to listen on. Any but loopback needs a token in SDU_TOKEN."
_PREFECT_URL = "Prefect's pages as a browser reaches them, for links to its runs."


@with_settings(*SCHEDULED, "token")
def serve(
    flags: Flags,
    host: Annotated[str, typer.Option(metavar="ADDRESS", help=_SERVE_HOST)] = "127.0.0.1",
    port: Annotated[int | None, typer.Option(metavar="N", min=0, max=65535, help=_SERVE_PORT)] = None,
    prefect_port: Annotated[
        int | None, typer.Option(metavar="N", min=0, max=65535, help=_PREFECT_PORT)
    ] = None,
    cron: Cron = None,
) -> None:
    """Keep the product up to date and serve the dashboard, until Ctrl-C or SIGTERM."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with contextlib.suppress(KeyboardInterrupt):
        from sdu_app.service.supervisor import ServeOptions, supervise

        supervise(ServeOptions(flags, host, port, prefect_port, cron))


@with_settings(*SCHEDULED)
def bootstrap(
    flags: Flags,
    cron: Cron = None,
    take_over: Annotated[bool, typer.Option("--take-over", help=_TAKE_OVER)] = False,
) -> None:
    """Create or update the deployments and alerts at PREFECT_API_URL. `sdu serve` does so by itself."""
    from sdu_app.service.engine import prefect_engine
    from sdu_app.service.handover import checked_settings, flags_for_schedule
    from sdu_app.startup_notice import say
    from sdu_core.base.errors import InputError
    from sdu_core.store.advice import suggest

    settings = checked_settings(flags, cron)
    if not os.environ.get("PREFECT_API_URL"):
        raise InputError(
            "PREFECT_API_URL is not set. Set it to your Prefect server, such as http://localhost:4200/api, "
            f"or use `{suggest(settings, 'serve')}`, which starts one."
        )
    with prefect_engine():
        from flows.deployments import POOL
        from flows.deployments import bootstrap as deploy

        deployments = deploy(settings, flags_for_schedule(flags, settings), cron, take_over=take_over)
    for each in deployments:
        say(f"{each.flow.name + '/' + each.name:<30}{each.cron or 'on request'}")
    say("Alerts go to the webhook." if settings.webhook else "No alerts: SDU_WEBHOOK is not set.")
    say(f"These run on `prefect worker start --pool {POOL}`.")


@with_settings(*STORE, "stale_hours", "token")
def dashboard(
    flags: Flags,
    host: Annotated[str, typer.Option(metavar="ADDRESS", help=_DASHBOARD_HOST)] = "127.0.0.1",
    port: Annotated[int, typer.Option(metavar="N", min=0, max=65535, help="0 takes a free one.")] = 8050,
    prefect_url: Annotated[str | None, typer.Option(metavar="URL", help=_PREFECT_URL)] = None,
    now: Now = None,
) -> None:
    """Serve the dashboard. It only reads the store."""
    from sdu_app.dashboard import server
    from sdu_app.dashboard.app import create_app
    from sdu_app.dashboard.view import DashboardOptions, prefect_pages
    from sdu_core.base.dates import parse_moment
    from sdu_core.store.settings import load_settings

    token = load_settings(flags).token
    server.check_host(host, token)
    options = DashboardOptions(flags, parse_moment(now) if now else None, prefect_pages(prefect_url))
    server.serve(create_app(options, token), host, port)
