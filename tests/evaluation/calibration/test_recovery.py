"""Calibration finds coefficients that were planted in simulated stations with noise."""

import io
import tomllib
from datetime import UTC, date, datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sdu_core.base.dates import days_between
from sdu_core.base.settings import Settings
from sdu_core.compute.from_arrays import daily_from_arrays
from sdu_core.compute.from_store import day_from_store
from sdu_core.evaluation.calibration.models import extraterrestrial
from sdu_core.ground.stations.station import day_length
from sdu_core.pipeline.rmin import update_rmin
from sdu_core.satellite.slot_times import slots_of_day
from sdu_core.science import solar
from sdu_core.store.slots import stored_slots
from testkit.exit_codes import succeeded
from testkit.sites import reflectance, site_images, times_of, write_series, write_stations
from testkit.stores import make_store, put_slot

pytestmark = pytest.mark.slow

NOISE_H = 0.3
LATER = datetime(2025, 1, 1, tzinfo=UTC)


def calibrated(sdu, method, *more):
    done = sdu("calibrate", "--stations", "stations.csv", "--method", method, "--rmin", "constant", *more)
    assert done.returncode == 0, done.stderr
    return tomllib.loads(done.stdout)


def noisy(hours, length, seed=0):
    return np.clip(hours + np.random.default_rng(seed).normal(0, NOISE_H, np.shape(hours)), 0.01, length)


def steady_days(first, days, seed):
    """A series whose cloudiness is the same all day, so that sunshine follows by arithmetic."""
    cloud, dates = np.random.default_rng(seed).uniform(0, 1, days), pd.date_range(first, periods=days)
    write_series("A.csv", times_of(first, days), reflectance(cloud).repeat(48))
    return dates, cloud, day_length(dates, -16, -48)


@pytest.mark.parametrize(
    ("method", "planted", "relative", "within"),
    [
        ("kandirmaz", {"e": 0.9, "f": 0.75}, lambda f: 0.9 - 0.75 * f, 0.02),
        ("zhu", {"a": -0.7, "b": -0.4, "c": 0.92}, lambda f: -0.7 * f**2 - 0.4 * f + 0.92, 0.1),
        ("cptec", {"rmax": 0.6}, lambda f: 1 - f * 0.375 / 0.51, 0.01),
    ],
)
def test_from_a_series(sdu, method, planted, relative, within):
    dates, cloud, length = steady_days("2024-01-01", 120, 1)
    write_stations({"A": (-16, -48, "", dates, noisy(relative(cloud) * length, length))})
    fit = calibrated(sdu, method, "--estimates", "A.csv")
    assert fit["coefficients"] == pytest.approx(planted, abs=within)
    assert fit["skill"]["held_out_months"]["rmse_h"] == pytest.approx(NOISE_H, abs=0.06)


@pytest.mark.parametrize(
    ("method", "planted"), [("beam", {"thin": 0.08, "opaque": 0.45}), ("heliosat", {"r_cloud": 0.65})]
)
def test_methods_that_judge_each_image_and_their_file_gives_the_reported_skill(sdu, method, planted):
    random, times = np.random.default_rng(2), times_of("2024-01-01", 90)
    values = 0.09 + 0.9 * random.random(90).repeat(48) ** 2 * random.random(times.size)
    truth = Settings(method=method, rmin="constant", coefficients={"coefficients": planted})
    days = daily_from_arrays(site_images(values, times), truth)
    observed = noisy(days.sdu.to_numpy(), days.day_length.to_numpy())
    write_series("A.csv", times, values)
    write_stations({"A": (-16, -48, "", days.time, observed)})
    common = "--method", method, "--rmin", "constant"
    succeeded(
        sdu("calibrate", "--stations", "stations.csv", "--estimates", "A.csv", *common, "--out", "c.toml")
    )
    fit = tomllib.loads(Path("c.toml").read_text())
    assert {name: fit["coefficients"][name] for name in planted} == pytest.approx(planted, abs=0.025)
    done = succeeded(sdu("series", "A.csv", "--lat", -16, "--lon", -48, *common, "--coefficients", "c.toml"))
    error = pd.read_csv(io.StringIO(done.stdout)).sdu_h - observed
    assert np.sqrt(np.mean(error**2)) == pytest.approx(fit["skill"]["fitted_days"]["rmse_h"], abs=0.02)


