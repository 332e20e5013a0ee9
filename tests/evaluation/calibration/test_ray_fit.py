"""`sdu calibrate` finds coefficients of `ray` that were planted in simulated stations."""

import io
import tomllib
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.ndimage import gaussian_filter

from sdu_core.base.dates import days_between
from sdu_core.base.settings import Settings
from sdu_core.compute.from_arrays import InMemorySlots, daily_from_arrays
from sdu_core.evaluation.calibration.lattice import picked
from testkit.exit_codes import succeeded
from testkit.sites import site_images, times_of, write_series, write_stations
from testkit.skies import put_sky, run_day
from testkit.stores import make_store


def test_from_a_series_and_the_file_then_chooses_the_method(sdu):
    planted = {"thin": 0.06, "opaque": 0.27, "shadow": 0.9}
    random, times = np.random.default_rng(2), times_of("2024-01-01", 60)
    cover, depth = (random.random(60).repeat(48) for _ in range(2))
    kind = random.random(times.size) / cover
    cloud, shadow = 0.15 + 0.7 * depth * random.random(times.size), random.uniform(0.06, 0.13, times.size)
    values = np.select([kind < 0.7, kind < 0.85], [cloud, shadow], 0.15)
    truth = daily_from_arrays(
        site_images(values, times), Settings(method="ray", coefficients={"coefficients": planted})
    )
    write_series("A.csv", times, values)
    write_stations({"A": (-16, -48, "", truth.time, truth.sdu)})
    succeeded(
        sdu(
            "calibrate",
            "--stations",
            "stations.csv",
            "--estimates",
            "A.csv",
            "--method",
            "ray",
            "--out",
            "c.toml",
        )
    )
    assert tomllib.loads(Path("c.toml").read_text())["coefficients"] == pytest.approx(planted, rel=0.12)
    table = pd.read_csv(
        io.StringIO(
            succeeded(sdu("series", "A.csv", "--lat", -16, "--lon", -48, "--coefficients", "c.toml")).stdout
        )
    )
    assert table["sdu_h"].to_numpy() == pytest.approx(truth.sdu.to_numpy(), abs=0.1)
    assert set(table["uncertainty_kind"]) == {"total"}


def test_from_a_store_the_fit_follows_each_stations_ray(sdu):
    planted = {"thin": 0.05, "opaque": 0.27}
    settings = make_store(
        "sdu-data", bbox="-48.6,-16.6,-47.4,-15.4", cadence=60, rmin="constant", method="ray"
    )
    truth, grid = settings.model_copy(update={"coefficients": {"coefficients": planted}}), settings.grid

    def sky(time):
        noise = np.random.default_rng(int(time.timestamp())).normal(size=grid.shape)
        return np.clip(0.2 + gaussian_filter(noise, 1.5), 0.09, 0.9)

    dates = days_between(date(2024, 3, 1), date(2024, 3, 10))
    hours = np.array([run_day(truth, day, put_sky(settings, day, sky)).fields["sdu"] for day in dates])
    cells = {"A": (13, 13), "B": (17, 17), "C": (13, 18), "D": (0, 30)}
    write_stations(
        {
            name: (grid.lat[row], grid.lon[col], "", dates, hours[:, row, col])
            for name, (row, col) in cells.items()
        }
    )
    fit = tomllib.loads(succeeded(sdu("calibrate", "--stations", "stations.csv")).stdout)
    assert {name: fit["coefficients"][name] for name in planted} == pytest.approx(planted, abs=0.01)
    assert fit["skill"]["held_out_stations"]["rmse_h"] < 0.08 < 0.3 < fit["skill"]["as_shipped"]["rmse_h"]


def test_cells_picked_from_the_day_of_an_eclipse_are_corrected_only_once():
    images = site_images(0.4, times_of("2020-12-14", lon=-72), lat=-39.28, lon=-71.95)
    day = InMemorySlots(images, Settings(rmin="constant")).day(date(2020, 12, 14))
    assert day.eclipsed.all()
    np.testing.assert_array_equal(picked(day, slice(None), slice(None)).values, day.values)
