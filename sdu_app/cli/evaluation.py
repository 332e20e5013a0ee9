"""The commands that compare and correct: `stations`, `validate`, `calibrate`, `merge` and `homogeneity`."""

import math
import re
import shlex
import sys
from datetime import date
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from sdu_app.cli.options import (
    METHOD,
    STORE,
    Estimates,
    Flags,
    Out,
    StationOptions,
    Stations,
    note,
    with_settings,
    with_station_options,
)
from sdu_core.base.dates import parse_day

if TYPE_CHECKING:
    from sdu_core.evaluation.homogeneity import Step

_METHOD_TO_FIT = tuple(key for key in METHOD if key != "coefficients")
_LOOKS_LIKE_DATE = re.compile(r"[\d./-]{8,10}|today|yesterday")
_LEVEL_COLUMNS = (
    "month",
    "satellite",
    "days",
    "clear_sky",
    "bright_cloud",
    "gain_clear_sky",
    "gain_bright_cloud",
)


class TableStep(StrEnum):
    DAY = "day"
    MONTH = "month"


@with_station_options
def stations(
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

    found = options.load(files)
    if summary:
        header, rows = listing.SUMMARY_COLUMNS, listing.summary_rows(found)
    else:
        header, rows = listing.COLUMNS, listing.value_rows(found, period is TableStep.MONTH, note)
    write_csv(header, rows, out, inputs=input_files([*files, *options.files]))


@with_settings("store")
@with_station_options
def validate(
    flags: Flags,
    options: StationOptions,
    stations: Stations,
    estimates: Estimates = None,
    product: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME[,NAME]", help="Products of the store to score. Default: daily."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Folder for the report and its tables. Default: print the scores."),
    ] = None,
    start: Annotated[str | None, typer.Option(metavar="DATE", help="First day to score.")] = None,
    end: Annotated[str | None, typer.Option(metavar="DATE", help="Last day to score.")] = None,
    period: Annotated[
        Literal["day", "month"], typer.Option(case_sensitive=False, help="Score days or monthly totals.")
    ] = "day",
    min_completeness: Annotated[
        float,
        typer.Option(
            metavar="SHARE", min=0, max=1, help="Leave out stations with fewer good days, such as 0.8."
        ),
    ] = 0,
    proxy: Annotated[
        bool, typer.Option("--proxy", help="Say in the report that the reference is not measured sunshine.")
    ] = False,
    keep_zeros: Annotated[
        bool, typer.Option("--keep-zeros", help="In CPTEC's binaries, read 0 as no sun, not as missing.")
    ] = False,
) -> None:
    """Score products against stations, and write a report.

    Estimates come from the store, or from --estimates: tables such as `sdu series` writes, CM SAF's SARAH
    files and CPTEC's binaries. Several products are compared on the days that all of them have.
    """
    from sdu_core.base.dates import parse_day
    from sdu_core.evaluation.validation import output, summary
    from sdu_core.evaluation.validation.pairing import pair, within
    from sdu_core.evaluation.validation.readers import gather
    from sdu_core.evaluation.validation.summary import Notes, evaluate

    inputs = [*stations, *(estimates or ()), *options.files]
    first, last = (parse_day(text) if text else None for text in (start, end))
    if out:
        output.check_folder(out, inputs)
    notes = Notes(note)
    found = within(options.load(stations, notes), first, last)
    names = [name.strip() for names in product or () for name in names.split(",") if name.strip()]
    products = gather(
        found,
        flags,
        names,
        estimates or (),
        date_order=options.date_order,
        keep_zeros=keep_zeros,
        notify=notes,
    )
    pairs = pair(found, products, notes, monthly=period == "month", min_completeness=min_completeness)
    evaluation = evaluate(pairs, found, notes.kept, proxy=proxy)
    lines = [f"Compared {summary.extent(pairs)}.", *evaluation.cautions]
    if out:
        lines += [*evaluation.findings, f"Report: {output.write_results(evaluation, out, inputs)}"]
    else:
        lines += summary.gaps(pairs)
        output.write_table(evaluation.tables["scores"])
    print(*lines, sep="\n", file=sys.stderr)


