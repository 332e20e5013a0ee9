"""`sdu validate`, report included, for 200 stations against one, three and five years of a whole-grid store.

The store is simulated. Its days are links to one noisy file, so they come from the page cache. The peer reads
the same cells with xarray, a file at a time, and does nothing else; it is timed on ten days. It loads whole
fields, which is far quicker in xarray than picking scattered cells from the file.
"""

import time
from datetime import date

import numpy as np
import pandas as pd
import xarray as xr

from benchmarks.command import measure
from benchmarks.links import link
from sdu_core.base.dates import days_between
from sdu_core.base.grid import DEFAULT_BBOX
from sdu_core.store import layout
from testkit.station_network import cells_of, inmet_sites, simulated_day, write_stations
from testkit.stores import make_store, put_day
from testkit.support import bench_folder, loopback_only

DAYS = days_between(date(2019, 1, 1), date(2023, 12, 31))
LAST_YEARS = (2019, 2021, 2023)
PEER_DAYS = 10
MEMORY_GB, GROWTH = 1, 1.25


def two_hundred_sites():
    sites = inmet_sites()
    more = sites.head(200 - len(sites)).eval("lat = lat - 1")
    return pd.concat([sites, more.assign(id="near " + more["id"])], ignore_index=True)


def make_inputs(folder, sites):
    settings, rng = make_store(folder / "store", DEFAULT_BBOX), np.random.default_rng(0)
    if not (folder / "stations.csv").exists():
        satellite = simulated_day(rng, settings.grid, DAYS[0], sites)[1]
        first = put_day(settings, DAYS[0], satellite)
        for path in (layout.daily(settings, day) for day in DAYS[1:]):
            path.unlink(missing_ok=True)
            link(first, path)
        hours = satellite[cells_of(settings.grid, sites)] + rng.normal(0, 1.5, (len(DAYS), len(sites)))
        write_stations(folder / "stations.csv", sites, DAYS, np.abs(hours) % 10)
    return settings


def peer(settings, sites):
    """CPU seconds a day, and the stations' sunshine."""
    rows, cols = (xr.DataArray(index) for index in cells_of(settings.grid, sites))
    start = time.process_time()
    for day in DAYS[:PEER_DAYS]:
        with xr.open_dataset(layout.daily(settings, day)) as file:
            cells = file[["sdu", "day_length", "image_count", "status_flag"]].load().isel(lat=rows, lon=cols)
    return (time.process_time() - start) / PEER_DAYS, cells["sdu"].to_numpy().ravel()


def main():
    loopback_only()
    folder, sites = bench_folder("validation"), two_hundred_sites()
    settings = make_inputs(folder, sites)
    peer_seconds, expected = peer(settings, sites)
    print("| Days | CPU s | xarray's reading / sdu's whole run | Peak GB | Opens of a file |")
    print("|---|---|---|---|---|")
    costs = []
    for year in LAST_YEARS:
        days = DAYS.index(end := date(year, 12, 31)) + 1
        run = measure(
            "validate",
            f"--stations={folder / 'stations.csv'}",
            f"--store={settings.store}",
            f"--end={end}",
            f"--out={folder / 'out'}",
        )
        found = pd.read_csv(folder / "out/by_station.csv", index_col="id")["mean_estimate_h"]
        np.testing.assert_allclose(found[sites["id"]], expected, atol=1e-3)
        ratio = peer_seconds * days / run.cpu_seconds
        print(f"| {days:,} | {run.cpu_seconds:.1f} | {ratio:.1f} | {run.peak_gb:.2f} | {run.most_opens} |")
        costs.append((days, run.cpu_seconds))
    days, seconds = np.diff(costs, axis=0).T
    early, late = 1000 * seconds / days
    print(
        f"\nOne more day costs {early:.1f} ms in years 2 and 3, and {late:.1f} ms in years 4 and 5: "
        f"a ratio of {late / early:.2f}. Targets: a ratio under {GROWTH}, under {MEMORY_GB} GB, and one open."
    )


if __name__ == "__main__":
    main()
