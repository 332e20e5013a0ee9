"""A store of places against the map round them, on simulated full-size scans from a local S3 server.

Usage: python -m benchmarks.places [farms] [stations]
"""

import io
import shutil
import sys
import time

import h5py
import pandas as pd

from benchmarks.command import measure
from benchmarks.everyday_inputs import DAY, repeated_day
from benchmarks.scan_inputs import needed_chunks, variables
from sdu_core.base.dates import days_of, month_of
from sdu_core.base.grid import Grid
from sdu_core.store.settings import load_settings
from testkit.flaky_s3 import FlakyS3
from testkit.support import ROOT, bench_folder, loopback_only

FARMS = """name,lat,lon
Rio Grande do Sul,-30.1,-53.2
Paraná,-24.9,-51.4
São Paulo,-21.2,-47.8
Mato Grosso do Sul,-20.5,-54.6
Mato Grosso,-12.5,-55.7
"""
SIXTH = "name,lat,lon\nGoiás,-17.8,-50.9\n"
BOX = (-55.7, -30.1, -47.8, -12.5)
MONTH = days_of(month_of(DAY))
WEEK = MONTH[-7:]


def fresh(name):
    shutil.rmtree(folder := bench_folder("places") / name, ignore_errors=True)
    return folder


def megabytes(store):
    """Without Prefect's database, which no product needs."""
    paths = (path for path in store.rglob("*") if path.relative_to(store).parts[0] != "prefect")
    return sum(path.stat().st_size for path in paths if path.is_file()) / 1e6


def backfill(server, store, days, *more):
    """Wall seconds, the measurement, and what the server counted."""
    server.reset()
    start = time.perf_counter()
    found = measure("backfill", days[0], days[-1], "--store", store, "--endpoint-url", server.url, *more)
    return time.perf_counter() - start, found, server.counts()


def series(store):
    return pd.read_csv(io.StringIO(measure("point", "--store", store).stdout))


def needed_bytes(root, keys, patches):
    """Of the chunks under the patches, worked out with pyproj and h5py. Every day's files are alike."""
    total, sizes = 0, {}
    for key in keys:
        if (clock := key.partition("_s")[2][7:11]) not in sizes:
            with h5py.File(root / key) as file:
                chunks = {
                    chunk
                    for name in variables(file)
                    for patch in patches
                    for chunk in needed_chunks(name, patch.with_halo)
                }
            sizes[clock] = sum(chunk.size for chunk in chunks)
        total += sizes[clock]
    return total


def farms():
    root = repeated_day("farms-bucket", MONTH, Grid.from_bbox(BOX).widened(30))
    store, box, table = fresh("farms"), fresh("box"), bench_folder("places") / "farms.csv"
    with FlakyS3(root) as server:
        held = 0
        for name, text in (("five farms", FARMS), ("a sixth", SIXTH)):
            table.write_text(text)
            seconds, _, counts = backfill(server, store, MONTH, "--places", table)
            patches = load_settings({"store": store}).coverage.patches[held:]
            scans, needed = len(counts.keys), needed_bytes(root, counts.keys, patches)
            print(
                f"{name}: {seconds:.0f} s, {scans} scans, {counts.reads / scans:.1f} requests a scan, "
                f"{counts.bytes / scans / 1e3:.0f} kB a scan, "
                f"of which needed chunks {needed / scans / 1e3:.0f} kB"
            )
            if not held:
                held, size, before = len(patches), megabytes(store), series(store)
        pd.testing.assert_frame_equal(series(store).iloc[: len(before)], before)
        print("the sixth farm changed no value of the five")
        backfill(server, box, MONTH, f"--bbox={Grid.from_bbox(BOX)}")
    peer = megabytes(box)
    print(f"store: {size:.1f} MB, {size / peer:.2f} of the {peer:.0f} MB that a map of the box takes")


def stations():
    root, catalogue = repeated_day("week-bucket", WEEK, Grid.from_bbox().widened(30)), fresh("stations.csv")
    listed = pd.read_csv(ROOT / "sdu_core/ground/stations/built_in.csv", comment="#")
    listed[listed["acronym"].isna()][["id", "name", "lat", "lon"]].to_csv(catalogue, index=False)
    print("| A week of | Time, s | Peak memory, GB | Download, MB | Disk, MB |\n|---|---|---|---|---|")
    with FlakyS3(root) as server:
        for name, more in (("INMET's stations", ("--places", catalogue)), ("the whole grid", ())):
            store = fresh("week")
            seconds, found, counts = backfill(server, store, WEEK, *more)
            sizes = f"{counts.bytes / 1e6:.0f} | {megabytes(store):.0f}"
            print(f"| {name} | {seconds:.0f} | {found.peak_gb:.2f} | {sizes} |")


if __name__ == "__main__":
    loopback_only()
    for case in sys.argv[1:] or ("farms", "stations"):
        {"farms": farms, "stations": stations}[case]()
