"""A year's series for one place on the whole grid, against `xarray.open_mfdataset` with `sel`.

The daily files are simulated. They have the real layout, but are noisy only round the place, which keeps
them small; neither reader touches other chunks. The files are in the page cache.
"""

import io
import shutil
import subprocess
import sys
import time
from datetime import date

import h5py
import numpy as np
import pandas as pd
import xarray as xr

import sdu_core
from sdu_core.base.dates import days_between, start_of
from sdu_core.base.grid import DEFAULT_BBOX
from sdu_core.store import layout
from sdu_core.store.series import read_points
from testkit.stores import make_store, put_day
from testkit.support import SDU, bench_folder

LAT, LON = -15.79, -47.88
DAYS = days_between(date(2023, 1, 1), date(2023, 12, 31))
TARGET = 5
# The options that xarray's manual recommends for speed.
TUNED = {"data_vars": "minimal", "coords": "minimal", "compat": "override"}
PEER_SCRIPT = """
import sys, xarray
with xarray.open_mfdataset(sys.argv[1], data_vars="minimal", coords="minimal", compat="override") as year:
    cell = year.drop_dims("bnds").sel(lat=float(sys.argv[2]), lon=float(sys.argv[3]), method="nearest")
    cell.to_dataframe().to_csv(sys.stdout)
"""


def make_year(folder):
    settings, rng = make_store(folder, DEFAULT_BBOX), np.random.default_rng(0)
    if layout.daily(settings, DAYS[-1]).exists():
        return settings
    row, col = settings.grid.cell(LAT, LON)
    hours = np.full(settings.grid.shape, 8.0)
    hours[row - 150 : row + 150, col - 150 : col + 150] = rng.uniform(0, 11, (300, 300))
    first = put_day(settings, DAYS[0], hours)
    for day in DAYS[1:]:
        with h5py.File(shutil.copy(first, layout.daily(settings, day)), "r+") as file:
            start = start_of(day).timestamp()
            file["time"][0], file["time_bnds"][0] = start, (start, start + 86_400)
            file["sdu"][0, row, col] = rng.integers(11_000)
    return settings


def timed(job):
    """Seconds, and the hours of sunshine that the job gives."""
    start = time.perf_counter()
    hours = np.ravel(job())
    return time.perf_counter() - start, hours


def printed(command, column):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=True)
    return pd.read_csv(io.StringIO(done.stdout))[column]


def main():
    folder = bench_folder("point")
    settings = make_year(folder)
    files = str(folder / "daily" / "2023" / "*.nc")

    def peer(everything):
        with xr.open_mfdataset(files, **TUNED) as year:
            cell = year.drop_dims("bnds").sel(lat=LAT, lon=LON, method="nearest")
            return (cell.load() if everything else cell).sdu.to_numpy()

    cases = {
        "Sunshine alone": (
            lambda: read_points(settings, LAT, LON, DAYS[0], DAYS[-1]).values["sdu"],
            lambda: peer(everything=False),
        ),
        "All variables (`read_point`)": (
            lambda: sdu_core.read_point(folder, lat=LAT, lon=LON).sdu_h,
            lambda: peer(everything=True),
        ),
        "Whole process (`sdu point`)": (
            lambda: printed([*SDU, "point", "--store", folder, "--lat", LAT, "--lon", LON], "sdu_h"),
            lambda: printed([sys.executable, "-c", PEER_SCRIPT, files, LAT, LON], "sdu"),
        ),
    }
    # Untimed, to load both readers' modules and bring the files into the page cache.
    sdu_core.read_point(folder, lat=LAT, lon=LON)
    xr.open_mfdataset(files.replace("*", "*010[12]"), **TUNED).sdu[:, 0, 0].load()
    print("| 365 days at one place, 1800 × 1800 grid | sdu, s | xarray, s | Ratio | Target |")
    print("|---|---|---|---|---|")
    for name, jobs in cases.items():
        (ours, hours), (theirs, expected) = map(timed, jobs)
        np.testing.assert_allclose(hours, expected, atol=1e-5)
        print(f"| {name} | {ours:.2f} | {theirs:.2f} | {theirs / ours:.1f}× | ≥ {TARGET}× |", flush=True)


if __name__ == "__main__":
    main()
