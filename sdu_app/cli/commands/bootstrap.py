"""`sdu bootstrap`: prepares a Prefect server for workers."""

import os
from typing import Annotated

import typer

from sdu_app.cli.options import Flags, with_settings
from sdu_app.cli.schedule_options import SCHEDULED, Cron

_TAKE_OVER = "When no worker is running: end unfinished runs, and replace another store's deployments."


@with_settings(*SCHEDULED)
def command(
    flags: Flags,
    cron: Cron = None,
    take_over: Annotated[bool, typer.Option("--take-over", help=_TAKE_OVER)] = False,
) -> None:
    """Create or update the deployments and alerts at PREFECT_API_URL. `sdu serve` does so by itself."""
    from sdu_app.cli.progress import say
    from sdu_app.service.engine import prefect_engine
    from sdu_app.service.handover import checked_settings, flags_for_schedule
    from sdu_core.base.errors import InputError
    from sdu_core.store.advice import suggest

    settings = checked_settings(flags, cron)
    if not os.environ.get("PREFECT_API_URL"):
        raise InputError(
            "PREFECT_API_URL is not set. Set it to your Prefect server, such as http://localhost:4200/api, "
            f"or use `{suggest(settings, 'serve')}`, which starts one."
        )
    with prefect_engine():
        from flows.deployments import POOL, bootstrap

        deployments = bootstrap(settings, flags_for_schedule(flags, settings), cron, take_over=take_over)
    for each in deployments:
        say(f"{each.flow.name + '/' + each.name:<30}{each.cron or 'on request'}")
    say("Alerts go to the webhook." if settings.webhook else "No alerts: SDU_WEBHOOK is not set.")
    say(f"These run on `prefect worker start --pool {POOL}`.")
