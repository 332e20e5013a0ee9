"""The public functions, as `sdu_core` offers them. They read neither sdu.toml nor the environment."""

import os
import warnings
from collections.abc import Mapping, Sequence
from datetime import date
from typing import TYPE_CHECKING, Any

import pandas as pd
from pydantic import ValidationError

from sdu_core.base.errors import InputError
from sdu_core.base.periods import parse_ends, parse_period
from sdu_core.base.settings import Settings
from sdu_core.ground.places import Place
from sdu_core.ground.places import read_places as read_place_files
from sdu_core.products.series import PointTable, TableChoices, chosen_angstrom, own_places, places_table
from sdu_core.science.radiation import Angstrom
from sdu_core.store.daily import stored_span
from sdu_core.store.settings import need_store, stored_settings

if TYPE_CHECKING:
    import xarray as xr

StrPath = str | os.PathLike[str]
When = str | int | date | None
Places = StrPath | Sequence[StrPath] | Mapping[str, tuple[float, float]]
Radiation = bool | tuple[float, float]


def open_store(
    store: StrPath, *, product: str = "daily", start: When = None, end: When = None, fill: bool = False
) -> "xr.Dataset":
    """Open the daily files of a store as one lazy dataset.

    Parameters
    ----------
    store : str or path
        The folder of the store.
    product : str
        The product to read.
    start, end : str, int or date, optional
        The first and the last day. A month or a year, such as "2024-07" or 2024, is taken whole.
        The defaults are the first and the last stored day.
    fill : bool
        Whether invalid and missing days get an estimate, which is marked as filled.

    Returns
    -------
    xarray.Dataset
        The daily variables for every date, on (time, lat, lon), or for a store of places on (time, cell).
        Sunshine is in hours. It is NaN where it is invalid, where the day has no file, and where the day
        is not over.
    """
    from sdu_core.products.dataset import open_days, with_gaps_filled

    settings = _open(store, product)
    days = open_days(settings, *stored_span(settings, *_ends(start, end)))
    return with_gaps_filled(days, settings) if fill else days


def read_point(
    store: StrPath,
    *,
    lat: float,
    lon: float,
    product: str = "daily",
    start: When = None,
    end: When = None,
    monthly: bool = False,
    fill: bool = False,
    radiation: Radiation = False,
) -> pd.DataFrame:
    """Read the series of the cell that contains a place.

    Parameters
    ----------
    store : str or path
        The folder of the store.
    lat, lon : float
        Degrees north and east, so both are negative in most of South America.
    product : str
        The product to read.
    start, end : str, int or date, optional
        The first and the last day. A month or a year, such as "2024-07" or 2024, is taken whole.
        The defaults are the first and the last stored day.
    monthly : bool
        Whether to give a row for each month, and not for each day.
    fill : bool
        Whether invalid and missing days get an estimate, which is marked as filled.
    radiation : bool or (float, float)
        Adds solar radiation in MJ/m² a day, with FAO-56's Ångström coefficients or a pair of one's own.

    Returns
    -------
    pandas.DataFrame
        The columns of `sdu point`, indexed by `date` or `month`. A damaged file counts as a missing day,
        with a warning.
    """
    place = Place("", _degrees("lat", lat), _degrees("lon", lon))
    choices = TableChoices(monthly, False, fill, _angstrom(radiation))
    return _frame(places_table(_open(store, product), [place], *_ends(start, end), choices))


def read_places(
    store: StrPath,
    places: Places | None = None,
    *,
    areas: bool = False,
    product: str = "daily",
    start: When = None,
    end: When = None,
    monthly: bool = False,
    fill: bool = False,
    radiation: Radiation = False,
) -> pd.DataFrame:
    """Read the series of several places or areas.

    Parameters
    ----------
    store : str or path
        The folder of the store.
    places : path, list of paths or mapping, optional
        Files of places, or a mapping from names to (lat, lon). The default is the store's own places.
    areas : bool
        Whether the files hold polygons, each of which gets its area-weighted mean.
    product : str
        The product to read.
    start, end : str, int or date, optional
        The first and the last day. A month or a year, such as "2024-07" or 2024, is taken whole.
        The defaults are the first and the last stored day.
    monthly : bool
        Whether to give a row for each month, and not for each day.
    fill : bool
        Whether invalid and missing days get an estimate, which is marked as filled.
    radiation : bool or (float, float)
        Adds solar radiation in MJ/m² a day, with FAO-56's Ångström coefficients or a pair of one's own.

    Returns
    -------
    pandas.DataFrame
        The columns of `sdu point`, indexed by `id` and then by `date` or `month`.
    """
    settings = _open(store, product)
    wanted = own_places(settings) if places is None else _places(places)
    if not wanted:
        raise InputError("give the places as a file, or as a mapping such as {'farm': (-15.79, -47.88)}.")
    choices = TableChoices(monthly, areas, fill, _angstrom(radiation))
    frame = _frame(places_table(settings, wanted, *_ends(start, end), choices))
    return frame.set_index("id", append=True).swaplevel()


