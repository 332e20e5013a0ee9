"""A lazy dataset of days, with estimates in its gaps."""

import functools

import dask.array
import numpy as np
import xarray as xr

from sdu_core.base.settings import Settings
from sdu_core.products.gap_filling import FILLED, FILLED_VARIABLES, estimates_at
from sdu_core.store.daily_file import DAILY_TILE

_DAYS = 64  # of a task. Each also reads the two weeks before and after, so they should not be few


def with_gaps_filled(days: xr.Dataset, settings: Settings) -> xr.Dataset:
    """It gains the variable `filled`. `quality_flag` and `status_flag` still say why a day was invalid."""
    sdu, cells = days["sdu"], days["sdu"].dims[1:]
    lat, lon = (axis.transpose(*cells).to_numpy() for axis in xr.broadcast(days["lat"], days["lon"]))
    dates = days["time"].to_numpy().astype("datetime64[D]")
    chunks = (_DAYS, *[DAILY_TILE] * len(cells))
    grids = [dask.array.from_array(axis, chunks[1:]) for axis in (lat, lon)]
    own = tuple(range(2, 2 + len(cells)))
    estimates = dask.array.blockwise(
        functools.partial(_block, settings=settings),
        (0, 1, *own),
        *(dask.array.from_array(dates, _DAYS, name=False), (1,), grids[0], own, grids[1], own),
        new_axes={0: len(FILLED_VARIABLES)},
        meta=np.empty((0,) * (sdu.ndim + 1), np.float32),
    )
    filled = ~np.isnan(estimates[0].rechunk(sdu.chunks))
    changed = {
        name: days[name].copy(data=np.where(filled, estimate.rechunk(sdu.chunks), days[name].data))
        for name, estimate in zip(FILLED_VARIABLES, estimates, strict=True)
    }
    marks = xr.Variable(sdu.dims, filled.astype(FILLED.dtype), FILLED.attrs, dict(sdu.encoding))
    return days.assign(changed | {"filled": marks})


def _block(dates: np.ndarray, lat: np.ndarray, lon: np.ndarray, settings: Settings) -> np.ndarray:
    found = estimates_at(settings, lat, lon, dates[0].item(), dates[-1].item(), FILLED_VARIABLES)
    return np.stack(list(found.values())).astype(np.float32)
