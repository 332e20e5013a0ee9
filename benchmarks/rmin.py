"""The R_min fields of the whole grid: closing a month, opening one, one new slot, and nothing new.

The slots are simulated and in the page cache. Each case is timed beside the release, which simulates
a month of its own. The fields are checked against a plain minimum, read with netCDF4.
"""

import json
import shutil
import time

import netCDF4
import numpy as np

from benchmarks.slot_store import MONTH, month_of_slots, peak_gb
from sdu_core.pipeline.rmin import update_rmin
from sdu_core.satellite.slot_times import slots_of_month
from sdu_core.store.rmin import read_rmin
from testkit import release
from testkit.support import bench_folder

MEMORY_GB = 4

# It runs in both trees, each of which has this module's `update`.
CASES = """
import json, os, time
from benchmarks.rmin import month_of_slots, update

def timed(**options):
    cpu = time.process_time()
    return update(**options), time.process_time() - cpu

newest = max(month_of_slots().store.glob("slots/**/*1600*.nc"))
taken = {"Closing a month": timed(), "An open month at once": timed(closed=False)}
os.utime(newest)
taken["One new slot"] = timed(closed=False, afresh=False)
taken["Nothing new"] = timed(closed=False, afresh=False)
print(json.dumps(taken))
"""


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
    folders = {"release": bench_folder(f"rmin-{release.COMMIT}"), "current": bench_folder("slots").parent}
    old, new = (
        json.loads(tree.python("-c", CASES, env={"SDU_BENCH_DIR": str(folders[tree.name])}).stdout)
        for tree in release.both()
    )
    settings = month_of_slots()
    store = settings.paths
    slots = [slot for slot in slots_of_month(MONTH, settings) if store.slot(slot).exists()]
    lowest = plain_minimum(store, [slot for slot in slots if (slot.hour, slot.minute) == (16, 0)])
    clear_once = lowest < 0.1  # with no shadows in the scene, the minimum is then the ground
    assert np.nanmedian(np.abs(read_rmin(store, MONTH, 32) - lowest)[clear_once]) < 0.005

    print(
        f"| R_min of the whole grid, {len(slots)} slots | sdu, s | Release, s | Ratio | Ratio of CPU time |"
    )
    print("|---|---|---|---|---|")
    for name, (seconds, cpu) in new.items():
        before, cpu_before = old[name]
        print(
            f"| {name} | {seconds:.2f} | {before:.2f} | {before / seconds:.1f}× | {cpu_before / cpu:.1f}× |"
        )
    peak = peak_gb("benchmarks.rmin", "update")
    print(f"\nClosing the month takes {peak:.2f} GB at its peak; the target is under {MEMORY_GB} GB.")


if __name__ == "__main__":
    main()
