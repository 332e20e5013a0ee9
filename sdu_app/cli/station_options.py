"""Options of the commands that read station files or other tables. Nothing heavy is imported here."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from sdu_core.io.stations import Station


def _coordinate(text: str | float, axis: str) -> float:
    from sdu_core.io.tables.numbers import parse_coordinate

    try:
        value = parse_coordinate(str(text).strip(), axis)
    except ValueError as error:
        raise typer.BadParameter(f"{error}.") from None
    if value != value:
        raise typer.BadParameter(f"{text!r} is not a number of degrees, such as -23.5.")
    return value


def _latitude(text: str) -> float:
    return _coordinate(text, "lat")


def _longitude(text: str) -> float:
    return _coordinate(text, "lon")


def _date_order(text: str) -> str:
    if text.lower() not in ("dmy", "mdy", "ymd"):
        raise typer.BadParameter(f"{text!r} is not dmy, mdy or ymd.")
    return text.lower()


Stations = Annotated[
    list[Path], typer.Option("--stations", metavar="FILE...", help="Station files, folders or zip files.")
]
Estimates = Annotated[
    list[Path] | None,
    typer.Option("--estimates", metavar="FILE...", help="Estimates to use instead of the store's."),
]
Catalogue = Annotated[
    Path | None,
    typer.Option("--catalogue", metavar="FILE", help="Table of station ids, coordinates and regions."),
]
StationId = Annotated[
    str | None,
    typer.Option("--id", metavar="ID", help="Station of files that name none. Default: the file's name."),
]
Lat = Annotated[
    float | None, typer.Option("--lat", metavar="LAT", parser=_latitude, help="Latitude; south is negative.")
]
Lon = Annotated[
    float | None, typer.Option("--lon", metavar="LON", parser=_longitude, help="Longitude; west is negative.")
]
DateOrder = Annotated[
    str | None,
    typer.Option("--date-order", metavar="dmy|mdy|ymd", parser=_date_order, help="How to read 01/02/2024."),
]
Out = Annotated[
    Path | None, typer.Option("--out", metavar="FILE", help="Write the CSV here. Default: standard output.")
]


def note(text: str) -> None:
    print(f"note: {text}", file=sys.stderr)


def read_stations(
    paths: list[Path],
    catalogue: Path | None = None,
    station_id: str | None = None,
    lat: float | None = None,
    lon: float | None = None,
    date_order: str | None = None,
) -> "list[Station]":
    from sdu_core.io.stations import load_stations

    return load_stations(
        paths,
        catalogue=catalogue,
        station_id=station_id,
        lat=lat,
        lon=lon,
        date_order=date_order,
        notify=note,
    )
