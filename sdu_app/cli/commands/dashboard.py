"""`sdu dashboard`: the store's health, calendar and maps in a browser."""

from typing import Annotated

import typer

from sdu_app.cli.options import STORE, Flags, Now, with_settings

_HOST = "Address to listen on. Any but loopback needs a token in SDU_TOKEN."
_PREFECT = "Prefect's pages as a browser reaches them, for links to its runs."


@with_settings(*STORE, "stale_hours", "token")
def command(
    flags: Flags,
    host: Annotated[str, typer.Option(metavar="ADDRESS", help=_HOST)] = "127.0.0.1",
    port: Annotated[int, typer.Option(metavar="N", min=0, max=65535, help="0 takes a free one.")] = 8050,
    prefect_url: Annotated[str | None, typer.Option(metavar="URL", help=_PREFECT)] = None,
    now: Now = None,
) -> None:
    """Serve the dashboard. It only reads the store."""
    from sdu_app.dashboard.app import create_app
    from sdu_app.dashboard.server import check_host, serve
    from sdu_app.dashboard.view import DashboardOptions, prefect_pages
    from sdu_core.base.dates import parse_moment
    from sdu_core.store.gather_settings import load_settings

    token = load_settings(flags).token
    check_host(host, token)
    site = DashboardOptions(flags, parse_moment(now) if now else None, prefect_pages(prefect_url))
    serve(create_app(site, token), host, port)
