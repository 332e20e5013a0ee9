"""The commands that work on one file and need no store: `grid` and `series`."""

import os
from pathlib import Path
from typing import Annotated

import typer

from sdu_app.cli.options import (
    METHOD,
    READING,
    AngstromPair,
    DateOrder,
    DecimalComma,
    Flags,
    Lat,
    Lon,
    Radiation,
    TableOut,
    note,
    with_settings,
)
from sdu_core.base.errors import InputError, SduError


@with_settings(*READING, "endpoint_url")
def grid(
    flags: Flags,
    file: Annotated[str, typer.Argument(metavar="FILE", help="One scan: a path or an s3:// address.")],
    out: Annotated[Path, typer.Option(metavar="OUT.nc", help="The NetCDF file to write.")],
) -> None:
    """Put one image on the grid, as reflectance or the quantity that it holds."""
    import numpy as np

    from sdu_core.satellite.readers import read_scan
    from sdu_core.store.settings import load_settings
    from sdu_core.store.slots import write_image

    settings = load_settings(flags, use_store=False)
    _check_paths(file, out)
    image = read_scan(file, settings, cache=_cache_folder())
    if not image.covered.any():
        fitting = ",".join(f"{edge:g}" for edge in image.footprint or ())
        advice = f"Try --bbox={fitting}" if fitting else "Give a --bbox that it covers"
        raise InputError(f"{file} covers no cell of the grid {settings.grid}. {advice}.")
    write_image(out, settings.grid, image, file)

    valid = np.count_nonzero(np.isfinite(image.values))
    seen = f"{image.satellite} {image.start:%Y-%m-%d %H:%M} UTC".lstrip()
    if image.simulated:
        seen += ", simulated"
    if not valid:
        raise SduError(
            f"{file} ({seen}) gives no valid cell: it is night there, the Sun is more than "
            f"{settings.max_zenith:g}° from the zenith, or the pixels are flagged. {out} holds only fill."
        )
    typer.echo(
        f"Wrote {out}: {image.quantity} of {seen}, in {valid:,} of {image.values.size:,} cells.", err=True
    )


@with_settings("cadence", *METHOD, "max_zenith", "rmin_window", "gain")
def series(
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
    from sdu_core.compute.from_arrays import daily_from_arrays
    from sdu_core.ground.site_series import daily_columns, read_series, reasons
    from sdu_core.ground.tables import write_daily_table
    from sdu_core.products.series import chosen_angstrom, radiation_columns
    from sdu_core.store.settings import load_settings

    assert lat is not None and lon is not None  # typer requires them
    settings = load_settings(flags, use_store=False)
    check_settings(settings)
    coefficients = chosen_angstrom(radiation, angstrom)
    first, last = (parse_day(text) if text else None for text in (start, end))
    site = read_series(file, lat, lon, settings, satellite=satellite, date_order=date_order, notify=note)
    days = daily_from_arrays(site.images, settings, **site.options, start=first, end=last)
    columns = daily_columns(days)
    if coefficients:
        dates = [[day] for day in days.indexes["time"].date]
        columns |= radiation_columns(dates, lat, columns["sdu_h"], coefficients)
    write_daily_table(columns, out, inputs=[file], decimal_comma=decimal_comma)
    if not days["quality_flag"].any():
        raise SduError(f"no day of {file} is valid ({reasons(days)}). Check its times, --lat and --lon.")
    if days["status_flag"].any():
        note(f"{int(days['sdu'].count())} of {days.sizes['time']} days are valid. Flagged: {reasons(days)}.")


def _check_paths(file: str, out: Path) -> None:
    if out.is_dir():
        raise InputError(f"--out {out} is a folder. Give a file name, such as {out / 'image.nc'}.")
    if out.suffix.lower() in (".png", ".jpg", ".tif", ".tiff", ".csv", ".bin", ".json", ".toml"):
        raise InputError(f"--out {out} would hold NetCDF. Name it {out.with_suffix('.nc')}.")
    if "://" in file and not file.startswith("s3://"):
        raise InputError(f"{file} is neither a path nor an s3:// address. Download it first.")
    if Path(file).exists() and not os.access(file, os.R_OK):
        raise InputError(f"{file} may not be read. Check its permissions.")
    if Path(file).exists() and out.exists() and out.samefile(file):
        raise InputError(f"--out {out} is the input itself. Choose another name.")


def _cache_folder() -> Path | None:
    """Name the user's cache folder for pixel-to-cell maps, if there is one."""
    try:
        return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "sdu")
    except RuntimeError:  # no home
        return None
