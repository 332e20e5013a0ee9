"""The public functions, as `sdu_core` offers them. They read neither sdu.toml nor the environment."""

import os
import warnings
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
from pydantic import ValidationError

from sdu_core.base.errors import InputError
from sdu_core.base.layout import Store
from sdu_core.base.settings import Settings
from sdu_core.products.aggregates.periods import parse_ends
from sdu_core.products.point_table import point_table
from sdu_core.store.saved_settings import existing_store, remembered
from sdu_core.store.span import stored_span

if TYPE_CHECKING:
    import xarray as xr

StrPath = str | os.PathLike[str]
When = str | date | None


def open_store(
    store: StrPath, *, product: str = "daily", start: When = None, end: When = None
) -> "xr.Dataset":
    """The daily files as one lazy dataset on (time, lat, lon), with every date from `start` to `end`.

    Sunshine is NaN where it is invalid, where the day has no file, and where the day is not over.
    """
    from sdu_core.products.dataset import open_days

    found, settings = _open(store, product)
    return open_days(found, product, settings.grid, *stored_span(found, product, *_ends(start, end)))


def read_point(
    store: StrPath, *, lat: float, lon: float, product: str = "daily", start: When = None, end: When = None
) -> pd.DataFrame:
    """The columns of `sdu point` for the cell that contains a place, indexed by `date`.

    A damaged file counts as a missing day, with a warning.
    """
    table = point_table(
        *_open(store, product), _degrees("lat", lat), _degrees("lon", lon), *_ends(start, end)
    )
    for error in table.series.damaged:
        warnings.warn(str(error), stacklevel=2)
    frame = pd.DataFrame(table.rows(), columns=list(table.columns))
    frame.index = pd.DatetimeIndex(pd.to_datetime(frame.pop("date")))
    texts = ("status", "reasons", "simulated")
    return frame.fillna({"reasons": ""}).astype({name: float for name in frame if name not in texts})


def estimate_sunshine(
    reflectance: "xr.DataArray",
    *,
    divided_by_cos: bool,
    satellite_lon: float | None = None,
    method: str | None = None,
    rmin: str | None = None,
    edges: str | None = None,
    coefficients: StrPath | None = None,
) -> "xr.Dataset":
    """Daily sunshine from visible reflectance (0 to about 1), with the variables of a daily file.

    `reflectance` has the dimension `time` (UTC), and `lat` and `lon` as dimensions or, for one site, as
    scalar coordinates. `divided_by_cos` says whether it is already divided by the cosine of the solar zenith
    angle. The other arguments are the command line's options, with the same defaults.

    A dask array may be larger than memory: it is read a few chunks at a time, and the result is computed.
    """
    import xarray as xr

    from sdu_core.products.checked_array import checked_reflectance
    from sdu_core.products.day_from_arrays import daily_from_arrays

    if not isinstance(reflectance, xr.DataArray):
        raise InputError(
            "give the reflectance as an xarray.DataArray with the coordinates time, lat and lon."
        )
    given = {"method": method, "rmin": rmin, "edges": edges, "coefficients": coefficients}
    settings = _settings({key: value for key, value in given.items() if value is not None})
    return daily_from_arrays(
        checked_reflectance(reflectance, divided_by_cos, lambda text: warnings.warn(text, stacklevel=5)),
        settings,
        divided_by_cos=divided_by_cos,
        satellite_lon=float("nan") if satellite_lon is None else _degrees("satellite_lon", satellite_lon),
    )


def _degrees(name: str, value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        raise InputError(f"{name} cannot be {value!r}. Give degrees, such as -47.88.") from None


def _settings(arguments: dict[str, Any]) -> Settings:
    try:
        return Settings(**arguments)
    except ValidationError as error:
        problem = error.errors()[0]
        raise InputError(f"{problem['loc'][0]} cannot be {problem['input']!r}: {problem['msg']}.") from None


def _open(folder: StrPath, product: str) -> tuple[Store, Settings]:
    kept = remembered(Store(Path(folder).expanduser()).marker)
    grid = {"bbox": kept["bbox"]} if "bbox" in kept else {}
    settings = _settings({"store": folder, "product": product, **grid})
    return existing_store(settings), settings


def _ends(start: When, end: When) -> tuple[date | None, date | None]:
    """Dates, timestamps and text such as "2024-07" all come down to their first ten characters."""
    first, last = (None if when is None else str(when)[:10] for when in (start, end))
    return parse_ends(first, last)
