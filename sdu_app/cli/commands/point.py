"""`sdu point`: the series of one place, of several, or of areas."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sdu_app.cli.options import STORE, Flags, with_settings
from sdu_app.cli.station_options import Lat, Lon, note
from sdu_app.cli.table_options import AngstromPair, DecimalComma, Fill, Radiation, TableOut
from sdu_core.base.errors import InputError, SduError

if TYPE_CHECKING:
    from sdu_core.base.settings import Settings
    from sdu_core.products.point_table import PointTable

_PLACES = "A table of names, lat and lon, a map file, or station files. Default: the store's places."
_AREAS = "Mean values of the polygons in GeoJSON, KML, KMZ, a GeoPackage or a shapefile."
_WHERE = "give either --lat and --lon, such as --lat -15.79 --lon -47.88, or --places FILE, or --areas FILE."


@with_settings(*STORE)
def command(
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
    from sdu_core.ground.places import Place, read_places
    from sdu_core.ground.tables.files import input_files
    from sdu_core.ground.tables.write import check_table_out, write_table
    from sdu_core.products.aggregates.periods import parse_ends
    from sdu_core.products.point_table import TableChoices, own_places, places_table, table_span
    from sdu_core.products.points import readable_store
    from sdu_core.products.radiation_columns import chosen_angstrom
    from sdu_core.store.gather_settings import load_settings

    if (lat is None) != (lon is None) or (lat is not None) + bool(places) + bool(areas) > 1:
        raise InputError(_WHERE)
    choices = TableChoices(monthly, bool(areas), fill, chosen_angstrom(radiation, angstrom))
    files, ends = places or areas or [], parse_ends(start, end)
    wanted = [Place("", lat, lon)] if lat is not None and lon is not None else []
    wanted += read_places(files, note) if files else []
    settings = load_settings(flags)
    store = readable_store(settings)
    if not (wanted := wanted or own_places(settings)):
        raise InputError(_WHERE)
    span = table_span(store, settings.product, *ends, monthly=monthly)
    check_table_out(out, input_files(files), len(wanted) * len(span.months if monthly else span))
    table = places_table(store, settings, wanted, *ends, choices)
    write_table(table.columns, table.rows(), out, decimal_comma=decimal_comma)
    for text in table.notes:
        note(text)
    _account_for_gaps(settings, table)


def _account_for_gaps(settings: "Settings", table: "PointTable") -> None:
    import numpy as np

    from sdu_core.store.advice import suggest

    series = table.series
    missing = np.isnan(series.values["sdu"]) & np.isnan(series.so_far)
    if missing.all():
        raise SduError(
            f"no day from {series.days[0]} to {series.days[-1]} has a value there. "
            + "With --fill, invalid days are estimated. " * (series.filled is None)
            + f"`{suggest(settings, 'status')}` shows what the store lacks."
        )
    if series.filled is not None and series.filled.any():
        note(f"{series.filled.sum():,} of the {missing.size:,} daily values are filled, and marked so.")
    if table.choices.monthly and all(np.isnan(month["sdu_mean"]).all() for month in table.months.fields):
        raise SduError(
            "no month has a value: each lacks 11 days, or 5 in a row. Leave out --monthly for the days"
            + (", or add --fill to estimate those that are missing." if series.filled is None else ".")
        )
