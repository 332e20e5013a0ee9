"""`sdu export`: a day or a period in a format for other programs."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sdu_app.cli.options import STORE, Flags, with_settings
from sdu_app.cli.station_options import note
from sdu_app.cli.table_options import DecimalComma, Fill
from sdu_core.base.errors import InputError

if TYPE_CHECKING:
    from sdu_core.base.grid import Grid
    from sdu_core.base.layout import Store
    from sdu_core.base.settings import Settings
    from sdu_core.products.aggregates.aggregate import Aggregate
    from sdu_core.products.aggregates.periods import Period
    from sdu_core.products.sheet import ExportGrid

_DATE = (
    "A day (2024-07-15, yesterday), a month (2024-07, last-month, this-month so far), a season (2024-JJA), "
    "a year, or a range (2024-07-01..2024-07-10)."
)
_OUT = "Ends in .tif, .png, .csv, .xlsx or .bin (CPTEC's); or in .nc or .zarr, for each day of a period."
_VARIABLE = (
    "For a day: sdu (default), relative_sdu, cloudiness, day_length, sdu_uncertainty, image_count, "
    "quality_flag or status_flag. For a period: mean (default), sum, valid_days, flagged_days "
    "or missing_reason."
)


@with_settings(*STORE)
def command(
    flags: Flags,
    when: Annotated[str, typer.Argument(metavar="DATE", help=_DATE)],
    out: Annotated[Path, typer.Option(metavar="FILE", help=_OUT)],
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
    from sdu_core.products import export
    from sdu_core.products.gap_filling import pruned_note
    from sdu_core.products.points import readable_store
    from sdu_core.products.sheet import cropped, load_sheet
    from sdu_core.store.gather_settings import load_settings
    from sdu_core.store.span import stored_span

    form = export.format_of(out)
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
    store = readable_store(settings)
    period = _period(settings, when, days)
    if form in ("nc", "zarr"):
        from sdu_core.products.range_file import write_range

        stored_span(store, settings.product, period.first, period.last)
        written = write_range(
            out, form, settings, period, cropped(settings, _crop(crop)), variable, fill=fill
        )
        summary = f"{len(period)} day{'s' * (len(period) > 1)}, {period} ({written.attrs['product_status']})."
    else:
        subject = _subject(store, settings.product, period, anomaly, long_term, base)
        whole_table = form in ("csv", "xlsx")
        sheet = load_sheet(
            store, settings, subject, variable, _crop(crop), whole_table=whole_table, fill=fill
        )
        scale = _write(out, form, sheet, legend, colours, missing_as_zero, decimal_comma)
        for error in sheet.damaged:
            note(f"{error} It counts as missing.")
        if sheet.shortfall:
            note(sheet.shortfall)
        state = " · ".join(filter(None, (sheet.attrs["product_status"], sheet.warning)))
        summary = f"{sheet.title} ({state}).{scale}"
    if fill and (pruned := pruned_note(settings, period.days)):
        note(pruned)
    typer.echo(f"Wrote {out}: {summary}", err=True)


def _write(
    out: Path,
    form: str,
    sheet: "ExportGrid",
    legend: bool,
    colours: str | None,
    as_zero: bool,
    decimal_comma: bool,
) -> str:
    """Returns what is to be said of a picture's colours."""
    from sdu_core.products import cell_table, export

    if form == "png":
        low, high = export.colour_range(sheet, colours)
        (export.write_figure if legend else export.write_png)(out, sheet, (low, high))
        scale = f" Its colours run from {low:g} to {high:g}" + "; --legend draws a map" * (not legend) + "."
        return scale + " With --range auto they fit the values." * (colours is None)
    if form == "bin":
        export.write_cptec(out, sheet, zero_for_missing=as_zero)
    elif form == "csv":
        cell_table.write_cells(out, sheet, decimal_comma=decimal_comma)
    else:
        {"tif": export.write_geotiff, "xlsx": cell_table.write_cell_workbook}[form](out, sheet)
    return ""


def _period(settings: "Settings", when: str, days: int | None) -> "Period":
    from sdu_core.products.aggregates.periods import Period, parse_period
    from sdu_core.products.sheet import so_far

    period = parse_period(when)
    if days and period.kind != "daily":
        raise InputError(f"--days counts back from one day, and {when} is a period. Give its last day.")
    if days:
        return Period.ending(period.last, days)
    return so_far(settings, period) if when.strip().lower() == "this-month" else period


def _subject(
    store: "Store", product: str, period: "Period", anomaly: bool, long_term: bool, base: str | None
) -> "Aggregate":
    from sdu_core.products.aggregates.aggregate import Aggregate
    from sdu_core.products.aggregates.periods import MONTHS_IN
    from sdu_core.products.aggregates.update import choose_bases

    if (anomaly and long_term) or (base and not (anomaly or long_term)):
        raise InputError("give one of --anomaly and --long-term.")
    if not (anomaly or long_term):
        return Aggregate(period)
    if period.kind not in MONTHS_IN:
        raise InputError(f"{period} has no long-term mean. Give a whole month, season or year.")
    bases = choose_bases(store, product, base)
    if len(bases) != 1:
        found = f"the store keeps {' and '.join(map(str, bases))}" if bases else "the store has one year only"
        raise InputError(f"a long-term mean needs a base period, and {found}. Give --base FIRST-LAST.")
    return Aggregate(period, "anomaly", bases[0]) if anomaly else Aggregate.long_term(period, bases[0])


def _crop(text: str | None) -> "Grid | None":
    from sdu_core.store.gather_settings import load_settings

    try:
        return load_settings({"bbox": text}, use_store=False).grid if text else None
    except InputError as error:
        raise InputError(str(error).replace("--bbox", "--crop")) from None
