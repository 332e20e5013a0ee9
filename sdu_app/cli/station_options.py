"""Options of the commands that read station files or other tables. Nothing heavy is imported here."""

import functools
import inspect
import sys
from collections.abc import Callable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from sdu_core.ground.stations import Station


def _coordinate(text: str | float, axis: str) -> float:
    from sdu_core.ground.tables.cells import parse_coordinate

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


def _sunshine_unit(text: str) -> str:
    unit = text.lower().replace(" ", "").replace(",", ".")
    unit = {"hours": "h", "minutes": "min", "seconds": "s", "h/d": "h/day", "h/dia": "h/day"}.get(unit, unit)
    if unit not in ("h", "min", "s", "0.1h", "h/day"):
        raise typer.BadParameter(f"{text!r} is not h, min, s, 0.1h or h/day.")
    return unit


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
DateColumn = Annotated[
    str | None,
    typer.Option("--date-column", metavar="HEADING", help="The dates' heading, if sdu does not know it."),
]
SunshineColumn = Annotated[
    str | None,
    typer.Option(
        "--sunshine-column", metavar="HEADING", help="The same for sunshine; in long form, the variable."
    ),
]
SunshineUnit = Annotated[
    str | None,
    typer.Option(
        "--sunshine-unit",
        metavar="UNIT",
        parser=_sunshine_unit,
        help="h, min, s, 0.1h, or h/day for a month's mean. It also says that unnamed values are sunshine.",
    ),
]
TenMinuteRule = Annotated[
    bool,
    typer.Option("--ten-minute-rule", help="Count a radiometer's 10-minute means, not each of its samples."),
]
Out = Annotated[
    Path | None, typer.Option("--out", metavar="FILE", help="Write the CSV here. Default: standard output.")
]


def note(text: str) -> None:
    print(f"note: {text}", file=sys.stderr)


@dataclass(frozen=True)
class StationOptions:
    """The options of every command that reads station files."""

    catalogue: Catalogue = None
    station_id: StationId = None
    lat: Lat = None
    lon: Lon = None
    date_order: DateOrder = None
    date_column: DateColumn = None
    sunshine_column: SunshineColumn = None
    sunshine_unit: SunshineUnit = None
    ten_minute_rule: TenMinuteRule = False

    @property
    def files(self) -> list[Path]:
        """The inputs that these options name, which no output may overwrite."""
        return [self.catalogue] if self.catalogue else []

    def load(self, paths: list[Path], notify: Callable[[str], None] = note) -> "list[Station]":
        from sdu_core.ground.stations import ReadOptions, load_stations

        return load_stations(
            paths,
            catalogue=self.catalogue,
            station_id=self.station_id,
            lat=self.lat,
            lon=self.lon,
            reading=ReadOptions(**{field.name: getattr(self, field.name) for field in fields(ReadOptions)}),
            notify=notify,
        )


def with_station_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command a flag for each of the `StationOptions`. They reach it together, as `options`."""
    added = inspect.signature(StationOptions).parameters

    @functools.wraps(command)
    def wrapper(**values: Any) -> None:
        options = StationOptions(**{name: values.pop(name) for name in added})
        command(options=options, **values)

    own = [p for p in inspect.signature(command, eval_str=True).parameters.values() if p.name != "options"]
    parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in (*own, *added.values())]
    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {p.name: p.annotation for p in parameters}
    return wrapper
