"""`sdu point`: the series of one place, or of a table of places."""

from pathlib import Path
from typing import Annotated

import typer

from sdu_app.cli.options import STORE, Flags, with_settings
from sdu_app.cli.station_options import Lat, Lon, Out, note
from sdu_core.base.errors import InputError, SduError


@with_settings(*STORE)
def command(
    flags: Flags,
    lat: Lat = None,
    lon: Lon = None,
    places: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table of places: lat, lon, and an id or a name.")
    ] = None,
    start: Annotated[
        str | None, typer.Option(metavar="DATE", help="First day, month or year. Default: the store's first.")
    ] = None,
    end: Annotated[
        str | None, typer.Option(metavar="DATE", help="Last day, month or year. Default: the store's last.")
    ] = None,
    monthly: Annotated[bool, typer.Option("--monthly", help="Monthly means and sums, not days.")] = False,
    out: Out = None,
) -> None:
    """A place's daily sunshine from the store, as CSV."""
    import numpy as np

    from sdu_core.io.places import Place, read_places
    from sdu_core.io.tables import write_csv
    from sdu_core.products.aggregates.periods import parse_ends
    from sdu_core.products.point_table import off_grid, places_table
    from sdu_core.products.points import readable_store
    from sdu_core.store.gather_settings import load_settings

    if places and lat is None and lon is None:
        wanted = read_places([places], note)
    elif not places and lat is not None and lon is not None:
        wanted = [Place("", lat, lon)]
    else:
        raise InputError("give either --lat and --lon, such as --lat -15.79 --lon -47.88, or --places FILE.")
    settings = load_settings(flags)
    table = places_table(readable_store(settings), settings, wanted, *parse_ends(start, end), monthly=monthly)
    write_csv(table.columns, table.rows(), out, inputs=[places] if places else [])
    series = table.series
    for reason in filter(None, (off_grid(settings.grid, place) for place in wanted)):
        note(f"left out: {reason}")
    for error in series.damaged:
        note(f"{error} It counts as missing.")
    if np.isnan(series.values["sdu"]).all() and np.isnan(series.so_far).all():
        raise SduError(
            f"no day from {series.days[0]} to {series.days[-1]} has a value there. "
            "`sdu status` shows what the store lacks."
        )
    if monthly and not any(row[table.columns.index("sdu_mean_h")] is not None for row in table.rows()):
        raise SduError(
            "no month has a value: each lacks 11 days, or 5 in a row. Leave out --monthly for the days."
        )
