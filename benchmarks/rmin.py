"""The R_min fields of the whole grid: closing a month, opening one, one new slot, and nothing new.

The slots are simulated and in the page cache. The peer is a plain minimum of each half hour, by netCDF4 and
numpy. It does less than sdu, since it neither rejects shadows nor fits a curve. The fields are checked by it.
"""

import os
import shutil
import time
from collections import defaultdict

import netCDF4
import numpy as np

from benchmarks.slot_store import MONTH, month_of_slots, peak_gb
from sdu_core.pipeline.rmin import update_rmin
from sdu_core.satellite.slot_times import slots_of_month
from sdu_core.science.rmin.fields import half_hour_of
from sdu_core.store import layout
from sdu_core.store.rmin import read_rmin

MEMORY_GB = 4
CHECKED = 32  # the half hour from 16:00 UTC


def timed(job, *arguments, **options):
    """Seconds, and seconds of CPU."""
    wall, cpu = time.perf_counter(), time.process_time()
    job(*arguments, **options)
    return time.perf_counter() - wall, time.process_time() - cpu


def update(closed=True, afresh=True):
    """The times of one update."""
    settings = month_of_slots()
    if afresh:
        shutil.rmtree(layout.rmin(settings, MONTH).parent, ignore_errors=True)
    return timed(update_rmin, settings, MONTH, closed=closed)


def plain_minimum(paths):
    lowest = np.float32(np.nan)
    for path in paths:
        with netCDF4.Dataset(path) as file:
            lowest = np.fmin(lowest, file["reflectance"][0].filled(np.nan))
    return lowest


def main():
    settings, half_hours = month_of_slots(), defaultdict(list)
    for slot in slots_of_month(MONTH, settings):
        if (path := layout.slot(settings, slot)).exists():
            half_hours[half_hour_of(slot)].append(path)

    taken = {"Closing a month": update(), "An open month at once": update(closed=False)}
    os.utime(half_hours[CHECKED][-1])
    taken["One new slot"] = update(closed=False, afresh=False)
    taken["Nothing new"] = update(closed=False, afresh=False)
    peer, peer_cpu = np.sum([timed(plain_minimum, paths) for paths in half_hours.values()], axis=0)

    lowest = plain_minimum(half_hours[CHECKED])
    clear_once = lowest < 0.1  # with no shadows in the scene, the minimum is then the ground
    assert np.nanmedian(np.abs(read_rmin(settings, MONTH, CHECKED) - lowest)[clear_once]) < 0.005

    slots = sum(map(len, half_hours.values()))
    print(f"| R_min of the whole grid, {slots} slots | Seconds (CPU) | ÷ the plain minimum (CPU) |")
    print("|---|---|---|")
    print(f"| A plain minimum of the month | {peer:.2f} ({peer_cpu:.2f}) | |")
    for name, (seconds, cpu) in taken.items():
        print(f"| {name} | {seconds:.2f} ({cpu:.2f}) | {seconds / peer:.2f}× ({cpu / peer_cpu:.2f}×) |")
    peak = peak_gb("benchmarks.rmin", "update")
    print(f"\nClosing the month takes {peak:.2f} GB at its peak; the target is under {MEMORY_GB} GB.")


if __name__ == "__main__":
    main()
