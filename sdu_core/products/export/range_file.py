"""The days of a range in one NetCDF file, or in a Zarr store that is chunked for time series."""

import tempfile
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from sdu_core.base.atomic import replacing, write_error
from sdu_core.base.dates import start_of
from sdu_core.base.errors import InputError, SduError, optional_import
from sdu_core.base.grid import Grid
from sdu_core.base.machine import NETCDF_LOCK
from sdu_core.base.periods import Period
from sdu_core.base.settings import RunSettings, Settings
from sdu_core.products.dataset import open_days, with_gaps_filled
from sdu_core.products.export.grid import choose_variable
from sdu_core.products.shortfall import finished_days, why_empty
from sdu_core.store import schema
from sdu_core.store.aggregates import Aggregate
from sdu_core.store.daily import day_header, stored_days
from sdu_core.store.schema import DAILY_TILE, SPECS

# A year of 30 × 30 cells is one chunk of about 500 kB, so a place's series of ten years takes ten reads.
SERIES_CHUNK = (366, 30, 30)
_MAP_CHUNK = (1, DAILY_TILE, DAILY_TILE)
_READ_AT_ONCE = {"nc": (8, 600, 600), "zarr": (366, DAILY_TILE, 2 * DAILY_TILE)}


def write_range(
    out: Path, form: str, settings: Settings, period: Period, grid: Grid, variable: str | None, *, fill: bool
) -> xr.Dataset:
    """Write the days of a period as nc or zarr, and return them. `grid` is a part of the store's grid."""
    if form == "zarr":
        optional_import("zarr", "zarr", f"writing {out}")
        _check_replaceable(out)
    if not fill and not finished_days(settings, period):
        raise SduError(why_empty(settings, Aggregate(period)))
    days = open_days(settings, period.first, period.last, grid, _READ_AT_ONCE[form])
    if fill:
        days = with_gaps_filled(days, settings)
    if variable:
        chosen = choose_variable(variable, list(map(str, days.data_vars)), "a day")
        days = days[list(dict.fromkeys([chosen, "filled"] if fill else [chosen]))]
    days = _described(days, settings, period, grid)
    encoding: dict[Any, Any] = {name: {"_FillValue": None} for name in days.variables}
    for name in ("time", "time_bnds"):
        encoding[name] |= {"units": "days since 1970-01-01", "calendar": "standard", "dtype": "i4"}
    for name in (name for name in SPECS if name in days):
        encoding[name] = _encoding(name, days[name].shape, form)
    if form == "zarr":
        _write_zarr(out, days, encoding)
    else:
        with replacing(out) as temporary, NETCDF_LOCK:
            days.to_netcdf(temporary, engine="netcdf4", encoding=encoding)
    return days


def _described(days: xr.Dataset, settings: RunSettings, period: Period, grid: Grid) -> xr.Dataset:
    """Add the bounds and the global attributes of a daily file."""
    headers = (day_header(settings, day) for day in stored_days(settings, period.first, period.last))
    found = [header for header in headers if header]
    summary = "Hours of sunshine in each cell's own solar day, estimated from geostationary satellite images."
    if "filled" in days:
        summary += " Where `filled` is 1, the day is invalid and its value is an estimate."
    span = start_of(period.first), start_of(period.last + timedelta(1))
    simulated = any(header.simulated for header in found)
    attrs = days.attrs | schema.global_attrs(
        grid, "Daily sunshine duration", summary, *span, simulated=simulated
    )
    attrs["product_status"] = "final" if all(header.final for header in found) else "provisional"
    time = days["time"].to_numpy()
    bounds: dict[str, Any] = {
        "time_bnds": (("time", "bnds"), np.stack([time, time + np.timedelta64(1, "D")], axis=1))
    }
    days = days.reset_coords("crs").drop_encoding()
    days["time"].attrs |= {
        "long_name": "time",
        "axis": "T",
        "units_metadata": "leap_seconds: none",
        "bounds": "time_bnds",
    }
    for name, variable in schema.grid_variables(grid).items():
        if name.removesuffix("_bnds") in days.dims and "bnds" in variable.dims:
            bounds[name] = (variable.dims, variable.data)
            days[variable.dims[0]].attrs["bounds"] = name
    for name in (name for name in SPECS if name in days):
        described = days[name].attrs
        others = [
            other for other in (*described.pop("ancillary_variables", "").split(), "filled") if other in days
        ]
        described |= {"grid_mapping": "crs"} | (
            {"ancillary_variables": " ".join(others)} if name == "sdu" and others else {}
        )
    return days.assign(bounds).assign_attrs(attrs)


def _encoding(name: str, shape: tuple[int, ...], form: str) -> dict[str, Any]:
    spec = SPECS[name]
    packing: dict[str, Any] = {"dtype": spec.dtype, "_FillValue": spec.fill}
    packing |= {"scale_factor": np.float32(spec.scale)} if spec.scale else {}
    chunks = tuple(map(min, zip(SERIES_CHUNK if form == "zarr" else _MAP_CHUNK, shape, strict=False)))
    return packing | (
        {"chunks": chunks} if form == "zarr" else {"chunksizes": chunks, "zlib": True, "complevel": 1}
    )


def _check_replaceable(out: Path) -> None:
    is_zarr = (out / ".zgroup").exists() or (out / "zarr.json").exists()
    if out.exists() and not is_zarr and (not out.is_dir() or any(out.iterdir())):
        raise InputError(
            f"--out {out} exists and is no Zarr store, so it is not replaced. Choose another name."
        )


def _write_zarr(out: Path, days: xr.Dataset, encoding: dict[Any, Any]) -> None:
    """Write Zarr 2, which GDAL and R read too. It replaces an older store only once it is whole."""
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=f".{out.name}-", dir=out.parent) as folder:
            new, old = Path(folder, "new"), Path(folder, "old")
            days.to_zarr(new, zarr_format=2, consolidated=True, encoding=encoding)
            if out.exists():
                out.rename(old)
            new.rename(out)
    except OSError as error:
        raise write_error(out, error) from error
