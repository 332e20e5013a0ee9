"""Daily sunshine from a site's series or a user's own grid, by the same path as the store's days."""

from datetime import date

import numpy as np
import xarray as xr

from sdu_core.base.dates import check_order, month_of
from sdu_core.base.errors import InputError
from sdu_core.base.packing import Quantity
from sdu_core.base.settings import Settings, StoreSettings
from sdu_core.compute import check_settings
from sdu_core.compute.day_blocks import BLOCK, DTYPES, block_sizes, in_chunks, sunshine
from sdu_core.compute.day_inputs import CELLS
from sdu_core.compute.image_record import InMemorySlots
from sdu_core.method_choice import check_quantity
from sdu_core.store.schema import daily_specs


def daily_from_arrays(
    images: xr.DataArray,
    settings: Settings,
    *,
    quantity: Quantity = "reflectance",
    divided_by_cos: bool = True,
    satellite_lon: float = np.nan,
    classes: dict[int, str] | None = None,
    start: date | None = None,
    end: date | None = None,
) -> xr.Dataset:
    """Compute the daily variables for each solar date of `images`, on (time[, lat, lon]).

    `start` and `end` limit the dates that are returned; R_min still draws on all the images.
    """
    check_settings(settings)
    check_quantity(settings, quantity)
    record = InMemorySlots(
        images,
        settings,
        quantity=quantity,
        divided_by_cos=divided_by_cos,
        satellite_lon=satellite_lon,
        classes=classes,
    )
    dates = _dates_within(record.all_dates, start, end, settings)
    shape = record.lat.size, record.lon.size
    chunks = dict(zip(CELLS, map(block_sizes, shape, BLOCK), strict=True))
    days = {name: np.empty((len(dates), *shape), dtype) for name, dtype in DTYPES.items()}
    for index, day in enumerate(dates):
        record.forget_before(month_of(day))
        inputs = record.inputs(day)
        if any(len(sizes) > 1 for sizes in chunks.values()):
            inputs["values"] = in_chunks(inputs["values"].variable, chunks)
        for name, field in sunshine(inputs, record.recipe).compute().data_vars.items():
            days[str(name)][index] = field.to_numpy()
    dataset = xr.Dataset(
        {
            name: (("time", "lat", "lon"), days[name], spec.attrs)
            for name, spec in daily_specs(settings.method).items()
        },
        {"time": np.array(dates, "datetime64[ns]"), "lat": record.lat, "lon": record.lon},
        {"method": settings.method, "rmin": settings.rmin, "edges": settings.edges, **record.recipe.attrs},
    )
    return dataset.squeeze([name for name in ("lat", "lon") if name not in images.dims])


def _dates_within(
    dates: list[date], start: date | None, end: date | None, settings: StoreSettings
) -> list[date]:
    if not dates:
        raise InputError(
            f"no value is above zero while the Sun is within {settings.max_zenith:g}° of the zenith. "
            "Check the latitude and longitude (south and west are negative), and that times are UTC."
        )
    check_order(start, end)
    within = [day for day in dates if (start or date.min) <= day <= (end or date.max)]
    if not within:
        raise InputError(
            f"the images run from {dates[0]} to {dates[-1]}. Choose a start and an end within that."
        )
    return within
