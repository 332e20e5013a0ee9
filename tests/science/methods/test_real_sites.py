"""The shipped constants at four real sites. Golden's sunshine is measured, and the others' is a proxy."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from sdu_core import open_store
from sdu_core.base.settings import Settings
from sdu_core.compute.from_arrays import InMemorySlots
from sdu_core.evaluation.calibration.lattice import StationDay
from sdu_core.satellite.readers import read_scan
from sdu_core.science.methods import ray
from testkit import real_sites as real

RMSE_LIMITS = {"Golden": 0.9, "Yuto": 0.85, "La Quiaca": 1.05, "Desert Rock": 0.95}
VALID_DAYS = {"Golden": 80, "Yuto": 73, "La Quiaca": 56, "Desert Rock": 85}


@pytest.fixture(scope="module")
def scans(data, tmp_path_factory):
    return real.golden_scans(data, tmp_path_factory.mktemp("golden"))


@pytest.fixture(scope="module")
def golden(data, scans):
    """The site's cell and 14 on each side, straight from the scans. A store would be slower."""
    settings = Settings(method="ray", bbox=(-105.72, 39.2, -104.6, 40.32))
    images = [read_scan(str(path), settings) for path in sorted(scans.iterdir())]
    times = pd.to_datetime([image.start for image in images]).tz_convert(None)
    coords = {"time": times, "lat": settings.grid.lat, "lon": settings.grid.lon}
    record = InMemorySlots(
        xr.DataArray([image.values for image in images], coords), settings, satellite_lon=-135
    )
    reference = real.read_reference(data / "golden" / "reference.csv")
    days = [StationDay("Golden", record.day(day), (14, 14), record.recipe) for day in reference.index.date]
    return real.with_valid_days("Golden", reference, days)


@pytest.fixture(scope="module")
def sites(data, golden):
    return {"Golden": golden} | {name: real.series_site(data, name) for name in real.SERIES}


@pytest.mark.parametrize("name", RMSE_LIMITS)
def test_error_and_stated_uncertainty(sites, name):
    errors = sites[name].errors()
    assert errors.size >= VALID_DAYS[name]
    assert real.rms(errors) <= RMSE_LIMITS[name]
    assert abs(errors.mean()) <= 0.3
    _, stated, _, within = real.within_twice_the_uncertainty(sites[name])["all"]
    assert within >= 0.88 and stated <= 1.2


def test_the_shipped_constants_are_the_fit_and_hold_at_a_site_that_it_left_out(sites):
    left_out, pooled = real.left_out_errors(list(sites.values()))
    shipped = {name: coefficient.default for name, coefficient in ray.METHOD.coefficients.items()}
    assert pooled == pytest.approx(shipped, rel=0.15, abs=0.015)
    assert max(map(real.rms, left_out)) <= 1.1


@pytest.mark.parametrize(("method", "limit"), [("ray", 0.25), ("beam", 0.15)])
def test_cloudless_days_at_desert_rock_lose_little_and_no_day_is_under_its_lower_bound(sites, method, limit):
    site = sites["Desert Rock"].using(method=method)
    errors = site.errors()
    assert abs(errors[site.reference["cloudless"] == 1].mean()) <= limit
    assert np.max(site.reference["sun_seen_h"] - site.observed - errors) <= 0.25


@pytest.mark.parametrize(("name", "bias", "rmse"), [("Yuto", 0.59, 1.08), ("La Quiaca", 0.99, 1.47)])
def test_beam_scores_as_it_did_in_the_first_release(sites, name, bias, rmse):
    errors = sites[name].using(method="beam").errors()
    assert (errors.mean(), real.rms(errors)) == pytest.approx((bias, rmse), abs=0.02)


def test_cloudless_days_on_both_sides_of_a_gain_step_stay_sunny(data):
    """The complete days of April and May whose 5-minute curve is smooth; NOAA's gain fell 7 % on 23 April."""
    record, _ = real.series_record(data, "Desert Rock")
    for month, number in ((4, 17), (4, 23), (4, 26), (5, 2)):
        day = record.day(date(2019, month, number))
        assert record.recipe.fields(day)["sdu"] == pytest.approx(day.length(above=2.5), abs=0.4)


def test_the_sampling_error_is_what_thinning_a_series_shows(data):
    for name, rows in real.sampling_errors(data, every=4).groupby("thinning"):
        assert 0.55 < real.rms(rows["error"]) / real.rms(rows["stated"]) < 1.5, name


@pytest.mark.long
def test_golden_through_backfill_and_validate(sdu, data, scans, prefect):
    done = sdu("backfill", *real.GOLDEN_RUN, "--source", scans)
    assert done.returncode == 0, done.stderr
    assert sdu("validate", "--stations", data / "golden" / "reference.csv", "--out", "scores").returncode == 0
    overall = pd.read_csv("scores/scores.csv").iloc[0]
    assert overall["n"] >= 80 and overall["rmse_h"] <= 1.0 and abs(overall["bias_h"]) <= 0.3


@pytest.mark.long
def test_a_box_of_3_by_3_cells_equals_the_same_cells_of_a_large_one_over_fresh_snow(sdu, scans, prefect):
    for store, box in (("small", "-105.2,39.72,-105.12,39.8"), ("large", "-106,39,-104.4,40.4")):
        done = sdu(
            "backfill", "2014-04-08", "2014-04-15", "--source", scans, f"--bbox={box}", "--store", store
        )
        assert done.returncode == 0, done.stderr
    small, large = (open_store(store).load() for store in ("small", "large"))
    assert small["sdu"].shape == (8, 3, 3) and small["sdu"].notnull().sum() >= 54
    xr.testing.assert_equal(small, large.sel(lat=small["lat"], lon=small["lon"]))