@with_settings(*STORE, *_METHOD_TO_FIT, "cadence", "max_zenith", "rmin_window", "gain")
@with_station_options
def calibrate(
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
    from sdu_core.evaluation.calibration import fit as output
    from sdu_core.evaluation.calibration import samples
    from sdu_core.evaluation.calibration.fit import calibrate as fit
    from sdu_core.evaluation.calibration.fit import parse_by
    from sdu_core.evaluation.validation.pairing import within
    from sdu_core.ground.tables import write_csv
    from sdu_core.store.settings import load_settings

    settings = load_settings({**flags, "coefficients": "none"}, use_store=not estimates)
    check_settings(settings)
    groups, out = parse_by(by or ()), None if out is None or str(out) == "-" else out.expanduser()
    first, last = (parse_day(text) if text else None for text in (start, end))
    if out:
        output.check_out(out)
    found = within(options.load(stations), first, last)
    if not any(len(station.daily) for station in found):
        raise InputError("the stations have monthly totals alone, and a fit needs days. Give daily values.")
    if estimates:
        sample = samples.from_files(
            estimates, settings, found, note, satellite=satellite, date_order=options.date_order
        )
    else:
        sample = samples.from_store(settings, found, note)
    calibration = fit(found, sample, settings, groups, note)
    if not out:
        print(output.toml_text(calibration), end="")
        return
    output.write_toml(calibration, out)
    write_csv(output.SKILL_HEADER, output.skill_rows(calibration))
    use = f"--method {settings.method} --coefficients {shlex.quote(str(out))}"
    for key, value in calibration.made_with.items():
        if value != Settings.model_fields[key].default:
            use += f" --{key} {value}"
    print(f"Wrote {out} ({calibration.origin}).\nUse it with: {use}", file=sys.stderr)


@with_settings(*STORE)
@with_station_options
def merge(
    flags: Flags,
    options: StationOptions,
    stations: Stations,
    day: Annotated[
        str | None, typer.Argument(metavar="DATE", help="Default: every day that the stations share.")
    ] = None,
    end: Annotated[str | None, typer.Argument(metavar="END", help="Merge up to this day too.")] = None,
    into: Annotated[str, typer.Option(metavar="NAME", help="The product to write.")] = "merged",
    baselines: Annotated[
        bool, typer.Option("--baselines", help="Add the three station-only maps to each file.")
    ] = False,
    estimates: Estimates = None,
    out: Out = None,
) -> None:
    """Merge a day's grid with stations, as a product of its own.

    It reads --product and writes --into, by kriging with external drift. The table gives the leave-one-out
    scores, beside those of the satellite alone and of three station-only maps. With --estimates, there are
    scores and no grid.
    """
    from sdu_app.startup_notice import say
    from sdu_core.base.dates import days_between, parse_day
    from sdu_core.evaluation.merging.product import merge_days
    from sdu_core.evaluation.validation.output import write_table
    from sdu_core.evaluation.validation.pairing import pair, within
    from sdu_core.evaluation.validation.readers import gather
    from sdu_core.evaluation.validation.summary import Notes
    from sdu_core.ground.tables.write import check_out

    # After `--stations FILE...`, a date arrives as one more file.
    strays = [path for path in stations[1:] if _LOOKS_LIKE_DATE.fullmatch(str(path)) and not path.exists()]
    stations = [path for path in stations if path not in strays]
    dates = [parse_day(str(text)) for text in (*strays, day, end) if text]
    first, last = (dates[0], dates[-1]) if dates else (None, None)
    inputs = [*stations, *(estimates or ()), *options.files]
    if out:
        check_out(out, inputs)
    found = within(options.load(stations), first, last)
    notes = Notes(note)
    products = gather(
        found, {} if estimates else flags, (), estimates or (), date_order=options.date_order, notify=notes
    )
    pairs = pair(found, products, notes)
    asked = days_between(first, last) if first and last else []
    table = merge_days(pairs, into, notes, say, baselines=baselines, asked=asked)
    write_table(table, out)


@with_settings("store")
def homogeneity(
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
    from sdu_core.store.settings import load_settings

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
    write_csv(_LEVEL_COLUMNS, rows, out)
    for step in steps:
        note(_describe_step(step))
    if not steps:
        note(f"every month is from {levels[0].satellite}: there is no handover to check.")
    elif matching := matching_gains(steps, settings.gain):
        flag = ",".join(f"{name}={gain:.3f}" for name, gain in matching.items())
        note(f"to match {levels[0].satellite}, backfill a new --store with --gain {flag}")


def _describe_step(step: "Step") -> str:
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