def read_aggregate(
    store: StrPath, period: str | int, *, product: str = "daily", fill: bool = False
) -> "xr.Dataset":
    """Read the mean and the sum of a period. They are computed if the store's are absent or out of date.

    Parameters
    ----------
    store : str or path
        The folder of the store.
    period : str or int
        Such as "2024-07", "2024-JJA", 2024 or "2024-07-01..2024-07-10".
    product : str
        The product to read.
    fill : bool
        Whether invalid and missing days get an estimate, which is marked as filled.

    Returns
    -------
    xarray.Dataset
        The variables of an aggregate file, on (lat, lon).
    """
    from sdu_core.products.export.grid import aggregate_dataset

    settings = _open(store, product)
    return aggregate_dataset(settings, parse_period(str(period)), fill=fill, notify=_warn)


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
    """Compute daily sunshine from visible reflectance.

    Parameters
    ----------
    reflectance : xarray.DataArray
        From 0 to about 1, with the dimension `time` (UTC), and `lat` and `lon` as dimensions or, for one
        site, as scalar coordinates. A dask array may be larger than memory: it is read a few chunks at a
        time.
    divided_by_cos : bool
        Whether the values are already divided by the cosine of the solar zenith angle.
    satellite_lon : float, optional
        The satellite's longitude in degrees east, from which the viewing angle follows.
    method, rmin, edges : str, optional
        As the command line's options, with the same defaults.
    coefficients : str or path, optional
        A file of coefficients, such as a calibration writes.

    Returns
    -------
    xarray.Dataset
        The variables of a daily file for each solar date, computed.
    """
    import xarray as xr

    from sdu_core.compute.from_arrays import checked_reflectance, daily_from_arrays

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


def _open(folder: StrPath, product: str) -> Settings:
    settings = stored_settings(_settings({"store": folder, "product": product}))
    need_store(settings)
    return settings


def _places(given: Places) -> list[Place]:
    if not isinstance(given, Mapping):
        paths = [given] if isinstance(given, str | os.PathLike) else given
        if not all(isinstance(path, str | os.PathLike) for path in paths):
            return []
        return read_place_files([os.fspath(path) for path in paths], _warn)
    try:
        return [Place(str(name), _degrees("lat", y), _degrees("lon", x)) for name, (y, x) in given.items()]
    except (TypeError, ValueError):
        return []


def _angstrom(radiation: Radiation) -> Angstrom | None:
    return (
        chosen_angstrom(radiation, None) if isinstance(radiation, bool) else chosen_angstrom(True, radiation)
    )


def _frame(table: PointTable) -> pd.DataFrame:
    for text in table.notes:
        _warn(text)
    frame = pd.DataFrame(table.rows(), columns=list(table.columns))
    frame.index = pd.DatetimeIndex(pd.to_datetime(frame.pop(table.columns[0])))
    texts = ("status", "reasons", "simulated", "id", "name", "filled", "uncertainty_kind")
    frame = frame.fillna({"reasons": ""}).astype({name: float for name in frame if name not in texts})
    return frame.assign(filled=frame["filled"] == "true") if "filled" in frame else frame


def _warn(text: str) -> None:
    warnings.warn(text, stacklevel=4)


def _ends(start: When, end: When) -> tuple[date | None, date | None]:
    """Read the ends of a range. Dates, timestamps and text all come down to their first ten characters."""
    first, last = (None if when is None else str(when)[:10] for when in (start, end))
    return parse_ends(first, last)
