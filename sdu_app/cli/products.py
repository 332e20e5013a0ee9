"""The commands that make products from a store's days: `point`, `export` and `aggregate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sdu_app.cli.options import (
    STORE,
    AngstromPair,
    DecimalComma,
    Fill,
    Flags,
    Lat,
    Lon,
    Radiation,
    TableOut,
    note,
    with_settings,
)
from sdu_core.base.errors import InputError, SduError

if TYPE_CHECKING:
    from sdu_core.base.grid import Grid
    from sdu_core.base.periods import Period
    from sdu_core.base.settings import Settings
    from sdu_core.products.export.grid import ExportGrid
    from sdu_core.products.series import PointTable
    from sdu_core.store.aggregates import Aggregate

_PLACES = "A table of names, lat and lon, a map file, or station files. Default: the store's places."
_AREAS = "Mean values of the polygons in GeoJSON, KML, KMZ, a GeoPackage or a shapefile."
_WHICH_PLACES = (
    "give either --lat and --lon, such as --lat -15.79 --lon -47.88, or --places FILE, or --areas FILE."
)
_EXPORT_DATE = (
    "A day (2024-07-15, yesterday), a month (2024-07, last-month, this-month so far), a season (2024-JJA), "
    "a year, or a range (2024-07-01..2024-07-10)."
)
_EXPORT_OUT = (
    "Ends in .tif, .png, .csv, .xlsx or .bin (CPTEC's); or in .nc or .zarr, for each day of a period."
)
_VARIABLE = (
    "For a day: sdu (default), relative_sdu, cloudiness, day_length, sdu_uncertainty, image_count, "
    "quality_flag or status_flag. For a period: mean (default), sum, valid_days, flagged_days "
    "or missing_reason."
)
_KIND = "15day, monthly, seasonal, annual, long-term or anomaly; several with commas. Default: all."
_BASE = "Years of the long-term means, such as 2018-2024. Default: as before, or at first the store's years."


@with_settings(*STORE)
def point(
    flags: Flags,
    lat: Lat = None,
    lon: Lon = None,
    places: Annotated[list[Path] | None, typer.Option(metavar="FILE...", help=_PLACES)] = None,
    areas: Annotated[list[Path] | None, typer.Option(metavar="FILE...", help=_AREAS)] = None,
    start: Annotated[
        str | None, typer.Option(metavar="DATE", help="First day, month or year. Default: the store's first.")
    ] = None,
    end: Annotated[
        str | None, typer.Option(metavar="DATE", help="Last day, month or year. Default: the store's last.")
    ] = None,
    monthly: Annotated[bool, typer.Option("--monthly", help="Monthly means and sums, not days.")] = False,
    fill: Fill = False,
    radiation: Radiation = False,
    angstrom: AngstromPair = None,
    decimal_comma: DecimalComma = False,
    out: TableOut = None,
) -> None:
    """The daily sunshine of places or areas, from the store, as CSV or xlsx."""
    from sdu_core.base.periods import parse_ends
    from sdu_core.ground.places import Place, read_places
    from sdu_core.ground.tables.files import input_files
    from sdu_core.ground.tables.write import check_table_out, write_table
    from sdu_core.products.series import TableChoices, chosen_angstrom, own_places, places_table, table_span
    from sdu_core.store.settings import check_readable, load_settings

    if (lat is None) != (lon is None) or (lat is not None) + bool(places) + bool(areas) > 1:
        raise InputError(_WHICH_PLACES)
    choices = TableChoices(monthly, bool(areas), fill, chosen_angstrom(radiation, angstrom))
    files, ends = places or areas or [], parse_ends(start, end)
    wanted = [Place("", lat, lon)] if lat is not None and lon is not None else []
    wanted += read_places(files, note) if files else []
    settings = load_settings(flags)
    check_readable(settings)
    if not (wanted := wanted or own_places(settings)):
        raise InputError(_WHICH_PLACES)
    span = table_span(settings, *ends, monthly=monthly)
    check_table_out(out, input_files(files), len(wanted) * len(span.months if monthly else span))
    table = places_table(settings, wanted, *ends, choices)
    write_table(table.columns, table.rows(), out, decimal_comma=decimal_comma)
    for text in table.notes:
        note(text)
    _report_gaps(settings, table)


@with_settings(*STORE)
def export(
    flags: Flags,
    when: Annotated[str, typer.Argument(metavar="DATE", help=_EXPORT_DATE)],
    out: Annotated[Path, typer.Option(metavar="FILE", help=_EXPORT_OUT)],
    variable: Annotated[str | None, typer.Option(metavar="NAME", help=_VARIABLE)] = None,
    days: Annotated[
        int | None, typer.Option(metavar="N", min=1, max=366, help="The N days that end on DATE, such as 15.")
    ] = None,
    anomaly: Annotated[bool, typer.Option("--anomaly", help="Less the long-term mean.")] = False,
    long_term: Annotated[
        bool, typer.Option("--long-term", help="The long-term mean of that month, season or of the year.")
    ] = False,
    base: Annotated[
        str | None, typer.Option(metavar="YEARS", help="For those two, such as 2018-2024.")
    ] = None,
    crop: Annotated[str | None, typer.Option(metavar="W,S,E,N", help="Only this part of the grid.")] = None,
    legend: Annotated[
        bool, typer.Option("--legend", help="PNG: a map with a title, outlines and a colour bar.")
    ] = False,
    colours: Annotated[
        str | None,
        typer.Option(
            "--range", metavar="LOW,HIGH", help="PNG: the ends of the colour scale, or auto to fit it."
        ),
    ] = None,
    missing_as_zero: Annotated[
        bool, typer.Option("--missing-as-zero", help="Binary: 0 for no data, as CPTEC writes, not 65535.")
    ] = False,
    fill: Fill = False,
    decimal_comma: DecimalComma = False,
) -> None:
    """Export a day, a month or another period as a map or a table, or its days as NetCDF or Zarr."""
    from sdu_core.products.export import formats
    from sdu_core.products.export.grid import cropped, load_grid
    from sdu_core.products.gap_filling import pruned_note
    from sdu_core.store.daily import stored_span
    from sdu_core.store.settings import check_readable, load_settings

    form = formats.format_of(out)
    for given, flag, forms in (
        (legend, "--legend", ["png"]),
        (colours is not None, "--range", ["png"]),
        (missing_as_zero, "--missing-as-zero", ["bin"]),
        (decimal_comma, "--decimal-comma", ["csv", "xlsx"]),
        (
            anomaly or long_term or base,
            "a long-term mean or an anomaly",
            ["tif", "png", "csv", "xlsx", "bin"],
        ),
    ):
        if given and form not in forms:
            raise InputError(
                f"{flag} is for .{', .'.join(forms)} files, not {out}. Drop it, or change --out."
            )
    if fill and form == "bin":
        raise InputError("CPTEC's layout has no room to mark a filled value. Drop --fill, or write a .tif.")
    settings = load_settings(flags)
    check_readable(settings)
    period = _period_to_export(settings, when, days)
    if form in ("nc", "zarr"):
        from sdu_core.products.export.range_file import write_range

        stored_span(settings, period.first, period.last)
        written = write_range(
            out, form, settings, period, cropped(settings, _crop_grid(crop)), variable, fill=fill
        )
        count = f"{len(period)} days" if len(period) > 1 else f"{len(period)} day"
        summary = f"{count}, {period} ({written.attrs['product_status']})."
    else:
        subject = _aggregate_to_export(settings, period, anomaly, long_term, base)
        whole_table = form in ("csv", "xlsx")
        shown = load_grid(settings, subject, variable, _crop_grid(crop), whole_table=whole_table, fill=fill)
        scale = _write_map(out, form, shown, legend, colours, missing_as_zero, decimal_comma)
        for error in shown.damaged:
            note(f"{error} It counts as missing.")
        if shown.shortfall:
            note(shown.shortfall)
        state = " · ".join(filter(None, (shown.attrs["product_status"], shown.warning)))
        summary = f"{shown.title} ({state}).{scale}"
    if fill and (pruned := pruned_note(settings, period.days)):
        note(pruned)
    typer.echo(f"Wrote {out}: {summary}", err=True)


@with_settings(*STORE)
def aggregate(
    flags: Flags,
    start: Annotated[
        str | None, typer.Option(metavar="DATE", help="Only what depends on days from this one on.")
    ] = None,
    end: Annotated[str | None, typer.Option(metavar="DATE", help="And up to this one.")] = None,
    kind: Annotated[list[str] | None, typer.Option(metavar="KINDS", help=_KIND)] = None,
    base: Annotated[str | None, typer.Option(metavar="YEARS", help=_BASE)] = None,
) -> None:
    """Make 15-day, monthly, seasonal, annual and long-term means and sums, and anomalies."""
    from rich.console import Console
    from rich.progress import track

    from sdu_core.base.periods import parse_ends
    from sdu_core.products.aggregates import Builder, affected, choose_bases, days_to_check, parse_kinds
    from sdu_core.products.shortfall import why_empty
    from sdu_core.products.statistics import MIN_YEARS_PERCENT
    from sdu_core.store.aggregates import aggregates_folder
    from sdu_core.store.extent import need_map
    from sdu_core.store.settings import check_readable, load_settings

    settings, kinds = load_settings(flags), parse_kinds(kind)
    need_map(settings, "an aggregate")
    check_readable(settings)
    days = days_to_check(settings, *parse_ends(start, end))
    wanted = affected(settings, days, choose_bases(settings, base), kinds)
    builder, console = Builder(settings), Console(stderr=True)
    steps = track(wanted, "Aggregates", console=console, transient=True, disable=not console.is_terminal)
    made = {aggregate: header for aggregate in steps if (header := builder.build(aggregate))}
    for error in builder.damaged.values():
        note(f"{error} It counts as missing.")
    written = set(builder.written)
    typer.echo(f"{'kind':<10}{'files':>7}{'written':>9}{'with values':>13}")
    for name in kinds:
        headers = [header for aggregate, header in made.items() if aggregate.kind == name]
        new, filled = sum(h.path in written for h in headers), sum(h.valid_cells > 0 for h in headers)
        typer.echo(f"{name:<10}{len(headers):>7}{new:>9}{filled:>13}")
    typer.echo(f"They are under {aggregates_folder(settings)}", err=True)
    with_values = {aggregate.kind for aggregate, header in made.items() if header.valid_cells}
    if "long-term" in kinds and "long-term" not in with_values:
        note(f"long-term means need two years or more, and values in {MIN_YEARS_PERCENT} % of them.")
    if not with_values:
        lead = next((item for item in made if item.kind == "monthly"), next(iter(made), None))
        why = f" {why_empty(settings, lead, exporting=False)}" if lead else ""
        raise SduError(f"too few finished days for any value.{why}")


def _report_gaps(settings: "Settings", table: "PointTable") -> None:
    import numpy as np

    from sdu_core.store.advice import suggest

    series = table.series
    missing = np.isnan(series.values["sdu"]) & np.isnan(series.so_far)
    if missing.all():
        raise SduError(
            f"no day from {series.days[0]} to {series.days[-1]} has a value there. "
            + ("With --fill, invalid days are estimated. " if series.filled is None else "")
            + f"`{suggest(settings, 'status')}` shows what the store lacks."
        )
    if series.filled is not None and series.filled.any():
        note(f"{series.filled.sum():,} of the {missing.size:,} daily values are filled, and marked so.")
    if table.choices.monthly and all(np.isnan(month["sdu_mean"]).all() for month in table.months.fields):
        raise SduError(
            "no month has a value: each lacks 11 days, or 5 in a row. Leave out --monthly for the days"
            + (", or add --fill to estimate those that are missing." if series.filled is None else ".")
        )


def _write_map(
    out: Path,
    form: str,
    shown: "ExportGrid",
    legend: bool,
    colours: str | None,
    as_zero: bool,
    decimal_comma: bool,
) -> str:
    """Write the map in its format, and return what is to be said of a picture's colours."""
    from sdu_core.products.export import formats

    if form == "png":
        low, high = formats.colour_range(shown, colours)
        (formats.write_figure if legend else formats.write_png)(out, shown, (low, high))
        scale = f" Its colours run from {low:g} to {high:g}" + ("." if legend else "; --legend draws a map.")
        return f"{scale} With --range auto they fit the values." if colours is None else scale
    if form == "bin":
        formats.write_cptec(out, shown, zero_for_missing=as_zero)
    elif form == "csv":
        formats.write_cells(out, shown, decimal_comma=decimal_comma)
    else:
        {"tif": formats.write_geotiff, "xlsx": formats.write_cell_workbook}[form](out, shown)
    return ""


