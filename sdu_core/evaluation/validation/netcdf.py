"""A CF NetCDF grid of daily or monthly sunshine at the stations, such as CM SAF's SARAH or sdu's own."""

import json
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from sdu_core.base.errors import InputError, raise_if_shortage
from sdu_core.base.flags import Status
from sdu_core.base.grid import STEP
from sdu_core.base.machine import NETCDF_LOCK
from sdu_core.evaluation.validation.estimates import LONGEST_DAY_H, Estimates, long_table
from sdu_core.evaluation.validation.pairing import places
from sdu_core.ground.stations import Station

_NAMES = ("sdu", "sdu_sum", "sund", "sunshine")
_AXES = {"lat": ("lat", "latitude"), "lon": ("lon", "longitude"), "time": ("time", "date", "valid_time")}
_PER_HOUR = {"h": 1, "hr": 1, "hour": 1, "min": 60, "minute": 60, "s": 3600, "sec": 3600, "second": 3600}
_VOID = 1  # CM SAF's record_status


def from_netcdf(path: Path, stations: Sequence[Station]) -> Estimates:
    try:
        with NETCDF_LOCK, warnings.catch_warnings():
            warnings.simplefilter("ignore", xr.SerializationWarning)
            with xr.open_dataset(path, engine="netcdf4", decode_timedelta=False, cache=False) as data:
                return _sample(path, _standard_axes(path, data), stations)
    except (OSError, RuntimeError, ValueError) as error:
        raise_if_shortage(error, f"read {path}")
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read {path}: {cause}. If it is damaged, fetch it again.") from error


def _standard_axes(path: Path, data: xr.Dataset) -> xr.Dataset:
    for axis, aliases in _AXES.items():
        name = next((name for name in data.coords if str(name).lower() in aliases), None)
        if name is None or data[name].ndim > 1 or not data[name].size:
            raise InputError(f"{path} has no {axis} axis. Give a grid on time, latitude and longitude.")
        data = data.rename({name: axis}) if name != axis else data
    if data["time"].dtype.kind != "M":
        raise InputError(f"{path} has times that are not dates of the ordinary calendar. Check their units.")
    return data if "time" in data.dims else data.expand_dims("time")


def _sample(path: Path, data: xr.Dataset, stations: Sequence[Station]) -> Estimates:
    sunshine = _sunshine(path, data)
    names, lat, lon = places(stations)
    rows, cols = _nearest(data["lat"].to_numpy(), lat), _nearest(data["lon"].to_numpy(), lon)
    inside = (rows >= 0) & (cols >= 0)
    ids = [name for name, on_grid in zip(names, inside, strict=True) if on_grid]

    def at_stations(field: xr.DataArray) -> np.ndarray:
        return _at_cells(field.transpose("time", "lat", "lon"), rows[inside], cols[inside])

    hours = (at_stations(sunshine) / _units_per_hour(path, sunshine)).round(4)
    hours[hours < 0] = np.nan  # a fill value that the file does not declare
    if "record_status" in data:
        hours[data["record_status"].to_numpy() == _VOID] = np.nan
    values = {"estimate": hours}
    if "day_summary" in data.attrs:  # a daily file of sdu
        values |= {name: at_stations(data[name]) for name in ("day_length", "image_count") if name in data}
        if "status_flag" in data:
            hours[at_stations(data["status_flag"]).astype(int) & Status.DAY_NOT_OVER > 0] = np.nan
    monthly = _is_monthly(path, data, hours)
    dates = data["time"].to_numpy().astype("datetime64[M]" if monthly else "datetime64[D]")
    return Estimates(
        name=_product_name(path, data),
        table=long_table(ids, dates, values),
        span=(pd.Timestamp(dates.min()), pd.Timestamp(dates.max())),
        covered=frozenset(ids),
        monthly=monthly,
        simulated=data.attrs.get("simulated") == "true",
        merged=bool(data.attrs.get("merged_from")),
        fitted=_is_fitted(data),
    )


