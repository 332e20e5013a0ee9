"""`sdu calibrate`."""

import shlex
import sys
from pathlib import Path
from typing import Annotated

import typer

from sdu_app.cli.options import METHOD, STORE, Flags, with_settings
from sdu_app.cli.station_options import Estimates, StationOptions, Stations, note, with_station_options

_METHOD = tuple(key for key in METHOD if key != "coefficients")


@with_settings(*STORE, *_METHOD, "cadence", "max_zenith", "rmin_window", "gain")
@with_station_options
def command(
    flags: Flags,
    options: StationOptions,
    stations: Stations,
    estimates: Estimates = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE.toml", help="Write the coefficients here. Default: standard output."),
    ] = None,
    by: Annotated[
        list[str] | None,
        typer.Option(metavar="season|month|region", help="A set for each; season,region gives both."),
    ] = None,
    start: Annotated[str | None, typer.Option(metavar="DATE", help="First day to fit.")] = None,
    end: Annotated[str | None, typer.Option(metavar="DATE", help="Last day to fit.")] = None,
    satellite: Annotated[
        str | None, typer.Option(metavar="NAME", help="Apply this satellite's gain corrections to a series.")
    ] = None,
) -> None:
    """Fit a method's coefficients to stations, and score them on held-out months and stations.

    The images come from the store's slots, or from --estimates: sites' series as `sdu series` reads them,
    or else daily tables as it writes them. Give the result to other commands as --coefficients.
    """
    from sdu_core.base.dates import parse_day
    from sdu_core.base.errors import InputError
    from sdu_core.base.settings import Settings
    from sdu_core.compute import check_settings
    from sdu_core.evaluation.calibration import fit, samples
    from sdu_core.evaluation.calibration.fit import calibrate, parse_by
    from sdu_core.evaluation.validation.pairing import within
    from sdu_core.ground.tables import write_csv
    from sdu_core.store.gather_settings import load_settings

    settings = load_settings({**flags, "coefficients": "none"}, use_store=not estimates)
    check_settings(settings)
    groups, out = parse_by(by or ()), None if out is None or str(out) == "-" else out.expanduser()
    first, last = (parse_day(text) if text else None for text in (start, end))
    if out:
        fit.check_out(out)
    found = within(options.load(stations), first, last)
    if not any(len(station.daily) for station in found):
        raise InputError("the stations have monthly totals alone, and a fit needs days. Give daily values.")
    if estimates:
        sample = samples.from_files(
            estimates, settings, found, note, satellite=satellite, date_order=options.date_order
        )
    else:
        sample = samples.from_store(settings, found, note)
    calibration = calibrate(found, sample, settings, groups, note)
    if not out:
        print(fit.toml_text(calibration), end="")
        return
    fit.write_toml(calibration, out)
    write_csv(fit.SKILL_HEADER, fit.skill_rows(calibration))
    use = f"--method {settings.method} --coefficients {shlex.quote(str(out))}"
    for key, value in calibration.made_with.items():
        use += f" --{key} {value}" * (value != Settings.model_fields[key].default)
    print(f"Wrote {out} ({calibration.origin}).\nUse it with: {use}", file=sys.stderr)
