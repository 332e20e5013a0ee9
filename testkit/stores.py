"""Small stores written directly, without scans or Prefect."""

from datetime import date

import numpy as np

from sdu_core.base.settings import Settings
from sdu_core.satellite.image import Image
from sdu_core.science import solar
from sdu_core.store.daily import write_daily
from sdu_core.store.settings import remember
from sdu_core.store.slots import write_slot
from sdu_core.store.state import mark_month


def make_store(folder, bbox="-48,-16,-47.6,-15.6", **others) -> Settings:
    settings = Settings(store=folder, bbox=bbox, **others)
    remember(settings)
    mark_month(settings, date.min, is_open=False)  # begins the index
    return settings


def put_slot(settings, time, values, offset_s=0, *, quantity="reflectance", satellite="GOES-16"):
    """Store `values` (a number or an array on the grid) as the slot at `time`."""
    shape = settings.coverage.shape
    image = Image(
        values=np.broadcast_to(np.float32(values), shape).copy(),
        start=time,
        offset_s=np.broadcast_to(np.int16(offset_s), shape).copy(),
        covered=np.ones(shape, bool),
        quantity=quantity,
        satellite=satellite,
        satellite_lon=-75.2,
        simulated=True,
    )
    return write_slot(settings, time, [image])


def put_day(settings, day: date, sdu, *, image_count=22, status=0, final=True, slots=()):
    """Store `sdu` (hours: a number or an array on the grid, NaN for invalid) as a daily file."""
    grid = settings.grid
    hours = np.broadcast_to(np.float32(sdu), grid.shape)
    rise, fall = solar.daylight(day, grid.lat[:, None], grid.lon)
    invalid = np.isnan(hours)
    count = np.broadcast_to(image_count, grid.shape)
    fields = {
        "sdu": hours,
        "sdu_uncertainty": np.where(invalid, np.nan, 0.3),
        "day_length": fall - rise,
        "relative_sdu": hours / (fall - rise),
        "cloudiness": np.clip(1 - hours / (fall - rise), 0, 1),
        "image_count": np.where(invalid, 0, count),
        "quality_flag": np.where(invalid, 0, np.digitize(count, (5, 11, 21, 31))),
        "status_flag": np.where(invalid, 1, 0) | status,
    }
    if not final:
        mark_month(settings, day.replace(day=1), is_open=True)
    return write_daily(settings, day, fields, slots=slots, final=final, attrs={"simulated": "true"})
