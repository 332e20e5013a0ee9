"""Simulated reflectance for tests of the daily integral and of R_min."""

from datetime import UTC, date, datetime
from typing import NamedTuple

import h5py
import numpy as np
import xarray as xr

from sdu_core.compute.from_store import day_from_store
from sdu_core.satellite.slot_times import slots_of_day
from sdu_core.science import solar
from testkit.stores import put_slot

LATER = datetime(2100, 1, 1, tzinfo=UTC)


def site(hours, values, lat=-5.53, lon=-47.48, day=date(2017, 7, 15)):
    """A site's images at `hours` after 00:00 UTC of `day`."""
    times = np.datetime64(day, "s") + np.rint(np.asarray(hours) * 3600).astype("timedelta64[s]")
    values = np.broadcast_to(np.asarray(values, float), times.shape)
    return xr.DataArray(values, {"time": times, "lat": lat, "lon": lon}, "time")


def lit_only(settings, time, values):
    """`values` on the grid, missing past the zenith limit, as a reader gives them."""
    mu = solar.cos_zenith(time.timestamp(), settings.grid.lat[:, None], settings.grid.lon)
    return np.where(mu > np.cos(np.radians(settings.max_zenith)), values, np.nan)


def put_sky(settings, day, sky):
    """Store a day's slots. `sky` is a reflectance, or a function of the slot's time that gives one."""
    return [
        put_slot(settings, time, lit_only(settings, time, sky(time) if callable(sky) else sky))
        for time in slots_of_day(day, settings)
    ]


def random_sky(settings, ground=0.06):
    """Each slot's own fixed pattern of clear and cloudy cells."""

    def sky(time):
        rng, shape = np.random.default_rng(int(time.timestamp())), settings.grid.shape
        return ground + rng.normal(0, 0.002, shape) + (rng.random(shape) < 0.5) * rng.uniform(0, 0.7, shape)

    return sky


def run_day(settings, day, slots, now=LATER, **options):
    return day_from_store(settings, day, slots, now, **options)


def spoil_chunk(path, variable):
    """Overwrite the middle of a variable's first chunk, behind a good header."""
    with h5py.File(path) as file:
        chunk = file[variable].id.get_chunk_info(0)
    with path.open("r+b") as file:
        file.seek(chunk.byte_offset + chunk.size // 2)
        file.write(b"\xaa" * 6)


class Month(NamedTuple):
    images: xr.DataArray
    ground: np.ndarray  # (half hour of the UTC day, lon)
    ever_clear: np.ndarray  # (half hour, lat, lon)
    sunshine: np.ndarray  # mean hours a day, (lat, lon)


SURFACES = ("forest", "bright", "forest, cloudy afternoons", "bright, cloudy afternoons", "backscatter peak")


def simulated_month(
    cover=0.5, cloud=(0.45, 0.9), shadow=(0.3, 0.8), seed=0, rows=12, first=date(2023, 10, 1)
):
    """31 days near Petrolina, a column of cells for each of `SURFACES`; 5 % of the images are shadows.

    Every image is independently clear or cloudy, and stands for its half hour. The Sun shines when it is
    clear and above 2.5°; a shadow is taken to miss the point where sunshine is measured.
    """
    rng = np.random.default_rng(seed)
    lat, lon = -9.4 + 0.04 * np.arange(rows), -40.48 + 0.04 * np.arange(len(SURFACES))
    hour = np.arange(48) / 2
    bright = 0.11 + 0.09 * np.clip((hour - 12) / 7, 0, 1.2) ** 2
    peak = 0.08 + 0.06 * np.exp(-np.abs(hour - 17) / 0.8)
    ground = np.stack([np.full(48, 0.04), bright, np.full(48, 0.04), bright, peak], axis=1)
    shape = (31, 48, lat.size, lon.size)
    never = (hour[:, None] >= 16.5) & ["afternoons" in name for name in SURFACES]
    cloudy = (rng.random(shape) < cover) | never[:, None]
    shaded = ~cloudy & (rng.random(shape) < 0.05 / (1 - cover))
    values = ground[:, None] * np.where(shaded, rng.uniform(*shadow, shape), 1) + rng.normal(0, 0.003, shape)
    values = np.where(cloudy, rng.uniform(*cloud, shape), values)
    seconds = solar.midnight(first) + 1800.0 * np.arange(31 * 48).reshape(31, 48, 1, 1)
    lit = solar.cos_zenith(seconds, lat[:, None], lon) > np.cos(np.radians(85))
    minutes = solar.cos_zenith(seconds[..., None] + np.arange(-870, 900, 60), lat[0], lon[0])
    sunny_hours = (minutes > np.sin(np.radians(2.5))).sum(axis=-1) / 60
    coords = {"time": seconds.ravel().astype("datetime64[s]"), "lat": lat, "lon": lon}
    images = xr.DataArray(values.reshape(-1, *shape[2:]), coords, ("time", "lat", "lon"))
    return Month(
        images, ground, (lit & ~cloudy & ~shaded).any(axis=0), (sunny_hours * ~cloudy).sum(1).mean(0)
    )
