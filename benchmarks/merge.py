"""`sdu merge` on the whole grid, with stations at INMET's 194 sites. The field and readings are simulated.

The peer is PyKrige with the same variogram, timed on a sample of the cells.
"""

import io
import json
import time
from datetime import date

import numpy as np
import pandas as pd
import xarray as xr
from pykrige.uk3d import UniversalKriging3D

from benchmarks.command import measure
from sdu_core.base.grid import DEFAULT_BBOX
from sdu_core.science.geometry import points_km
from sdu_core.store import layout
from testkit.station_network import cells_of, inmet_sites, simulated_day, write_stations
from testkit.stores import make_store, put_day
from testkit.support import bench_folder, loopback_only

DAY = date(2024, 7, 15)
PEER_CELLS = 40_000
MEMORY_GB = 4


def peer(grid, sites, observed, satellite, merged):
    """PyKrige's CPU seconds for the whole grid. Its values must be ours."""
    fit = json.loads(merged.attrs["kriging"])
    rows, cols = np.random.default_rng(1).integers(grid.shape, size=(PEER_CELLS, 2)).T
    used = sites["id"].isin(merged.attrs["merged_stations"].split(", ")).to_numpy()
    model = UniversalKriging3D(
        *points_km(sites["lat"], sites["lon"])[used].T,
        observed[used],
        "exponential",
        {"sill": fit["sill"], "range": 3 * fit["range_km"], "nugget": fit["nugget"] * fit["sill"]},
        drift_terms=["specified"],
        specified_drift=[satellite[cells_of(grid, sites)][used]],
    )
    start = time.process_time()
    hours, variance = model.execute(
        "points", *points_km(grid.lat[rows], grid.lon[cols]).T, specified_drift_arrays=[satellite[rows, cols]]
    )
    seconds = (time.process_time() - start) * grid.size / PEER_CELLS
    sdu, error, length = (
        merged[name].to_numpy()[0, rows, cols] for name in ("sdu", "sdu_uncertainty", "day_length")
    )
    np.testing.assert_allclose(sdu, np.clip(hours, 0, length), atol=0.01)
    np.testing.assert_allclose(error, np.sqrt(variance), atol=0.01)
    return seconds


def main():
    loopback_only()
    folder, sites = bench_folder("merge"), inmet_sites()
    settings = make_store(folder / "store", DEFAULT_BBOX)
    _, satellite, observed = simulated_day(np.random.default_rng(0), settings.grid, DAY, sites)
    put_day(settings, DAY, satellite)
    stations = write_stations(folder / "stations.csv", sites, [DAY], observed)
    run = measure("merge", DAY, "--stations", stations, "--store", settings.store)
    merged = xr.load_dataset(layout.daily(settings.with_product("merged"), DAY))
    ratio = peer(settings.grid, sites, observed, satellite, merged) / run.cpu_seconds
    print(
        "| Cells | CPU s | PyKrige's kriging / sdu's whole run | Peak GB | Target GB |\n|---|---|---|---|---|"
    )
    print(
        f"| {settings.grid.size:,} | {run.cpu_seconds:.1f} | {ratio:.1f} | {run.peak_gb:.2f} | {MEMORY_GB} |"
    )
    print("\n| Map | Leave-one-out bias, h | RMSE, h | r |\n|---|---|---|---|")
    for row in pd.read_csv(io.StringIO(run.stdout)).itertuples():
        print(f"| {row.method} | {row.bias_h:+.2f} | {row.rmse_h:.2f} | {row.r:.2f} |")
    print("\nTarget: `merged` has the lowest RMSE.")


if __name__ == "__main__":
    main()
