"""`sdu series`: a site's table of reflectance to daily sunshine."""

from pathlib import Path
from typing import Annotated

import typer

from sdu_app.cli.options import METHOD, Flags, with_settings
from sdu_app.cli.station_options import DateOrder, Lat, Lon, note
from sdu_app.cli.table_options import AngstromPair, DecimalComma, Radiation, TableOut


@with_settings("cadence", *METHOD, "max_zenith", "rmin_window", "gain")
def command(
    file: Annotated[
        Path,
        typer.Argument(metavar="FILE", help="Table of time (UTC) and reflectance_factor or reflectance."),
    ],
    lat: Lat,
    lon: Lon,
    flags: Flags,
    satellite: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Apply this satellite's gain corrections, such as GOES-16."),
    ] = None,
    start: Annotated[str | None, typer.Option(metavar="DATE", help="First day to print.")] = None,
    end: Annotated[str | None, typer.Option(metavar="DATE", help="Last day to print.")] = None,
    date_order: DateOrder = None,
    radiation: Radiation = False,
    angstrom: AngstromPair = None,
    decimal_comma: DecimalComma = False,
    out: TableOut = None,
) -> None:
    """Daily sunshine from a site's table of satellite values, by the same functions as the grid."""
    from sdu_core.base.dates import parse_day
    from sdu_core.base.errors import SduError
    from sdu_core.compute import check_settings
    from sdu_core.compute.day_from_arrays import daily_from_arrays
    from sdu_core.ground.site_series import daily_columns, read_series, reasons
    from sdu_core.ground.tables import write_daily_table
    from sdu_core.products.radiation_columns import chosen_angstrom, radiation_columns
    from sdu_core.store.gather_settings import load_settings

    assert lat is not None and lon is not None  # typer requires them
    settings = load_settings(flags, use_store=False)
    check_settings(settings)
    coefficients = chosen_angstrom(radiation, angstrom)
    first, last = (parse_day(text) if text else None for text in (start, end))
    series = read_series(file, lat, lon, settings, satellite=satellite, date_order=date_order, notify=note)
    days = daily_from_arrays(series.images, settings, **series.options, start=first, end=last)
    columns = daily_columns(days)
    if coefficients:
        dates = [[day] for day in days.indexes["time"].date]
        columns |= radiation_columns(dates, lat, columns["sdu_h"], coefficients)
    write_daily_table(columns, out, inputs=[file], decimal_comma=decimal_comma)
    if not days["quality_flag"].any():
        raise SduError(f"no day of {file} is valid ({reasons(days)}). Check its times, --lat and --lon.")
    if days["status_flag"].any():
        note(f"{int(days['sdu'].count())} of {days.sizes['time']} days are valid. Flagged: {reasons(days)}.")
