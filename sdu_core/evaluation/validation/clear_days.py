"""Reflectance through the day, on days that a station found clear (Gava 2021, figures 5.10 and 5.11)."""

import contextlib
from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from sdu_core.base.settings import Settings
from sdu_core.evaluation.validation.pairing import Pairs
from sdu_core.ground.stations import Station
from sdu_core.satellite.slot_times import slots_of_day
from sdu_core.science import solar
from sdu_core.store import netcdf
from sdu_core.store.slots import cell_of_slot, stored_slots

CLEAR = 0.95  # of the day length
# A sample, so that a long record costs no more than a short one.
_STATIONS, _DAYS, _TRIES = 6, 6, 24


class ClearDayCurve(NamedTuple):
    day: date
    hours: np.ndarray  # UTC, from the start of `day`
    reflectance: np.ndarray


def clear_day_curves(pairs: Pairs) -> Iterator[tuple[Station, list[ClearDayCurve]]]:
    """For the stations with most clear days, those of every region first. Nothing without stored slots."""
    settings = next((product.settings for product in pairs.products if product.settings), None)
    if settings is None or not settings.paths.root.joinpath("slots").is_dir():
        return
    clear = pairs.of(pairs.names[0]).query("observed > @CLEAR * day_length")
    counts = clear.groupby(["region", "id"], observed=True).size().sort_values(ascending=False, kind="stable")
    rank_in_region = counts.groupby("region", observed=True).cumcount().sort_values(kind="stable")
    stations = {station.id: station for station in pairs.stations}
    for _, name in rank_in_region.index[:_STATIONS]:
        newest = clear.loc[clear["id"] == name, "date"].iloc[::-1]  # old slots may have been pruned
        if curves := _curves(settings, stations[name], newest.iloc[:_TRIES]):
            yield stations[name], curves


def _curves(settings: Settings, station: Station, dates: pd.Series) -> list[ClearDayCurve]:
    curves: list[ClearDayCurve] = []
    if (
        station.lat is None
        or station.lon is None
        or not (cell := settings.coverage.cell(station.lat, station.lon))
    ):
        return curves
    for stamp in dates:
        if len(curves) < _DAYS and (curve := _curve(settings, cell, stamp.date())).hours.size:
            curves.append(curve)
    return curves[::-1]


def _curve(settings: Settings, cell: tuple[int, int], day: date) -> ClearDayCurve:
    seen = []
    for slot in stored_slots(settings.paths, slots_of_day(day, settings)):
        if slot.quantity == "reflectance":
            with contextlib.suppress(FileNotFoundError, netcdf.DamagedFile):
                seconds, value = cell_of_slot(slot, settings.coverage, cell)
                seen.append(((seconds - solar.midnight(day)) / 3600, value))
    hours, reflectance = np.array([point for point in seen if np.isfinite(point[1])]).reshape(-1, 2).T
    return ClearDayCurve(day, hours, reflectance)
