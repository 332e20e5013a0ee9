"""sdu's own parser of NetCDF-3 against the netCDF C library, on simulated files in the layout of CLASS.

Both open a file and unpack its image, latitudes and longitudes. Times are CPU, the best of five runs.
The last column shows what each makes of the same file when a download has stopped halfway.
"""

import contextlib
import tempfile
import time
from pathlib import Path

import netCDF4
import numpy as np

from sdu_core.base.errors import ScanError
from sdu_core.satellite.containers import opened_dataset
from sdu_core.satellite.containers.file import LocalFile
from testkit.scans import NOON, write_class

NAMES = ("data", "lat", "lon")
SIZES = {(29, 68): 200, (1500, 2500): 2}  # a thinned subset and a sector, with the readings in a run


def by_sdu(path):
    with contextlib.closing(LocalFile(str(path))) as file, opened_dataset(file) as dataset:
        return [dataset[name].values() for name in NAMES]


def by_library(path):
    with netCDF4.Dataset(path) as dataset:
        return [dataset[name][:].astype("f4").filled(np.nan) for name in NAMES]


def milliseconds(read, path, readings):
    def run():
        start = time.process_time()
        for _ in range(readings):
            read(path)
        return (time.process_time() - start) / readings * 1000

    return min(run() for _ in range(5))


def when_cut_short(read, path):
    half = path.with_name("half.nc")
    half.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    try:
        return f"gives {np.mean(read(half)[-1] == 0):.0%} of longitudes as 0"
    except (ScanError, OSError):
        return "refuses it"


def main():
    print("| NetCDF-3, pixels | sdu, ms | Library, ms | Library ÷ sdu | Half a file |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for (rows, cols), readings in SIZES.items():
            lon, lat = np.meshgrid(np.linspace(-70, -40, cols), np.linspace(-10, -30, rows))
            path = write_class(Path(folder, "scan.nc"), 300, lat, lon, NOON)
            np.testing.assert_equal(by_sdu(path), by_library(path))
            ours, theirs = (milliseconds(read, path, readings) for read in (by_sdu, by_library))
            half = f"sdu {when_cut_short(by_sdu, path)}; the library {when_cut_short(by_library, path)}"
            print(f"| {rows} × {cols} | {ours:.2f} | {theirs:.2f} | {theirs / ours:.1f}× | {half} |")


if __name__ == "__main__":
    main()
