"""Why the daily file is written with h5py: the same file through xarray and netCDF4, beside a day's work.

Both writers get the packed values of a simulated whole-grid day, and use the same chunks and filters.
"""

import tempfile
import time
from pathlib import Path

import xarray as xr

from benchmarks.common import bench_folder
from benchmarks.everyday_inputs import DAY, whole_disk_day
from benchmarks.flows import without_prefect
from sdu_core.base.atomic import replacing
from sdu_core.base.dates import utc_now
from sdu_core.io import ncfile
from sdu_core.pipeline.days import DayJob, make_day
from sdu_core.store.gather_settings import load_settings
from tests.archive import contents


def best_of(job, runs=3):
    """The least time and the least CPU time."""
    costs = []
    for _ in range(runs):
        began, cpu = time.perf_counter(), time.process_time()
        job()
        costs.append((time.perf_counter() - began, time.process_time() - cpu))
    return tuple(map(min, zip(*costs, strict=True)))


def through_xarray(path, day):
    encoding = {
        name: {"zlib": True, "complevel": 1, "shuffle": True, "chunksizes": variable.encoding["chunksizes"]}
        for name, variable in day.variables.items()
        if variable.ndim == 3
    }
    with replacing(path) as temporary:
        day.to_netcdf(temporary, engine="netcdf4", encoding=encoding)


def through_h5py(path, day):
    variables = {
        name: ncfile.Variable(item.dims, item.values, item.attrs, item.encoding.get("chunksizes"))
        for name, item in day.variables.items()
    }
    ncfile.write(path, variables, day.attrs)


def main():
    with tempfile.TemporaryDirectory(dir=bench_folder("")) as name:
        scratch = Path(name)
        flags = {"store": str(scratch / "store"), "source": str(whole_disk_day())}
        without_prefect(flags)
        settings = load_settings(flags)
        whole = best_of(lambda: make_day(settings, DayJob(DAY, utc_now(), force=True)), runs=2)
        day = xr.load_dataset(settings.paths.daily("daily", DAY), decode_cf=False)
        ours = best_of(lambda: through_h5py(scratch / "h5py.nc", day))
        theirs = best_of(lambda: through_xarray(scratch / "xarray.nc", day))
        written = contents(scratch, "*.nc")
        assert written["h5py.nc"] == written["xarray.nc"]
        sizes = [f"{(scratch / name).stat().st_size / 1e6:.1f}" for name in ("h5py.nc", "xarray.nc")]
    print("| A whole-grid day | Time, s | CPU, s | File, MB |\n|---|--:|--:|--:|")
    print(f"| From its slots to its file and picture | {whole[0]:.2f} | {whole[1]:.2f} | |")
    print(f"| Of that, writing with h5py | {ours[0]:.2f} | {ours[1]:.2f} | {sizes[0]} |")
    print(f"| Writing with xarray and netCDF4 | {theirs[0]:.2f} | {theirs[1]:.2f} | {sizes[1]} |")
    added = (f"{(b - a) / total:.0%}" for a, b, total in zip(ours, theirs, whole, strict=True))
    print(f"| What that would add to the day | {' | '.join(added)} | |")


if __name__ == "__main__":
    main()
