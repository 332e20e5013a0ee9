"""The scans for the benchmarks of whole commands. Each set is made once, and kept in the bench folder."""

import os
import sys
import tarfile
from datetime import date, timedelta

import h5py

from benchmarks.scan_inputs import chunk_table, needed_chunks, variables
from sdu_core.base.dates import days_of, month_of
from sdu_core.base.grid import Grid
from sdu_core.base.settings import Settings
from sdu_core.satellite.slot_times import slots_of_day
from sdu_core.simulation.abi_file import stamp_times, write_scan
from sdu_core.simulation.abi_scan import PRODUCTS, FixedGrid, SimulatedScan
from sdu_core.simulation.scene import Scene
from testkit.support import SHARED, bench_folder

DAY = date(2024, 7, 28)
SMALL_BOX = "-48,-16,-47.8,-15.8"
_AROUND_BOX = Grid.from_bbox((-49.2, -17.2, -46.6, -14.6))  # wider than any slot's margin


def golden_scans():
    """Real GOES-15 scans of April to June 2014."""
    folder, archive = bench_folder("golden"), SHARED / "data/golden/goes15.tar.xz"
    if not (folder / "done").exists():
        if not archive.exists():
            sys.exit(f"This case needs {archive}.")
        with tarfile.open(archive) as scans:
            scans.extractall(folder, filter="data")
        (folder / "done").touch()
    return folder / "goes15"


def whole_disk_day():
    """Simulated full-size MCMIP files of `DAY`."""
    folder = bench_folder(f"mcmip-{DAY}")
    for slot in slots_of_day(DAY, Settings()):
        if not (folder / _scan(slot).key).exists():
            write_scan(folder, Scene(), _scan(slot).start)
    return folder


def month_in_a_bucket():
    """The folder of a bucket with that day's files on every day of its month.

    They keep their full size and layout, so that a reader needs the same requests. The pixels far from
    `SMALL_BOX` are holes in the files, which take no disk.
    """
    return repeated_day("month-bucket", days_of(month_of(DAY)), _AROUND_BOX)


def repeated_day(name, days, kept):
    """A bucket with `whole_disk_day` on each of the days, and holes outside the grid `kept`."""
    root, originals = bench_folder(name), whole_disk_day()
    if not (root / "done").exists():
        for day in days:
            for slot in slots_of_day(day, Settings(bbox=kept.bbox)):
                if (original := originals / _scan(slot + (DAY - day)).key).exists():
                    _copy_with_holes(original, root / "noaa-goes16" / _scan(slot).key, _scan(slot), kept)
        (root / "done").touch()
    return root


def _scan(slot):
    product = PRODUCTS["MCMIP"]
    return SimulatedScan(product, 16, 6, slot + timedelta(seconds=20), FixedGrid(-75.0, product.size))


_HOLES = {}


def _copy_with_holes(original, copy, scan, kept):
    if (original, kept) not in _HOLES:
        with h5py.File(original) as file:
            _HOLES[original, kept] = sorted(
                (chunk.byte_offset, chunk.size)
                for variable in variables(file)
                for chunk in {*chunk_table(variable).values()} - {*needed_chunks(variable, kept)}
            )
    copy.parent.mkdir(parents=True, exist_ok=True)
    with original.open("rb") as source, copy.open("wb") as target:
        for offset, size in (*_HOLES[original, kept], (original.stat().st_size, 0)):
            target.write(source.read(offset - source.tell()))
            target.seek(source.seek(size, os.SEEK_CUR))
        target.truncate()
    with h5py.File(copy, "r+") as file:
        stamp_times(file, scan)
