"""A site's table of satellite values, read and checked, ready for `daily_from_arrays`."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from sdu_core.base.dates import FIRST_DAY, utc_now
from sdu_core.base.errors import InputError
from sdu_core.base.flags import Status
from sdu_core.base.packing import Quantity
from sdu_core.base.settings import StoreSettings, satellite_name
from sdu_core.ground.tables import Table, headings, read_table
from sdu_core.ground.tables.files import Notify
from sdu_core.satellite.calibration import GAIN_STEPS, PRE_LAUNCH, ageing, user_gain
from sdu_core.science import solar
from sdu_core.science.reflectance import without_codes

_FACTOR = ("reflectance_factor", "fator de refletancia", "fator de reflectancia", "factor de reflectancia")
_REFLECTANCE = ("reflectance", "refletancia", "reflectancia")
_CLOUD_AMOUNT = ("cloud_amount", "cloud fraction", "cloud cover", "nebulosidade", "nubosidad")
COLUMNS = {"time": headings.TIME, "reflectance": (*_FACTOR, *_REFLECTANCE, *_CLOUD_AMOUNT)}
_GOES = range(10, 20)
_GOES_WEST = {"GOES-11": -135.0, "GOES-15": -135.0, "GOES-17": -137.2, "GOES-18": -137.0}


@dataclass(frozen=True)
class Series:
    images: xr.DataArray  # on `time`, with `lat` and `lon`
    quantity: Quantity
    divided_by_cos: bool
    satellite_lon: float  # NaN for GOES-East or an unknown satellite

    @property
    def options(self) -> dict[str, Any]:
        """The keywords of `daily_from_arrays` and `InMemorySlots`."""
        return {key: getattr(self, key) for key in ("quantity", "divided_by_cos", "satellite_lon")}


def read_series(
    path: Path | str,
    lat: float,
    lon: float,
    settings: StoreSettings,
    *,
    satellite: str | None = None,
    date_order: str | None = None,
    notify: Notify = lambda _: None,
) -> Series:
    """Read and check a site's table of satellite values.

    They are taken as given, unless `satellite` asks for the corrections that its imagery would get.
    """
    satellite = _known(satellite) if satellite else None
    if settings.gain and not satellite:
        notify("the gain setting is not applied, since no --satellite is given.")
    table = read_table(path, need=COLUMNS)
    column = table.require(COLUMNS["reflectance"], "reflectance")
    quantity: Quantity = "cloud_amount" if column == table.find(_CLOUD_AMOUNT) else "reflectance"
    is_factor = column == table.find(_FACTOR)
    values = table.fractions(column)
    times = table.times(table.require(headings.TIME, "time"), date_order)
    timed = _check_times(table, times, values)
    rows = table.unique(keys=[times], values=[values])
    if not rows.size:
        raise InputError(f"{table.name} has no value under {table.header[column]!r}. Check the file.")
    blank = np.setdiff1d(times[timed], times[rows])  # their days get a row too
    times, values = np.append(times[rows], blank), np.append(values[rows], np.full(blank.size, np.nan))
    seconds = times.astype(np.float64) / 1000
    mu = solar.cos_zenith(seconds, lat, lon)
    heading = table.header[column]
    values = without_codes(
        values,
        mu,
        f"{table.name}: {heading!r}",
        quantity,
        divided_by_cos=not is_factor,
        if_per_cent=f"head the column '{heading} (%)'",
        notify=notify,
    )
    if is_factor and (dark := _share_in_the_dark(values, mu)) > 0.02:
        notify(
            f"{dark:.0%} of the bright values in {table.name} fall after dark at {lat:g}, {lon:g}. "
            "Check that times are UTC, and --lat and --lon (south and west are negative)."
        )
    if satellite and quantity == "reflectance":
        values = values * _gains(satellite, seconds, settings)
    images = xr.DataArray(values, {"time": times, "lat": lat, "lon": lon}, "time")
    return Series(images, quantity, not is_factor, _GOES_WEST.get(satellite or "", np.nan))


def daily_columns(days: xr.Dataset) -> dict[str, np.ndarray]:
    """A site's result as the columns of the daily CSV, rounded as the daily file is."""
    return {
        "date": days["time"].to_numpy(),
        "sdu_h": days["sdu"].to_numpy().round(3),
        "day_length_h": days["day_length"].to_numpy().round(3),
        "image_count": days["image_count"].to_numpy(),
        "quality_flag": days["quality_flag"].to_numpy(),
        "relative_sdu": days["relative_sdu"].to_numpy().round(3),
        "cloudiness": days["cloudiness"].to_numpy().round(3),
        "sdu_uncertainty_h": days["sdu_uncertainty"].to_numpy().round(2),
        "reasons": np.array([Status(int(bits)).phrase.replace(", ", " | ") for bits in days["status_flag"]]),
        "uncertainty_kind": np.full(days.sizes["time"], days["sdu_uncertainty"].attrs["uncertainty_kind"]),
    }


def reasons(days: xr.Dataset) -> str:
    """How many of a site's days have each flag, in words."""
    counts = {bit: np.count_nonzero(days["status_flag"].to_numpy() & int(bit)) for bit in Status}
    return ", ".join(f"{bit.phrase}: {count}" for bit, count in counts.items() if count)


def _known(satellite: str) -> str:
    try:
        name = satellite_name(satellite)
    except ValueError as error:
        raise InputError(f"--satellite {error}.") from None
    if int(name.removeprefix("GOES-")) not in _GOES:
        raise InputError(f"--satellite {name} is unknown. Give one from GOES-{_GOES[0]} to GOES-{_GOES[-1]}.")
    return name


def _check_times(table: Table, times: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Mark the rows that have a plausible time, and refuse a value that has none."""
    latest = np.datetime64(utc_now().date() + timedelta(366))
    plausible = (times >= np.datetime64(FIRST_DAY)) & (times <= latest)
    for row in np.flatnonzero(~plausible & ~np.isnan(values))[:1]:
        fault = "a value has no time" if np.isnat(times[row]) else f"no satellite saw {times[row]!s:.10}"
        raise table.error(row, f"{fault}. Correct the time, or remove the line")
    return plausible


def _share_in_the_dark(factor: np.ndarray, mu: np.ndarray) -> float:
    bright = factor > 0.03
    return float(np.mean(mu[bright] < -0.05)) if bright.any() else 0.0


def _gains(satellite: str, seconds: np.ndarray, settings: StoreSettings) -> np.ndarray:
    gains = np.full(seconds.shape, user_gain(settings, satellite)[0])
    if satellite in GAIN_STEPS:
        until, step = GAIN_STEPS[satellite]
        gains[seconds < until.timestamp()] *= step
    if satellite in PRE_LAUNCH:
        days, which = np.unique(seconds // 86_400, return_inverse=True)
        by_day = [ageing(satellite, datetime.fromtimestamp(day * 86_400, UTC))[0] for day in days]
        gains *= np.array(by_day)[which]
    return gains
