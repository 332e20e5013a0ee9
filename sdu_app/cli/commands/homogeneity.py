"""`sdu homogeneity`."""

import math
from datetime import date
from typing import TYPE_CHECKING, Annotated

import typer

from sdu_app.cli.options import Flags, with_settings
from sdu_app.cli.station_options import Out, note
from sdu_core.base.dates import parse_day

if TYPE_CHECKING:
    from sdu_core.evaluation.homogeneity import Step

_COLUMNS = ("month", "satellite", "days", "clear_sky", "bright_cloud", "gain_clear_sky", "gain_bright_cloud")


@with_settings("store")
def command(
    flags: Flags,
    start: Annotated[str | None, typer.Option(metavar="DATE", help="First day. Default: all slots.")] = None,
    end: Annotated[str | None, typer.Option(metavar="DATE", help="Last day, included.")] = None,
    out: Out = None,
) -> None:
    """Check for a calibration step between satellites.

    Lists the reflectance of clear ground and of bright clouds by month and satellite, from the store's
    slots, with the gain that would remove the step at each handover.
    """
    from sdu_core.evaluation.homogeneity import handovers, matching_gains, monthly_levels
    from sdu_core.ground.tables import write_csv
    from sdu_core.store.gather_settings import load_settings

    settings = load_settings(flags)
    levels = monthly_levels(
        settings, parse_day(start) if start else date.min, parse_day(end) if end else date.max
    )
    steps = handovers(levels)
    gains = {level.first_slot: (math.nan, math.nan) for level in levels}
    gains |= {step.first.first_slot: (step.clear_sky, step.bright_cloud) for step in steps}
    rows = [
        (f"{at.month:%Y-%m}", at.satellite, at.days, at.clear_sky, at.bright_cloud, *gains[at.first_slot])
        for at in levels
    ]
    write_csv(_COLUMNS, rows, out)
    for step in steps:
        note(_describe(step))
    if not steps:
        note(f"every month is from {levels[0].satellite}: there is no handover to check.")
    elif matching := matching_gains(steps, settings.gain):
        flag = ",".join(f"{name}={gain:.3f}" for name, gain in matching.items())
        note(f"to match {levels[0].satellite}, backfill a new --store with --gain {flag}")


def _describe(step: "Step") -> str:
    found = (
        f"{step.first.satellite} needs a gain of {step.gain:.3f} to match {step.predecessor} ({step.basis})"
    )
    if math.isnan(step.bright_cloud):
        return f"{found}, from clear ground alone: there were no bright clouds to confirm it."
    if step.confirmed:
        return f"{found}; clear ground agrees ({step.clear_sky:.3f})."
    return (
        f"{found}, but clear ground gives {step.clear_sky:.3f}. "
        "Weather, season or another band may be the cause: compare more months or a larger area."
    )
