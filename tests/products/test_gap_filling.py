"""On a simulated store, in which every morning is clear and every afternoon overcast."""

import shutil
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr

import sdu_core
from sdu_core.products import gap_filling
from sdu_core.store.inventory import prune
from testkit.daily_stores import put_period
from testkit.exit_codes import failed
from testkit.stores import make_store, put_slot

CLEAR, OVERCAST = 0.09, 0.9
FARM = "--lat", -16, "--lon", -48
STRICT = np.array(
    [[np.nan, np.nan, 4.0]]
)  # on July 3 the first cell's morning is clear, and the second's not


@pytest.fixture(scope="module")
def template(tmp_path_factory):
    settings = make_store(tmp_path_factory.mktemp("fill"), "-48,-16,-47.92,-16", rmin="constant", cadence=60)
    for day in (1, 2, 3, 4):
        for hour in range(11, 16 if day == 3 else 21):
            morning = [[CLEAR, OVERCAST, CLEAR]] if day == 3 else CLEAR
            put_slot(settings, datetime(2024, 7, day, hour, tzinfo=UTC), morning if hour < 16 else OVERCAST)
        put_period(settings, f"2024-07-0{day}", STRICT if day == 3 else 5.5)
    return settings


@pytest.fixture(autouse=True)
def settings(template, tmp_path):
    return template.model_copy(update={"store": shutil.copytree(template.store, tmp_path / "sdu-data")})


def farms(settings, **options):
    places = {"clear": (-16, -48), "overcast": (-16, -47.96), "valid": (-16, -47.92)}
    return sdu_core.read_places(settings.store, places, fill=True, **options)


def test_a_gap_is_filled_from_the_days_images_and_the_usual_and_is_marked(settings):
    before = {path: path.read_bytes() for path in settings.store.rglob("*.nc")}
    day = farms(settings).xs("2024-07-03", level="date")
    assert 4 < day.sdu_h["clear"] < 6  # about half the day, where holding the last image would give all of it
    assert (day.sdu_h["overcast"], day.sdu_h["valid"]) == (pytest.approx(0, abs=0.5), 4)
    assert (day.filled.tolist(), day.quality_flag.tolist()) == ([True, True, False], [0, 0, 3])
    assert day.sdu_uncertainty_h["clear"] > 3 * day.sdu_uncertainty_h["valid"]
    assert before == {path: path.read_bytes() for path in settings.store.rglob("*.nc")}


def test_a_day_with_no_image_within_two_weeks_stays_missing(settings):
    days = farms(settings, end="2024-07-20").loc["clear"]
    assert days.sdu_h["2024-07-05":"2024-07-18"].between(5.4, 5.6).all()
    assert days.sdu_h["2024-07-19":].isna().all() and not days.filled["2024-07-19":].any()


def test_a_value_does_not_depend_on_what_else_is_asked_for(settings):
    alone = sdu_core.read_point(
        settings.store, lat=-16, lon=-48, start="2024-07-03", end="2024-07-03", fill=True
    )
    assert alone.sdu_h.item() == farms(settings, end="2024-07").sdu_h["clear", "2024-07-03"]


def test_a_day_that_is_not_over_is_not_filled(settings, monkeypatch):
    monkeypatch.setattr(gap_filling, "utc_now", lambda: datetime(2024, 7, 6, 15, tzinfo=UTC))
    assert farms(settings, end="2024-07-07").loc["clear"].filled.tolist()[-3:] == [True, False, False]


def test_pruned_slots_leave_the_mean_and_a_note(settings):
    shutil.rmtree(settings.store / "slots")
    prune(settings, date(2024, 7, 1))
    with pytest.warns(UserWarning, match="slots of 2024-07 were pruned"):
        assert farms(settings).sdu_h["overcast", "2024-07-03"] == pytest.approx(5.5, abs=0.02)


def test_a_month_that_lacks_days_in_a_row_can_be_had(sdu, settings):
    put_period(settings, "2024-07-10..2024-07-31", 5.5)
    assert "add --fill" in failed(sdu("point", *FARM, "--monthly", "--out", "a.csv")).stderr
    row = pd.read_csv("a.csv").iloc[0]
    assert (row.status, row.reasons) == (
        "final",
        "too many missing in a row | no file: 5 | too few images: 1",
    )
    assert sdu("point", *FARM, "--monthly", "--fill", "--out", "a.csv").returncode == 0
    row = pd.read_csv("a.csv").iloc[0]
    assert (row.valid_days, row.filled_days, row.sdu_sum_h) == (25, 6, pytest.approx(31 * 5.5, abs=1.5))
    month = sdu_core.read_aggregate(settings.store, "2024-07", fill=True)
    assert (month.filled_days.values.tolist(), month.sdu_sum[0, 0]) == (
        [[6, 6, 5]],
        pytest.approx(row.sdu_sum_h),
    )
    assert sdu_core.read_aggregate(settings.store, "2024-07").sdu_sum.isnull().all()


@pytest.mark.parametrize("day", ["2024-07-03", "2024-07-05"])
def test_every_export_holds_the_points_values_and_marks_them(sdu, settings, day):
    expected = farms(settings, end="2024-07-05").xs(day, level="date")
    for name in "a.tif", "a.csv":
        assert "cells filled" in sdu("export", day, "--fill", "--out", name).stderr
    assert sdu("export", "2024-07-01..2024-07-05", "--fill", "--out", "a.nc").returncode == 0
    table, days = pd.read_csv("a.csv"), xr.load_dataset("a.nc").sel(time=day, lat=-16)
    with rasterio.open("a.tif") as raster:
        assert raster.descriptions == ("sdu", "filled")
        for hours, marks in raster.read()[:, 0], (table.sdu_h, table.filled), (days.sdu, days.filled):
            np.testing.assert_allclose(hours, expected.sdu_h, atol=1e-5)
            np.testing.assert_array_equal(marks, expected.filled)
    assert sdu("export", day, "--fill", "--out", "a.bin").returncode == 2


@pytest.mark.parametrize(("quantity", "method"), [("cloud_amount", "zhu"), ("reflectance", "cptec")])
def test_one_invalid_day_alone_is_filled_with_any_method(tmp_path, quantity, method):
    settings = make_store(tmp_path / "lone", "-48,-16,-48,-16", rmin="constant", method=method)
    noon = datetime(2024, 7, 1, 15, tzinfo=UTC)
    for time in noon, noon + timedelta(hours=1):
        put_slot(settings, time, 0.01, quantity=quantity)
    put_period(settings, "2024-07-01", np.nan)
    day = sdu_core.read_point(settings.store, lat=-16, lon=-48, fill=True).iloc[0]
    assert day.day_length_h - 0.7 < day.sdu_h < day.day_length_h and day.sdu_uncertainty_h > 3
