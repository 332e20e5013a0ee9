"""`sdu doctor`: whether this machine can do the work, and how long it will take."""

from typing import Annotated

import typer

from sdu_app.cli.options import PIPELINE, Flags, with_settings

_DATE = "The day whose scans are tried. Default: one of the source's newest."


@with_settings(*PIPELINE)
def command(
    flags: Flags, date: Annotated[str | None, typer.Argument(metavar="[DATE]", help=_DATE)] = None
) -> None:
    """Check the disk, the network and the source, and time a day and a year. It changes nothing.

    The output holds no secret, so it can go into a bug report. It exits 1 if a check fails.
    """
    from sdu_app.doctor.machine import check_machine, check_store
    from sdu_app.doctor.network import check_variables
    from sdu_app.doctor.report import Report
    from sdu_app.doctor.source import check_source
    from sdu_app.service.handover import SECRETS
    from sdu_core.base.dates import parse_day
    from sdu_core.store.gather_settings import given_settings, load_settings

    day, report, settings = parse_day(date) if date else None, Report(), None
    check_machine(report)
    with report.checking("settings"):
        report.hide(value for key, (value, _) in given_settings(flags).items() if key in SECRETS)
        settings = load_settings(flags)
    if settings:
        check_store(report, settings)
    check_variables(report, settings)
    if settings:
        check_source(report, settings, day)
    print(f"\nChecks that failed: {report.failures}." if report.failures else "\nAll checks passed.")
    raise typer.Exit(int(report.failures > 0))
