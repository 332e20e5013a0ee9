"""The options that several commands share. Nothing heavy is imported here, to keep --help quick."""

import functools
import inspect
import sys
from collections.abc import Callable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sdu_core.base.defaults import DEFAULTS

if TYPE_CHECKING:
    from sdu_core.ground.stations import Station


Command = Callable[..., None]
Flags = dict[str, str]
Force = Annotated[
    bool, typer.Option("--force", help="Rewrite days that are up to date, and allow new product settings.")
]
Fetch = Annotated[
    bool | None,
    typer.Option("--fetch/--no-fetch", help="Read new scans, or use stored slots alone.", show_default=False),
]
Now = Annotated[
    str | None, typer.Option("--now", metavar="TIME", help="A past moment, such as 2024-07-15T18:20:00Z.")
]
Cron = Annotated[
    str | None,
    typer.Option(
        "--cron",
        metavar="EXPRESSION",
        envvar="SDU_CRON",
        help="When cycles run, in UTC. Default: 15 minutes after each slot, '15,45 * * * *'.",
    ),
]
TableOut = Annotated[
    Path | None, typer.Option(metavar="FILE", help="A .csv or .xlsx file. Default: CSV on standard output.")
]
DecimalComma = Annotated[
    bool, typer.Option("--decimal-comma", help="CSV with semicolons and decimal commas, for Excel in Brazil.")
]
Fill = Annotated[bool, typer.Option("--fill", help="Estimate invalid and missing days, and mark them.")]
Radiation = Annotated[bool, typer.Option("--radiation", help="Add solar radiation in MJ/m², by FAO-56.")]
AngstromPair = Annotated[
    str | None, typer.Option(metavar="A,B", help="The coefficients of --radiation. Default: 0.25,0.50.")
]


def _choices(key: str, *choices: object) -> str:
    """List a setting's choices in words, and mark its default."""
    *others, last = (f"{each} (default)" if each == DEFAULTS[key] else str(each) for each in choices)
    return f"{', '.join(others)} or {last}"


_METHODS = ("ray", "beam", "cptec", "heliosat", "kandirmaz", "shamim", "zhu", "cloud-type")
_SOURCES = ("noaa", "noaa-l1b", "noaa-cmip", "noaa-acm", "a folder", "an s3:// prefix")

# setting -> (placeholder, help). Braces stand for the setting's default.
_SETTING_HELP = {
    "config": ("FILE", "TOML file of settings. Default: sdu.toml, if there is one."),
    "store": ("DIR", "Folder for slots, R_min and products. Default: {}."),
    "product": ("NAME", "Folder of daily files inside the store. Default: {}."),
    "bbox": ("W,S,E,N", "Area. Default: -100,-50,-28.04,21.96."),
    "places": ("FILE...", "In place of --bbox: keep only what these places need. More can be added later."),
    "cadence": ("MINUTES", f"Between slots: {_choices('cadence', 10, 15, 30, 60)}."),
    "max_zenith": ("DEGREES", "An image counts below this solar zenith angle. Default: {:g}."),
    "gain": ("SAT=FACTOR", "Extra gain per satellite, such as GOES-19=0.98."),
    "rmin_window": ("FROM,TO", "Hours UTC for the monthly R_min. Default: 14,16 or local noon ± 1."),
    "variable": ("NAME", "The variable to read from NetCDF or GeoTIFF imagery."),
    "divided_by_cos": ("yes|no", "Whether that variable is already divided by cos(zenith)."),
    "method": ("NAME", f"{_choices('method', *_METHODS)}."),
    "rmin": ("MODE", f"Clear-sky reflectance: {_choices('rmin', 'diurnal', 'monthly', 'constant')}."),
    "edges": ("MODE", f"The day's two ends: {_choices('edges', 'hold', 'zero', 'legacy')}."),
    "rmin_constant": ("R", "The constant R_min. Default: {}."),
    "rmax": ("R", "Reflectance of full cloud in cptec. Default: {}."),
    "coefficients": ("FILE", "TOML file from `sdu calibrate`."),
    "snow_mask": ("FILE", "CF NetCDF snow mask, for shamim."),
    "source": ("SOURCE", f"{_choices('source', *_SOURCES)}."),
    "endpoint_url": ("URL", "Another S3 server, or amazon. Default: AWS_ENDPOINT_URL, else amazon."),
    "outage_minutes": ("MINUTES", "How long to wait for a server that stops answering. Default: {}."),
    "scheduler": ("ADDRESS", "A running dask.distributed scheduler."),
    "workers": ("N", "Scans read at once on this machine."),
    "publish": ("S3_PREFIX", "Mirror finished products there."),
    "publish_endpoint_url": ("URL", "The S3 server of --publish, if it is not that of the scans."),
    "lookback_hours": ("HOURS", "How far back each cycle looks for late files. Default: {}."),
    "catchup_days": ("N", "Older days that one cycle catches up on. Default: {}."),
    "grace_days": ("DAYS", "Wait for late files before a month is final. Default: {}."),
    "keep_slots_months": ("N", "Prune slots of final months older than this. Default: keep all."),
    "stale_hours": ("HOURS", "The product is stale when this far behind. Default: {}."),
    "webhook": ("URL", "Where alerts are posted."),
    "stations_folder": ("DIR", "Validate against new station files in this folder."),
    "token": ("TOKEN", "Dashboard token; prefer SDU_TOKEN."),
}

