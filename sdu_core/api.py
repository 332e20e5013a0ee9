"""The public functions, as `sdu_core` offers them. They read neither sdu.toml nor the environment."""

import os
import warnings
from collections.abc import Mapping, Sequence
from datetime import date
from typing import TYPE_CHECKING, Any

import pandas as pd
from pydantic import ValidationError

from sdu_core.base.errors import InputError
from sdu_core.base.layout import Store
from sdu_core.base.settings import Settings
from sdu_core.ground.places import Place
from sdu_core.ground.places import read_places as read_place_files
from sdu_core.products.aggregates.periods import parse_ends, parse_period
from sdu_core.products.point_table import PointTable, TableChoices, own_places, places_table
from sdu_core.products.radiation_columns import chosen_angstrom
from sdu_core.science.radiation import Angstrom
from sdu_core.store.gather_settings import stored_settings
from sdu_core.store.saved_settings import existing_store
from sdu_core.store.span import stored_span

if TYPE_CHECKING:
    import xarray as xr

StrPath = str | os.PathLike[str]
When = str | int | date | None
Places = StrPath | Sequence[StrPath] | Mapping[str, tuple[float, float]]
Radiation = bool | tuple[float, float]


def open_store(
    store: StrPath, *, product: str = "daily", start: When = None, end: When = None, fill: bool = False
) -> "xr.Dataset":
    """The daily files as one lazy dataset on (time, lat, lon), with every date from `start` to `end`.

    Sunshine is NaN where it is invalid, where the day has no file, and where the day is not over. With
    `fill`, the first two get an estimate, which the variable `filled` marks.
    """
    from sdu_core.products.dataset import open_days
    from sdu_core.products.filled_dataset import with_gaps_filled

    found, settings = _open(store, product)
    days = open_days(settings, *stored_span(found, product, *_ends(start, end)))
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
    """The columns of `sdu point` for the cell that contains a place, indexed by `date` or `month`.

    `radiation` is True for FAO-56's Ångström coefficients, or a pair of one's own. A damaged file counts as
    a missing day, with a warning.
    """
    place = Place("", _degrees("lat", lat), _degrees("lon", lon))
    choices = TableChoices(monthly, False, fill, _angstrom(radiation))
    return _frame(places_table(*_open(store, product), [place], *_ends(start, end), choices))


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
    """As `read_point`, for several places, indexed by `id` and then by `date` or `month`.

    `places` is a file, a list of files, or a mapping from names to (lat, lon). The default is the store's
    own places. With `areas`, the files hold polygons, and each gets its area-weighted mean.
    """
    found, settings = _open(store, product)
    wanted = own_places(settings) if places is None else _places(places)
    if not wanted:
        raise InputError("give the places as a file, or as a mapping such as {'farm': (-15.79, -47.88)}.")
    choices = TableChoices(monthly, areas, fill, _angstrom(radiation))
    frame = _frame(places_table(found, settings, wanted, *_ends(start, end), choices))
    return frame.set_index("id", append=True).swaplevel()


def read_aggregate(
    store: StrPath, period: str | int, *, product: str = "daily", fill: bool = False
) -> "xr.Dataset":
    """The mean and the sum of a period such as "2024-07", "2024-JJA" or "2024", on (lat, lon).

    It has the variables of an aggregate file, and is computed if the store's own is absent or out of date.
    """
    from sdu_core.products.sheet_fields import aggregate_dataset

    _, settings = _open(store, product)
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
    """Daily sunshine from visible reflectance (0 to about 1), with the variables of a daily file.

    `reflectance` has the dimension `time` (UTC), and `lat` and `lon` as dimensions or, for one site, as
    scalar coordinates. `divided_by_cos` says whether it is already divided by the cosine of the solar zenith
    angle. The other arguments are the command line's options, with the same defaults.

    A dask array may be larger than memory: it is read a few chunks at a time, and the result is computed.
    """
    import xarray as xr

    from sdu_core.compute.checked_array import checked_reflectance
    from sdu_core.compute.day_from_arrays import daily_from_arrays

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
    settings = stored_settings(_settings({"store": folder, "product": product}))
    return existing_store(settings), settings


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
    """Dates, timestamps and text such as "2024-07" all come down to their first ten characters."""
    first, last = (None if when is None else str(when)[:10] for when in (start, end))
    return parse_ends(first, last)