def test_extraterrestrial_radiation_is_that_of_example_8_of_fao_56():
    """FAO's short formula for the declination is 0.7 degrees off on that day, hence the tolerance."""
    assert extraterrestrial(pd.DatetimeIndex(["2023-09-03"]), -20) == pytest.approx(32.2, rel=0.02)


@pytest.mark.parametrize("radiation", [True, False])
def test_shamim_in_two_steps_where_there_is_radiation(sdu, radiation):
    dates, _, length = steady_days("2024-01-01", 120, 3)
    days = succeeded(
        sdu("series", "A.csv", "--lat", -16, "--lon", -48, "--method", "shamim", "--rmin", "constant")
    )
    transmission = -0.9 * pd.read_csv(io.StringIO(days.stdout)).cloudiness.to_numpy() + 0.72
    hours = noisy((transmission - 0.2) / 0.55 * length, length)
    measured = (transmission + np.random.default_rng(4).normal(0, 0.01, 120)) * extraterrestrial(dates, -16)
    write_stations({"A": (-16, -48, "", dates, hours)}, **{"global_mj": measured} if radiation else {})
    fit = calibrated(sdu, "shamim", "--estimates", "A.csv")
    a, b, c, d = fit["coefficients"].values()
    assert (a / c, (b - d) / c) == pytest.approx((-0.9 / 0.55, 0.52 / 0.55), abs=0.05)
    assert (c, d) == pytest.approx((0.55, 0.2) if radiation else (0.791, 0.259), abs=0.015)
    assert ("two regressions" in fit["origin"]) is radiation


def test_a_daily_table_of_the_method_gives_what_its_series_gives(sdu):
    dates, cloud, length = steady_days("2024-01-01", 60, 5)
    write_stations({"A": (-16, -48, "", dates, noisy((0.9 - 0.8 * cloud**2) * length, length))})
    expected = calibrated(sdu, "zhu", "--estimates", "A.csv")["coefficients"]
    place = "--lat", -16, "--lon", -48, "--rmin", "constant"
    for maker in ("zhu", "cptec"):
        succeeded(sdu("series", "A.csv", *place, "--method", maker, "--out", "daily.csv"))
        fit = calibrated(sdu, "zhu", "--estimates", "daily.csv")
        assert fit["coefficients"] == pytest.approx(expected, abs=0.005)
    succeeded(sdu("series", "A.csv", *place, "--method", "shamim", "--out", "daily.csv"))
    done = sdu("calibrate", "--stations", "stations.csv", "--estimates", "daily.csv", "--method", "zhu")
    assert done.returncode == 2
    assert "not made by zhu" in done.stderr


def test_daily_totals_alone_give_a_scale_and_an_offset(sdu):
    dates, cloud, length = steady_days("2024-01-01", 120, 6)
    pd.DataFrame({"date": dates, "sdu_h": (1 - cloud) * length}).to_csv("daily.csv", index=False)
    write_stations({"A": (-16, -48, "", dates, noisy((0.8 * (1 - cloud) + 0.1) * length, length))})
    fit = calibrated(sdu, "cptec", "--estimates", "daily.csv")
    assert fit["coefficients"] == pytest.approx({"scale": 0.8, "offset": 0.1}, abs=0.02)


FIRST, LAST = date(2024, 2, 16), date(2024, 3, 14)
CELLS = [(row, col) for row in (0, 3) for col in (0, 2, 5, 7)]


def simulated_store(values_of, quantity="reflectance", **more):
    """Four weeks of hourly slots on 4 x 8 cells, astride the turn of a season."""
    settings = make_store("sdu-data", bbox="-48,-16,-47.72,-15.88", cadence=60, rmin="constant", **more)
    grid, days = settings.grid, days_between(FIRST, LAST)
    for number, day in enumerate(days):
        for time in slots_of_day(day, settings):
            lit = solar.cos_zenith(time.timestamp(), grid.lat[:, None], grid.lon) > np.cos(np.radians(85))
            put_slot(settings, time, np.where(lit, values_of(number), np.nan), quantity=quantity)
    return settings, days