def _is_fitted(data: xr.Dataset) -> bool:
    try:
        return bool(json.loads(data.attrs["settings"])["coefficients"])
    except (KeyError, TypeError, ValueError):  # not a file of sdu
        return False


def _sunshine(path: Path, data: xr.Dataset) -> xr.DataArray:
    grids = {str(name).lower(): data[name] for name in data.data_vars if set(data[name].dims) == set(_AXES)}
    found = [grids[name] for name in _NAMES if name in grids]
    found += [grid for grid in grids.values() if grid.attrs.get("standard_name") == "duration_of_sunshine"]
    if not found:
        raise InputError(
            f"{path} holds no sunshine duration (its grids: {', '.join(grids) or 'none'}). "
            "Give a file with a variable named SDU, or with the standard name duration_of_sunshine."
        )
    return found[0]


def _units_per_hour(path: Path, sunshine: xr.DataArray) -> int:
    units = str(sunshine.attrs.get("units", "h")).strip().lower()
    if (factor := _PER_HOUR.get(units) or _PER_HOUR.get(units.removesuffix("s"))) is None:
        raise InputError(f"{path} gives {sunshine.name} in {units!r}. Convert it to h, min or s.")
    return factor


def _nearest(centres: np.ndarray, degrees: np.ndarray) -> np.ndarray:
    """Find the cell that contains each place, or -1. Degrees wrap, and an edge goes with the higher cell."""
    centres = centres.astype(np.float64).round(4)  # float32 axes are a little off
    half = np.abs(np.diff(centres)).max() / 2 if centres.size > 1 else STEP / 2
    apart = np.abs((centres - (degrees[:, None] + 1e-9) + 180) % 360 - 180)
    return np.where(apart.min(axis=1) <= half, apart.argmin(axis=1), -1)


def _at_cells(field: xr.DataArray, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
    """Read values on (time, cell), from the rectangle round the cells and one step at a time."""
    values = np.empty((field.sizes["time"], rows.size))
    if rows.size:
        window = field[:, rows.min() : rows.max() + 1, cols.min() : cols.max() + 1]
        for step in range(len(values)):
            values[step] = window[step].to_numpy()[rows - rows.min(), cols - cols.min()]
    return values


def _is_monthly(path: Path, data: xr.Dataset, hours: np.ndarray) -> bool:
    days, highest = _days_per_step(data), np.nanmax(hours, initial=0)
    if days is None:
        return bool(path.name.lower().startswith("sdums") or highest > LONGEST_DAY_H)
    if days != 1 and not 28 <= days <= 31:
        raise InputError(f"{path} has steps of {days:.3g} days. Give daily or monthly sums.")
    if days == 1 and highest > LONGEST_DAY_H:
        raise InputError(f"{path} is daily, yet holds {highest:g} h. Check its units and fill value.")
    return days > 1


def _days_per_step(data: xr.Dataset) -> float | None:
    """Find the days in a time step: from the bounds, the stated resolution, or steps of a day or less."""
    one_day = np.timedelta64(1, "D")
    bounds = data.variables.get(data["time"].attrs.get("bounds"))
    if bounds is not None and bounds.dtype.kind == "M" and (length := np.ptp(bounds.to_numpy().flat[:2])):
        return round(float(length / one_day), 2)
    if stated := {"P1D": 1, "P1M": 30}.get(str(data.attrs.get("time_coverage_resolution"))):
        return stated
    steps = np.diff(np.unique(data["time"].to_numpy())) / one_day
    return float(steps.min()) if steps.size and steps.min() <= 1 else None


def _product_name(path: Path, data: xr.Dataset) -> str:
    maker = str(data.attrs.get("institution", "")).upper().replace(" ", "")
    if "CMSAF" in maker or path.name.startswith(("SDUds", "SDUms")):
        return "SARAH"
    return f"sdu {data.attrs['method']}" if {"method", "software_version"} <= set(data.attrs) else "NetCDF"
