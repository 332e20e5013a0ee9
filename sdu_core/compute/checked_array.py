"""The checks that `sdu series` makes of a table, for a user's array of any size."""

import math
from collections.abc import Callable

import numpy as np
import xarray as xr

from sdu_core.base.errors import InputError
from sdu_core.compute.image_record import on_time_lat_lon
from sdu_core.science import solar
from sdu_core.science.reflectance import HIGHEST, without_codes

_SAMPLE = 20_000_000  # values; the unit of a larger array is judged on evenly spaced cells
_NAME = "the reflectance"


def checked_reflectance(
    given: xr.DataArray, divided_by_cos: bool, notify: Callable[[str], None]
) -> xr.DataArray:
    """The array with NaN in place of codes for "missing". A dask array stays lazy."""
    images = on_time_lat_lon(given)
    times, highest = images.indexes["time"], HIGHEST["reflectance"]
    for time in times[times.duplicated()]:
        first, *others = images.isel(time=times == time).to_numpy().astype(np.float32)
        if not all(np.array_equal(first, other, equal_nan=True) for other in others):
            raise InputError(f"{_NAME} has different values for {time}. Keep one of them.")
    step = math.ceil(math.sqrt(images.size / _SAMPLE))
    seconds = times.to_numpy("datetime64[s]").astype(np.float64)[:, None, None]
    uncounted = f"{_NAME} has values above {highest:g}, which are taken as missing."
    without_codes(
        images[:, ::step, ::step].to_numpy().astype(np.float32),
        solar.cos_zenith(seconds, images["lat"].mean().item(), images["lon"].mean().item()),
        _NAME,
        "reflectance",
        divided_by_cos=divided_by_cos,
        if_per_cent="divide it by 100",
        notify=notify if step == 1 else lambda _: notify(uncounted),
    )
    values = images.data.astype(np.float32, copy=False)
    images = images.copy(data=np.where((values >= 0) & (values <= highest), values, np.float32(np.nan)))
    return images.squeeze([name for name in ("lat", "lon") if name not in given.dims])