def write_cells(settings, days, hours):
    grid, sites = settings.grid, {}
    for seed, (row, col) in enumerate(CELLS):
        place, region = (grid.lat[row], grid.lon[col]), "Oeste" if col < 4 else "Nordeste úmido"
        observed = noisy(hours[:, row, col], day_length(days, *place), seed)
        sites[f"S{row}{col}"] = (*place, region, days, observed)
    write_stations(sites)


def grids(settings, days, **more):
    settings = settings.model_copy(update=more)
    slots = [stored_slots(settings, slots_of_day(day, settings)) for day in days]
    pairs = zip(days, slots, strict=True)
    return np.stack([day_from_store(settings, *pair, LATER).fields["sdu"] for pair in pairs])


def test_by_season_and_region_from_a_store_and_back_onto_the_grid(sdu):
    cloud = np.random.default_rng(7).uniform(0, 1, (28, 4, 8))
    settings, days = simulated_store(lambda number: reflectance(cloud[number]))
    e = (
        np.where(np.arange(8) < 4, 0.95, 0.8)
        - 0.1 * np.array([day.month == 3 for day in days])[:, None, None]
    )
    hours = (e - 0.6 * cloud) * day_length(days, -15.94, -47.86)[:, None, None]
    write_cells(settings, days, hours)
    fit = calibrated(sdu, "kandirmaz", "--by", "season,region")
    finest = [group for group in fit["group"] if {"months", "region"} <= group.keys()]
    assert {(group["region"], group["months"][0]): group["e"] for group in finest} == pytest.approx(
        {("Oeste", 12): 0.95, ("Oeste", 3): 0.85, ("Nordeste úmido", 12): 0.8, ("Nordeste úmido", 3): 0.7},
        abs=0.025,
    )
    skill = {name: scores["rmse_h"] for name, scores in fit["skill"].items()}
    assert skill["fitted_days"] < skill["held_out_stations"] < NOISE_H + 0.05
    assert skill["held_out_months"] > 1.1  # the other season's coefficients are 0.1 × 12.4 h off
    assert "simulated" in fit["origin"]
    mapped = grids(settings, days[12:16], method="kandirmaz", coefficients=fit)
    np.testing.assert_allclose(mapped, hours[12:16], atol=0.3)


@pytest.mark.long
def test_heliosat_from_a_store_uses_its_window_and_r_min(sdu):
    random = np.random.default_rng(8)
    level = random.random(28)
    settings, days = simulated_store(lambda number: 0.12 + level[number] * random.random((4, 8)) ** 2)
    for month in (date(2024, 2, 1), date(2024, 3, 1)):
        update_rmin(settings, month, closed=True)
    planted = {"coefficients": {"r_cloud": 0.65}}
    write_cells(
        settings, days, grids(settings, days, method="heliosat", rmin="diurnal", coefficients=planted)
    )
    fit = calibrated(sdu, "heliosat", "--rmin", "diurnal")
    assert fit["coefficients"] == pytest.approx(planted["coefficients"], abs=0.02)
    assert fit["skill"]["held_out_stations"]["rmse_h"] < NOISE_H + 0.05


@pytest.mark.long
def test_factors_of_classes_that_the_method_does_not_know(sdu):
    random = np.random.default_rng(9)
    odds = random.dirichlet([0.7] * 3, 28)
    settings, days = simulated_store(
        lambda number: random.choice(3, (4, 8), p=odds[number]), "cloud_class", method="cloud-type"
    )
    planted = {"class_0": 0.95, "class_1": 0.4, "class_2": 0.1}
    write_cells(settings, days, grids(settings, days, coefficients={"coefficients": planted}))
    assert calibrated(sdu, "cloud-type")["coefficients"] == pytest.approx(planted, abs=0.015)
