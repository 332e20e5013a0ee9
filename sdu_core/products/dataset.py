"""The daily files of a product as one dask-backed dataset. A file is opened only when its values are used."""

from dataclasses import dataclass
from datetime import date, timedelta

import dask.array
import numpy as np
import xarray as xr

from sdu_core.base.dates import days_between
from sdu_core.base.flags import Status
from sdu_core.base.grid import Grid
from sdu_core.base.settings import Settings, StoreSettings
from sdu_core.products.aggregates.files import origin_attrs, read_header
from sdu_core.products.points import RUNNING_VARIABLES, read_points
from sdu_core.products.sheet_fields import WITHOUT_FILE
from sdu_core.store import netcdf, schema
from sdu_core.store.daily_file import DAILY_TILE, uncertainty_kind_of
from sdu_core.store.schema import DAILY, UNCERTAINTIES

_CHUNKS = (8, 4 * DAILY_TILE, 4 * DAILY_TILE)


def open_days(
    settings: Settings, start: date, end: date, part: Grid | None = None, chunks: tuple[int, ...] = _CHUNKS
) -> xr.Dataset:
    """Every date from `start` to `end`, of which at least one is stored.

    A map is on (time, lat, lon), and may be cut to a `part`. A store of places is on (time, cell).
    """
    store, product, days = settings.paths, settings.product, days_between(start, end)
    grid, is_map = part or settings.grid, settings.coverage.is_map
    dims = ("time", "lat", "lon") if is_map else ("time", "cell")
    shape = (len(days), *grid.shape) if is_map else (len(days), settings.coverage.own_size)
    corner = tuple(axis.start for axis in settings.grid.window(grid))
    last = store.daily(product, next(store.days(product, start, end, newest_first=True)))
    uncertainty = UNCERTAINTIES[uncertainty_kind_of(last) or "sampling"]
    variables = {}
    for name, spec in (DAILY | {"sdu_uncertainty": uncertainty}).items():
        source = _Days(settings, name, start, shape, corner)
        meta = np.empty((0,) * len(dims), source.dtype)
        # A fresh name each time, since the files may have changed under the same paths.
        array = dask.array.from_array(
            source, chunks if is_map else (chunks[0], -1), name=False, meta=meta, fancy=False
        )
        variables[name] = xr.Variable(dims, array, spec.attrs, {"grid_mapping": "crs"})
    newest = read_header(last)
    attrs = {
        "title": "Daily sunshine duration",
        "simulated": "true" if newest and newest.simulated else "false",
    }
    attrs |= {"method": settings.method, "rmin": settings.rmin, "edges": settings.edges}
    return xr.Dataset(variables, _coordinates(settings, grid, days), attrs | origin_attrs(store, product))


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
    corner: tuple[int, ...]  # the row and column in the files at which a map begins

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def dtype(self) -> np.dtype:
        spec = DAILY[self.name]
        return np.dtype("f4" if spec.scale else spec.dtype)

    def __getitem__(self, index: tuple[int | slice, ...]) -> np.ndarray:
        shape = np.broadcast_to(0, self.shape)[index].shape
        which = range(self.shape[0])[index[0]]
        offsets = which if isinstance(which, range) else [which]
        out = np.empty(shape if isinstance(which, range) else (1, *shape), self.dtype)
        read = self._read if self.settings.coverage.is_map else self._read_places
        for at, offset in enumerate(offsets):
            out[at] = read(self.start + timedelta(offset), index[1:])
        return out.reshape(shape)

    def _read_places(self, day: date, window: tuple[int | slice, ...]) -> np.ndarray:
        lat, lon = (centres[window] for centres in self.settings.coverage.centres())
        series = read_points(self.settings.paths, self.settings, lat, lon, day, day, [self.name])
        for error in series.damaged:
            raise error
        values = series.values[self.name].reshape(np.shape(lat))
        return np.nan_to_num(values, nan=WITHOUT_FILE.get(self.name, np.nan))

    def _read(self, day: date, window: tuple[int | slice, ...]) -> np.ndarray | float:
        window = tuple(map(_shifted, window, self.corner, self.shape[1:]))
        try:
            with netcdf.Reader(self.settings.paths.daily(self.settings.product, day)) as file:
                if not DAILY[self.name].scale:
                    return file.raw(self.name, 0, *window)
                values = file.values(self.name, 0, *window)
                if self.name in RUNNING_VARIABLES and "day_not_over" in file.attr("day_summary"):
                    values[file.raw("status_flag", 0, *window) & int(Status.DAY_NOT_OVER) > 0] = np.nan
                return values
        except FileNotFoundError:
            return WITHOUT_FILE.get(self.name, np.nan)


def _shifted(at: int | slice, by: int, size: int) -> int | slice:
    picked = range(by, by + size)[at]
    if isinstance(picked, int):
        return picked
    return slice(picked.start, picked.stop if picked.stop >= 0 else None, picked.step)
