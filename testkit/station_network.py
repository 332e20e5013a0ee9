"""Simulated station networks and sunshine fields with a known answer, for tests and benchmarks."""

from importlib.resources import files

import numpy as np
import pandas as pd
from scipy import ndimage

from sdu_core.base.grid import STEP
from sdu_core.science import solar

KM_PER_CELL = 111.2 * STEP

# Inside the default box of `make_store`.
SITES = pd.DataFrame(
    {
        "id": list("abcde"),
        "lat": [-15.64, -15.96, -15.8, -15.64, -15.96],
        "lon": [-47.96, -47.96, -47.8, -47.64, -47.64],
    }
)


def inmet_sites():
    """The 194 INMET stations of Gava 2021: id, name, lat, lon, region."""
    with (files("sdu_core.ground.stations") / "built_in.csv").open(encoding="utf-8") as text:
        listed = pd.read_csv(text, comment="#", dtype={"id": str})
    return listed[listed["acronym"].isna()].drop(columns="acronym").reset_index(drop=True)


def cells_of(grid, sites):
    """Rows and columns, worked out apart from `Grid.cell`."""
    return tuple(
        np.abs(getattr(grid, axis)[:, None] - sites[axis].to_numpy() - 1e-9).argmin(axis=0)
        for axis in ("lat", "lon")
    )


def write_stations(path, sites, days, hours):
    """A station table from `hours` on (day, site)."""
    rows = pd.concat([sites.assign(date=day) for day in days])
    rows.assign(sunshine_h=np.round(np.ravel(hours), 2)).to_csv(path, index=False)
    return path


def random_field(rng, shape, scale_km):
    """Smooth noise of unit variance, with features about `scale_km` across."""
    cells = scale_km / KM_PER_CELL
    coarse = rng.normal(size=[int(size / cells) + 3 for size in shape])
    field = ndimage.zoom(coarse, cells, order=3)[: shape[0], : shape[1]]
    return (field - field.mean()) / field.std()


def simulated_day(rng, grid, day, sites):
    """The true field, the satellite's, and the stations' readings, in hours.

    Cloud has three scales. The satellite sees them all, but understates the contrast, and has a regional
    error of 0.9 h and a local one of 0.9 h; a station is off by 0.8 h. That is about the RMSE and the
    spread of station biases that Gava 2021 found (tables 4.1 to 4.6).
    """
    rise, fall = solar.daylight(day, grid.lat[:, None], grid.lon)
    length = fall - rise
    cloud = sum(share * random_field(rng, grid.shape, km) for km, share in ((800, 2.2), (200, 1.5), (40, 1)))
    truth = np.clip(6.5 + cloud, 0, length)
    error = 0.9 * random_field(rng, grid.shape, 700) + 0.9 * random_field(rng, grid.shape, 20)
    satellite = np.clip(1.2 + 0.88 * truth + error, 0, length)
    cells = cells_of(grid, sites)
    return truth, satellite, np.clip(truth[cells] + rng.normal(0, 0.8, len(sites)), 0, length[cells])
