"""The daily files of a product as one dask-backed dataset. A file is opened only when its values are used."""

from dataclasses import dataclass
from datetime import date, timedelta

import dask.array
import numpy as np
import xarray as xr

from sdu_core.base.dates import days_between
from sdu_core.base.flags import Status
from sdu_core.base.grid import Grid
from sdu_core.base.layout import Store
from sdu_core.io import cf, ncfile
from sdu_core.io.variables import DAILY, UNCERTAINTIES
from sdu_core.products.aggregates.files import read_header
from sdu_core.products.points import RUNNING_VARIABLES
from sdu_core.store.daily_file import DAILY_TILE, uncertainty_kind_of

_CHUNKS = (8, 4 * DAILY_TILE, 4 * DAILY_TILE)
_WITHOUT_FILE = {"image_count": 0, "quality_flag": 0, "status_flag": int(Status.TOO_FEW_IMAGES)}


def open_days(store: Store, product: str, grid: Grid, start: date, end: date) -> xr.Dataset:
    """Every date from `start` to `end`, of which at least one is stored."""
    days = days_between(start, end)
    variables = {}
    last = store.daily(product, next(store.days(product, start, end, newest_first=True)))
    uncertainty = UNCERTAINTIES[uncertainty_kind_of(last) or "sampling"]
    for name, spec in (DAILY | {"sdu_uncertainty": uncertainty}).items():
        source = _Days(store, product, name, start, (len(days), *grid.shape))
        meta = np.empty((0, 0, 0), source.dtype)
        # A fresh name each time, since the files may have changed under the same paths.
        array = dask.array.from_array(source, _CHUNKS, name=False, meta=meta, fancy=False)
        variables[name] = xr.Variable(("time", "lat", "lon"), array, spec.attrs, {"grid_mapping": "crs"})
    coords = {"time": xr.Variable("time", np.array(days, "datetime64[ns]"), {"standard_name": "time"})}
    for name, variable in cf.grid_variables(grid).items():
        if "bnds" not in variable.dims:
            attrs = {key: value for key, value in variable.attrs.items() if key != "bounds"}
            coords[name] = xr.Variable(variable.dims, variable.data, attrs)
    newest = read_header(last)
    simulated = "true" if newest and newest.simulated else "false"
    return xr.Dataset(variables, coords, {"title": "Daily sunshine duration", "simulated": simulated})


@dataclass(frozen=True)
class _Days:
    """One variable of consecutive days, as an array that dask can slice."""

    store: Store
    product: str
    name: str
    start: date
    shape: tuple[int, int, int]
    ndim = 3

    @property
    def dtype(self) -> np.dtype:
        spec = DAILY[self.name]
        return np.dtype("f4" if spec.scale else spec.dtype)

    def __getitem__(self, index: tuple[int | slice, ...]) -> np.ndarray:
        shape = np.broadcast_to(0, self.shape)[index].shape
        which = range(self.shape[0])[index[0]]
        offsets = which if isinstance(which, range) else [which]
        out = np.empty(shape if isinstance(which, range) else (1, *shape), self.dtype)
        for at, offset in enumerate(offsets):
            out[at] = self._read(self.start + timedelta(offset), index[1:])
        return out.reshape(shape)

    def _read(self, day: date, window: tuple[int | slice, ...]) -> np.ndarray | float:
        try:
            with ncfile.Reader(self.store.daily(self.product, day)) as file:
                if not DAILY[self.name].scale:
                    return file.raw(self.name, 0, *window)
                values = file.values(self.name, 0, *window)
                if self.name in RUNNING_VARIABLES and "day_not_over" in file.attr("day_summary"):
                    values[file.raw("status_flag", 0, *window) & int(Status.DAY_NOT_OVER) > 0] = np.nan
                return values
        except FileNotFoundError:
            return _WITHOUT_FILE.get(self.name, np.nan)