STORE = ("store", "product")
READING = ("bbox", "max_zenith", "gain", "variable", "divided_by_cos")
METHOD = ("method", "rmin", "edges", "rmin_constant", "rmax", "coefficients", "snow_mask")
SOURCE = ("source", "endpoint_url", "outage_minutes", "scheduler", "workers")
UPKEEP = ("publish", "publish_endpoint_url", "grace_days", "keep_slots_months")
PIPELINE = (*STORE, *SOURCE, *READING, "places", "cadence", "rmin_window", *METHOD, *UPKEEP)
LIVE = (*PIPELINE, "lookback_hours", "catchup_days", "stale_hours")
SCHEDULED = (*LIVE, "stations_folder", "webhook")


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


def with_settings(*names: str) -> Callable[[Command], Command]:
    """Give a command `--config` and a flag per named setting. Those typed reach it as `flags`."""
    added = [_setting_parameter(key) for key in dict.fromkeys((*names, "config"))]
    return lambda command: _with_group(command, "flags", added, _typed_flags)


def with_station_options(command: Command) -> Command:
    """Give a command a flag for each of the `StationOptions`. They reach it together, as `options`."""
    added = list(inspect.signature(StationOptions).parameters.values())
    return _with_group(command, "options", added, StationOptions)


def _with_group(
    command: Command, name: str, added: list[inspect.Parameter], collect: Callable[..., object]
) -> Command:
    """Show typer the `added` parameters in place of the command's `name`, which gets them collected."""

    @functools.wraps(command)
    def wrapper(**values: Any) -> None:
        group = collect(**{parameter.name: values.pop(parameter.name) for parameter in added})
        command(**values, **{name: group})

    own = [p for p in inspect.signature(command, eval_str=True).parameters.values() if p.name != name]
    parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in (*own, *added)]
    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {p.name: p.annotation for p in parameters}
    return wrapper


def _typed_flags(**values: Any) -> Flags:
    if "places" in values:
        values["places"] = "\n".join(values["places"] or ()) or None
    return {key: value for key, value in values.items() if value is not None}


def _setting_parameter(key: str) -> inspect.Parameter:
    placeholder, text = _SETTING_HELP[key]
    text = text.format(DEFAULTS.get(key))
    option = typer.Option("--" + key.replace("_", "-"), metavar=placeholder, help=text, show_default=False)
    annotation = Annotated[list[str] | None, option] if key == "places" else Annotated[str | None, option]
    return inspect.Parameter(key, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
