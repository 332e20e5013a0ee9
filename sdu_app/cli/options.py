"""Flags for the settings, shared by the commands. Nothing heavy is imported here, to keep --help quick."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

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

# setting -> (placeholder, help)
_OPTIONS = {
    "config": ("FILE", "TOML file of settings. Default: sdu.toml, if there is one."),
    "store": ("DIR", "Folder for slots, R_min and products. Default: sdu-data."),
    "product": ("NAME", "Folder of daily files inside the store. Default: daily."),
    "bbox": ("W,S,E,N", "Area. Default: -100,-50,-28.04,21.96."),
    "places": ("FILE...", "In place of --bbox: keep only what these places need. More can be added later."),
    "cadence": ("MINUTES", "Between slots: 10, 15, 30 (default) or 60."),
    "max_zenith": ("DEGREES", "An image counts below this solar zenith angle. Default: 85."),
    "gain": ("SAT=FACTOR", "Extra gain per satellite, such as GOES-19=0.98."),
    "rmin_window": ("FROM,TO", "Hours UTC for the monthly R_min. Default: 14,16 or local noon ± 1."),
    "variable": ("NAME", "The variable to read from NetCDF or GeoTIFF imagery."),
    "divided_by_cos": ("yes|no", "Whether that variable is already divided by cos(zenith)."),
    "method": ("NAME", "ray (default), beam, cptec, heliosat, kandirmaz, shamim, zhu or cloud-type."),
    "rmin": ("MODE", "Clear-sky reflectance: diurnal (default), monthly or constant."),
    "edges": ("MODE", "The day's two ends: hold (default), zero or legacy."),
    "rmin_constant": ("R", "The constant R_min. Default: 0.09."),
    "rmax": ("R", "Reflectance of full cloud in cptec. Default: 0.465."),
    "coefficients": ("FILE", "TOML file from `sdu calibrate`."),
    "snow_mask": ("FILE", "CF NetCDF snow mask, for shamim."),
    "source": ("SOURCE", "noaa (default), noaa-l1b, noaa-cmip, noaa-acm, a folder or an s3:// prefix."),
    "endpoint_url": ("URL", "Another S3 server, or amazon. Default: AWS_ENDPOINT_URL, else amazon."),
    "outage_minutes": ("MINUTES", "How long to wait for a server that stops answering. Default: 12."),
    "scheduler": ("ADDRESS", "A running dask.distributed scheduler."),
    "workers": ("N", "Scans read at once on this machine."),
    "publish": ("S3_PREFIX", "Mirror finished products there."),
    "publish_endpoint_url": ("URL", "The S3 server of --publish, if it is not that of the scans."),
    "lookback_hours": ("HOURS", "How far back each cycle looks for late files. Default: 24."),
    "catchup_days": ("N", "Older days that one cycle catches up on. Default: 4."),
    "grace_days": ("DAYS", "Wait for late files before a month is final. Default: 3."),
    "keep_slots_months": ("N", "Prune slots of final months older than this. Default: keep all."),
    "stale_hours": ("HOURS", "The product is stale when this far behind. Default: 3."),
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


def with_settings(*names: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command `--config` and a flag per named setting. Those typed reach it as `flags`."""
    keys = tuple(dict.fromkeys((*names, "config")))

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(command)
        def wrapper(**values: Any) -> None:
            typed = {key: values.pop(key) for key in keys}
            if "places" in typed:
                typed["places"] = "\n".join(typed["places"] or ()) or None
            command(flags={key: value for key, value in typed.items() if value is not None}, **values)

        own = [p for p in inspect.signature(command, eval_str=True).parameters.values() if p.name != "flags"]
        parameters = [*(p.replace(kind=p.KEYWORD_ONLY) for p in own), *map(_parameter, keys)]
        wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        wrapper.__annotations__ = {p.name: p.annotation for p in parameters}
        return wrapper

    return decorate


def _parameter(key: str) -> inspect.Parameter:
    placeholder, text = _OPTIONS[key]
    option = typer.Option("--" + key.replace("_", "-"), metavar=placeholder, help=text, show_default=False)
    annotation = Annotated[list[str] | None, option] if key == "places" else Annotated[str | None, option]
    return inspect.Parameter(key, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
