"""The R_min fields of the whole grid: closing a month, one new slot, and nothing new.

The slots are simulated and in the page cache. The yardstick is a plain minimum per half hour, read with
netCDF4 and taken with numpy; it is timed on every fourth half hour and scaled up by the number of slots.
"""

import os
import shutil
import time

import netCDF4
import numpy as np

from benchmarks.slot_store import MONTH, month_of_slots, peak_gb
from sdu_core.io.slot_times import slots_of_month
from sdu_core.science.rmin.window import by_half_hour
from sdu_core.store.rmin_file import read_rmin
from sdu_core.store.rmin_update import update_rmin

MEMORY_GB = 4


def update(closed=True, afresh=True):
    """Seconds for one update."""
    settings = month_of_slots()
    store = settings.paths
    if afresh:
        shutil.rmtree(store.rmin_folder(MONTH), ignore_errors=True)
    start = time.perf_counter()
    update_rmin(store, settings, MONTH, closed=closed)
    return time.perf_counter() - start


def plain_minimum(store, slots):
    lowest = np.float32(np.nan)
    for slot in slots:
        with netCDF4.Dataset(store.slot(slot)) as file:
            lowest = np.fmin(lowest, file["reflectance"][0].filled(np.nan))
    return lowest


def main():
    settings = month_of_slots()
    store = settings.paths
    slots = [slot for slot in slots_of_month(MONTH, settings) if store.slot(slot).exists()]
    groups = by_half_hour(slots, [], settings.cadence)
    sample = {key: group for key, group in groups.items() if key % 4 == 0}
    start = time.perf_counter()
    minima = {key: plain_minimum(store, group) for key, group in sample.items()}
    peer = (time.perf_counter() - start) * len(slots) / sum(map(len, sample.values()))

    seconds = {"The whole month at once": update(closed=False)}
    os.utime(store.slot(groups[32][-1]))
    seconds["One new slot"] = update(closed=False, afresh=False)
    seconds["Nothing new"] = update(closed=False, afresh=False)
    clear_once = minima[32] < 0.1  # with no shadows in the scene, the minimum is then the ground
    assert np.nanmedian(np.abs(read_rmin(store, MONTH, 32) - minima[32])[clear_once]) < 0.005

    print(f"| R_min of 1800 × 1800 cells, {len(slots)} slots | sdu, s | Plain minimum, s | Ratio | Target |")
    print("|---|---|---|---|---|")
    for name, ours in seconds.items():
        print(f"| {name} | {ours:.2f} | {peer:.0f} | {peer / ours:.1f}× | |", flush=True)
    peak = peak_gb("benchmarks.rmin", "update")
    print(f"| Peak memory of closing the month | {peak:.2f} GB | | | < {MEMORY_GB} GB |")


if __name__ == "__main__":
    main()
