"""Stores of many daily files, and damage to them."""

from unittest import mock

import h5py
import numpy as np

from sdu_core.base.periods import parse_period
from sdu_core.store import netcdf
from testkit.stores import put_day


def put_period(settings, text, sdu=None, **others):
    """Store each day of a period; without `sdu`, with random hours that depend on the date alone.

    The slots' writer stands in for xarray. It stores the same, and takes a fifth of the time.
    """
    with mock.patch.object(netcdf, "write_through_xarray", netcdf.write):
        for day in (days := parse_period(text).days):
            put_day(settings, day, hours_of(settings, day) if sdu is None else sdu, **others)
    return days


def hours_of(settings, day):
    return np.random.default_rng(day.toordinal()).uniform(-1, 10, settings.grid.shape).clip(0).round(3)


def spoil_values(path):
    """Damage the sunshine of a file and leave its header whole."""
    with h5py.File(path) as file:
        chunk = file["sdu"].id.get_chunk_info(0)
    with path.open("r+b") as file:
        file.seek(chunk.byte_offset)
        file.write(b"\xff" * chunk.size)
