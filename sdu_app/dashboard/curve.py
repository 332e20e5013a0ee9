"""One cell through one day: what each image showed, beside the clear sky."""

import contextlib
from datetime import date
from typing import Any

import numpy as np

from sdu_app.dashboard.view import View
from sdu_core.base.dates import month_of
from sdu_core.base.errors import InputError
from sdu_core.ground.places import Place
from sdu_core.products.point_table import off_grid
from sdu_core.satellite.slot_times import slots_of_day
from sdu_core.science import solar
from sdu_core.store.netcdf import DamagedFile
from sdu_core.store.rmin_file import read_curve
from sdu_core.store.slots import SlotInfo, cell_of_slot, stored_slots

Points = list[tuple[float, float]]  # hours since the date's 00:00 UTC, and a value


def day_curve(view: View, day: date, lat: float, lon: float) -> dict[str, Any]:
    grid = view.settings.grid
    if (cell := view.settings.coverage.cell(lat, lon)) is None:
        raise InputError(off_grid(view.settings.coverage, Place("", lat, lon)))
    centre = float(grid.lat[cell[0]]), float(grid.lon[cell[1]])
    rise, fall = map(float, solar.daylight(day, *centre))
    slots = stored_slots(view.store, (time for time in slots_of_day(day, view.settings) if time <= view.now))
    quantity = slots[0].quantity if slots else "reflectance"
    return {
        "lat": centre[0],
        "lon": centre[1],
        "daylight": [rise, fall],
        "quantity": quantity.replace("_", " "),
        "images": [point for point in _images(view, slots, day, cell) if rise <= point[0] <= fall],
        "r_min": _clear_sky(view, day, cell, rise, fall) if quantity == "reflectance" else [],
    }


def _images(view: View, slots: list[SlotInfo], day: date, cell: tuple[int, int]) -> Points:
    points = []
    for info in slots:
        with contextlib.suppress(FileNotFoundError, DamagedFile):
            seconds, value = cell_of_slot(info, view.settings.coverage, cell)
            points.append(((seconds - solar.midnight(day)) / 3600, value))
    return _valid(points)


def _clear_sky(view: View, day: date, cell: tuple[int, int], rise: float, fall: float) -> Points:
    """In the product's own mode."""
    if view.settings.rmin == "constant":
        return [(hour, view.settings.rmin_constant) for hour in (rise, fall)]
    row, col = (at.start for at in view.settings.coverage.in_file(cell))
    if (curve := read_curve(view.store, month_of(day), row, col, view.settings.grid.lon[cell[1]])) is None:
        return []
    diurnal = _valid(list(zip(curve.hours.tolist(), curve.r_min.tolist(), strict=True)))
    if view.settings.rmin == "diurnal" and diurnal:
        return [point for point in diurnal if rise <= point[0] <= fall]
    return _valid([(rise, curve.monthly), (fall, curve.monthly)])


def _valid(points: Points) -> Points:
    return [(round(hour, 3), round(value, 4)) for hour, value in points if not np.isnan(value)]
