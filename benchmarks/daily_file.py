"""The two NetCDF writers: why daily files go through xarray, and slots through h5py directly.

Both writers get the packed values of simulated files, and use the same chunks and filters.
"""

import tempfile
import time
from pathlib import Path

import xarray as xr

from benchmarks.everyday_inputs import DAY, SMALL_BOX, whole_disk_day
from benchmarks.flows import without_prefect
from sdu_core.base.dates import utc_now
from sdu_core.pipeline.daily import DayJob, make_day
from sdu_core.pipeline.ingest import ingest_slot, slot_jobs
from sdu_core.pipeline.policy import Policy
from sdu_core.satellite.sources import open_source
from sdu_core.store import layout, netcdf
from sdu_core.store.netcdf.writer import write_through_xarray
from sdu_core.store.settings import load_settings
from testkit.archive import at, contents
from testkit.support import bench_folder

NOON = at(f"{DAY}T16:00")


def cpu_seconds(job, runs=5):
    costs = []
    for _ in range(runs):
        began = time.process_time()
        job()
        costs.append(time.process_time() - began)
    return min(costs)


def both_writers(path, scratch):
    """The CPU time that h5py and xarray take to write that file again."""
    stored = xr.load_dataset(path, decode_cf=False)
    variables = {
        name: netcdf.Variable(item.dims, item.values, item.attrs, item.encoding.get("chunksizes"))
        for name, item in stored.variables.items()
    }
    direct = cpu_seconds(lambda: netcdf.write(scratch / "h5py.nc", variables, stored.attrs))
    library = cpu_seconds(lambda: write_through_xarray(scratch / "xarray.nc", variables, stored.attrs))
    written = contents(scratch, "*.nc")
    assert written["h5py.nc"] == written["xarray.nc"]
    return direct, library


def row(name, step, direct, library):
    """`step` is the whole step's time with h5py."""
    figures = " | ".join(f"{1000 * seconds:,.0f}" for seconds in (step, direct, library))
    print(f"| {name} | {figures} | {(library - direct) / step:.0%} |", flush=True)


def slot(name, settings, scratch):
    path = layout.slot(settings, NOON)
    [job] = [job for job in slot_jobs(settings, open_source(settings), [DAY], utc_now()) if job.time == NOON]
    step = cpu_seconds(lambda: (path.unlink(missing_ok=True), ingest_slot(settings, job)))
    row(name, step, *both_writers(path, scratch))


def main():
    print("| CPU, ms | The whole step, with h5py | h5py | xarray | xarray adds |\n|---|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory(dir=bench_folder("")) as name:
        scratch, source = Path(name), {"source": str(whole_disk_day())}
        flags = {"store": str(scratch / "whole"), **source}
        slot("A slot of a 0.2° box", load_settings({**source, "store": name, "bbox": SMALL_BOX}), scratch)
        slot("A slot of the grid", settings := load_settings(flags), scratch)
        without_prefect(flags)
        forced = DayJob(DAY, utc_now(), Policy("run", force=True))
        step = cpu_seconds(lambda: make_day(settings, forced), runs=2)
        direct, library = both_writers(layout.daily(settings, DAY), scratch)
        row("A day of the grid, from its slots", step - library + direct, direct, library)


if __name__ == "__main__":
    main()