def _period_to_export(settings: "Settings", when: str, days: int | None) -> "Period":
    from sdu_core.base.periods import Period, parse_period
    from sdu_core.products.export.grid import so_far

    period = parse_period(when)
    if days and period.kind != "daily":
        raise InputError(f"--days counts back from one day, and {when} is a period. Give its last day.")
    if days:
        return Period.ending(period.last, days)
    return so_far(settings, period) if when.strip().lower() == "this-month" else period


def _aggregate_to_export(
    settings: "Settings", period: "Period", anomaly: bool, long_term: bool, base: str | None
) -> "Aggregate":
    from sdu_core.base.periods import MONTHS_IN
    from sdu_core.products.aggregates import choose_bases
    from sdu_core.store.aggregates import Aggregate

    if (anomaly and long_term) or (base and not (anomaly or long_term)):
        raise InputError("give one of --anomaly and --long-term.")
    if not (anomaly or long_term):
        return Aggregate(period)
    if period.kind not in MONTHS_IN:
        raise InputError(f"{period} has no long-term mean. Give a whole month, season or year.")
    bases = choose_bases(settings, base)
    if len(bases) != 1:
        found = f"the store keeps {' and '.join(map(str, bases))}" if bases else "the store has one year only"
        raise InputError(f"a long-term mean needs a base period, and {found}. Give --base FIRST-LAST.")
    return Aggregate(period, "anomaly", bases[0]) if anomaly else Aggregate.long_term(period, bases[0])


def _crop_grid(text: str | None) -> "Grid | None":
    from sdu_core.store.settings import load_settings

    try:
        return load_settings({"bbox": text}, use_store=False).grid if text else None
    except InputError as error:
        raise InputError(str(error).replace("--bbox", "--crop")) from None
