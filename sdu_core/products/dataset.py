"""The daily files of a product as one dask-backed dataset. A file is opened only when its values are used."""

import functools
from dataclasses import dataclass
from datetime import date, timedelta

import dask.array
import numpy as np
import xarray as xr

from sdu_core.base.dates import days_between
from sdu_core.base.grid import Grid
from sdu_core.base.settings import Settings, StoreSettings
from sdu_core.products.gap_filling import FILLED_VARIABLES, estimates_at
from sdu_core.store import schema
from sdu_core.store.daily import day_header, stored_days
from sdu_core.store.schema import DAILY, DAILY_TILE, FILLED, UNCERTAINTIES
from sdu_core.store.series import read_window
from sdu_core.store.settings import origin_attrs

_CHUNKS = (8, 4 * DAILY_TILE, 4 * DAILY_TILE)

_FILL_DAYS = 64  # filled by one task. Each also reads the two weeks on either side, so they are not few


def open_days(
    settings: Settings, start: date, end: date, part: Grid | None = None, chunks: tuple[int, ...] = _CHUNKS
) -> xr.Dataset:
    """Open every date from `start` to `end`, of which at least one is stored.

    A map is on (time, lat, lon), and may be cut to a `part`. A store of places is on (time, cell).
    """
    days, grid, is_map = days_between(start, end), part or settings.grid, settings.coverage.is_map
    dims = ("time", *settings.coverage.daily_dims)
    shape = (len(days), *grid.shape) if is_map else (len(days), settings.coverage.core_size)
    corner = tuple(axis.start for axis in settings.grid.window(grid))
    newest = day_header(settings, next(stored_days(settings, start, end, newest_first=True)))
    uncertainty = UNCERTAINTIES[newest.uncertainty_kind if newest else "sampling"]
    variables = {}
    for name, spec in (DAILY | {"sdu_uncertainty": uncertainty}).items():
        source = _Days(settings, name, start, shape, corner)
        meta = np.empty((0,) * len(dims), source.dtype)
        # A fresh name each time, since the files may have changed under the same paths.
        array = dask.array.from_array(
            source, chunks if is_map else (chunks[0], -1), name=False, meta=meta, fancy=False
        )
        variables[name] = xr.Variable(dims, array, spec.attrs, {"grid_mapping": "crs"})
    attrs = {
        "title": "Daily sunshine duration",
        "simulated": "true" if newest and newest.simulated else "false",
    }
    attrs |= {"method": settings.method, "rmin": settings.rmin, "edges": settings.edges}
    return xr.Dataset(variables, _coordinates(settings, grid, days), attrs | origin_attrs(settings))


def _coordinates(settings: StoreSettings, grid: Grid, days: list[date]) -> dict[str, xr.Variable]:
    coords = {"time": xr.Variable("time", np.array(days, "datetime64[ns]"), {"standard_name": "time"})}
    for name, variable in schema.grid_variables(grid).items():
        if "bnds" not in variable.dims:
            attrs = {key: value for key, value in variable.attrs.items() if key != "bounds"}
            coords[name] = xr.Variable(variable.dims, variable.data, attrs)
    if not settings.coverage.is_map:
        for name, centres in zip(("lat", "lon"), settings.coverage.centres(), strict=True):
            attrs = {key: value for key, value in coords[name].attrs.items() if key != "axis"}
            coords[name] = xr.Variable("cell", centres, attrs)
    return coords


@dataclass(frozen=True)
class _Days:
    """One variable of consecutive days, as an array that dask can slice."""

    settings: Settings
    name: str
    start: date
    shape: tuple[int, ...]
    corner: tuple[int, ...]  # the row and column in the files at which a map begins; zero for places

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def dtype(self) -> np.dtype:
        return DAILY[self.name].unpacked_dtype

    def __getitem__(self, index: tuple[int | slice, ...]) -> np.ndarray:
        shape = np.broadcast_to(0, self.shape)[index].shape
        which = range(self.shape[0])[index[0]]
        offsets = which if isinstance(which, range) else [which]
        out = np.empty(shape if isinstance(which, range) else (1, *shape), self.dtype)
        window = tuple(map(_shifted, index[1:], self.corner, self.shape[1:]))
        for at, offset in enumerate(offsets):
            out[at] = read_window(self.settings, self.start + timedelta(offset), self.name, window)
        return out.reshape(shape)


def _shifted(at: int | slice, by: int, size: int) -> int | slice:
    picked = range(by, by + size)[at]
    if isinstance(picked, int):
        return picked
    return slice(picked.start, picked.stop if picked.stop >= 0 else None, picked.step)


def with_gaps_filled(days: xr.Dataset, settings: Settings) -> xr.Dataset:
    """Put estimates into the gaps, marked by `filled`. The flags still say why a day was invalid."""
    sdu, cells = days["sdu"], days["sdu"].dims[1:]
    lat, lon = (axis.transpose(*cells).to_numpy() for axis in xr.broadcast(days["lat"], days["lon"]))
    dates = days["time"].to_numpy().astype("datetime64[D]")
    chunks = (_FILL_DAYS, *[DAILY_TILE] * len(cells))
    grids = [dask.array.from_array(axis, chunks[1:]) for axis in (lat, lon)]
    own = tuple(range(2, 2 + len(cells)))
    estimates = dask.array.blockwise(
        functools.partial(_block, settings=settings),
        (0, 1, *own),
        *(dask.array.from_array(dates, _FILL_DAYS, name=False), (1,), grids[0], own, grids[1], own),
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
