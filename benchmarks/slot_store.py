"""A store of simulated whole-grid slots with realistic entropy, shared by the day and R_min benchmarks."""

import subprocess
import sys
from datetime import date

import numpy as np

from benchmarks.links import link
from sdu_core.base.dates import days_of
from sdu_core.base.grid import DEFAULT_BBOX
from sdu_core.satellite.slot_times import slots_of_day
from sdu_core.science import solar_grid
from sdu_core.simulation.scene import Scene
from sdu_core.store import layout
from testkit.stores import make_store, put_slot
from testkit.support import bench_folder

MONTH = date(2024, 3, 1)
DAY = date(2024, 3, 2)
DISTINCT_DAYS = 4  # the month's other days are links to these


def month_of_slots():
    """The settings of a store that holds a month of slots at 30 minutes on the default grid."""
    settings, days = make_store(bench_folder("slots"), DEFAULT_BBOX), days_of(MONTH)
    if not layout.slot(settings, slots_of_day(days[-1], settings)[0]).exists():
        _simulate(settings, days[:DISTINCT_DAYS])
    for number, day in enumerate(days):
        for slot in slots_of_day(day, settings):
            original = layout.slot(settings, slot - (day - days[number % DISTINCT_DAYS]))
            if original.exists():
                link(original, layout.slot(settings, slot))
    return settings


def _simulate(settings, days):
    grid, rng = settings.grid, np.random.default_rng(0)
    scene, noon = Scene(cloud_cover=0.5), 1_709_395_200
    ground = scene.clear_reflectance(noon, grid.lat[:, None], grid.lon)
    depth = scene.optical_depth(noon, grid.lat[:, None], grid.lon)
    cloud = depth / (depth + 9) * rng.uniform(0.85, 1, grid.shape).astype(np.float32)
    noise = rng.normal(0, 0.002, grid.shape).astype(np.float32)
    # A scan sweeps from north to south in ten minutes, along rows that curve on the grid.
    offset_s = (420 - 4 * grid.lat[:, None] * (1 - ((grid.lon + 75) / 150) ** 2)).astype(np.int16)
    for day in days:
        for slot in slots_of_day(day, settings):
            sky = np.roll(cloud, (day.day * 431, slot.hour * 14 + slot.minute // 4), (0, 1))
            values = ground + sky * (1 - ground) + np.roll(noise, rng.integers(grid.size))
            mu = solar_grid.cos_zenith(slot.timestamp(), offset_s, grid.lat, grid.lon)
            put_slot(settings, slot, np.where(mu > np.cos(np.radians(85)), values, np.nan), offset_s)


def peak_gb(module, function):
    """The peak memory of a process that imports a module and calls one of its functions."""
    script = f"import {module}; {module}.{function}(); print(open('/proc/self/status').read())"
    status = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    return int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e9
