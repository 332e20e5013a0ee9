import json
import shutil
import subprocess
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from sdu_core.base import periods
from sdu_core.base.flags import Status
from sdu_core.products.plots.colours import colourise
from testkit.daily_stores import put_period
from testkit.stores import make_store
from testkit.support import need

# South row first. The cells are at 16 and 15.96 S, and at 48, 47.96 and 47.92 W.
HOURS = np.array([[0, 2.5, np.nan], [8.123, 4, 10]])


@pytest.fixture(scope="module")
def template(tmp_path_factory):
    settings = make_store(tmp_path_factory.mktemp("export"), "-48,-16,-47.92,-15.96")
    put_period(settings, "2024-06..2024-07-09", HOURS)
    put_period(settings, "2024-07-10", HOURS / 2, final=False)
    put_period(settings, "2024-07-11", 1, status=np.array([Status.DAY_NOT_OVER, 0, 0]), final=False)
    put_period(settings, "2024-05-01", np.nan)
    return settings


@pytest.fixture(autouse=True)
def settings(template, tmp_path):
    return template.model_copy(update={"store": shutil.copytree(template.store, tmp_path / "sdu-data")})


def gdal(*command):
    need(shutil.which(command[0]), "GDAL's programs")
    return subprocess.run(list(map(str, command)), check=True, capture_output=True, text=True).stdout


def at(path, lat, lon):
    return [float(word) for word in gdal("gdallocationinfo", "-valonly", "-wgs84", path, lon, lat).split()]


def test_gdal_finds_the_right_value_up_to_a_cells_edges(sdu):
    assert sdu("export", "2024-07-01", "--out", "day.TIF").returncode == 0
    for lat, lon, hours in (-15.941, -48.019, 8.123), (-15.979, -47.981, 8.123), (-15.981, -47.979, 2.5):
        assert at("day.TIF", lat, lon) == pytest.approx([hours])
    assert at("day.TIF", -16, -48) == [0]
    assert np.isnan(at("day.TIF", -16, -47.92))
    info = json.loads(gdal("gdalinfo", "-json", "day.TIF"))
    assert info["metadata"]["IMAGE_STRUCTURE"]["LAYOUT"] == "COG"
    assert info["metadata"][""]["simulated"] == "true"
    assert (info["bands"][0]["unit"], info["bands"][0]["noDataValue"]) == ("h", "NaN")


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("2024-07-01 --variable image-count", 22),
        ("2024-07-01 --crop -47.93,-15.97,-40,-10", 10),
        ("2024-06", 10),
        ("2024-06 --variable sum", 300),
        ("2024-07-10 --days 15 --variable sdu_sum_h", 145),
        ("2024-07-09..2024-07-10", 7.5),
        ("this-month", 9.5),
        ("this-month --variable valid_days", 10),
    ],
)
def test_periods_and_variables(sdu, settings, monkeypatch, arguments, expected):
    monkeypatch.setattr(periods, "utc_now", lambda: datetime(2024, 7, 11, 18, tzinfo=UTC))
    before = set(settings.store.rglob("*"))
    assert sdu("export", *arguments.split(), "--out", "a.tif").returncode == 0
    assert at("a.tif", -15.96, -47.92) == [expected]
    assert set(settings.store.rglob("*")) == before


def test_an_aggregate_that_is_out_of_date_is_not_exported(sdu_ok, settings):
    sdu_ok("aggregate", "--kind", "monthly")
    put_period(settings, "2024-06-15", 1)
    sdu_ok("export", "2024-06", "--variable", "sum", "--out", "a.tif")
    assert at("a.tif", -15.96, -47.92) == [291]


def test_gdal_places_the_png_by_its_world_file(sdu, sdu_ok, tmp_path):
    sdu_ok("export", "2024-07-01", "--out", "a.png")
    assert (tmp_path / "a.pgw").read_text().split() == ["0.04", "0.0", "0.0", "-0.04", "-48.0", "-15.96"]
    assert at("a.png", -15.979, -47.939) == [*colourise(10), 255]
    assert at("a.png", -16, -48) == [*colourise(0), 255]
    assert at("a.png", -16, -47.92)[3] == 0
    assert sdu("export", "2024-06", "--legend", "--out", "a.png").returncode == 0
    assert [path.name for path in tmp_path.glob("a.*")] == ["a.png"]


def test_a_png_takes_the_range_that_is_given(sdu_ok):
    assert "from 4 to 10" in sdu_ok("export", "2024-07-01", "--range", "4,10", "--out", "a.png").stderr
    assert at("a.png", -15.96, -47.92) == [*colourise(14), 255]
    assert at("a.png", -15.96, -47.96) == [*colourise(0), 255]


def test_a_table_of_cells(sdu_ok):
    sdu_ok("export", "2024-07-01", "--variable", "cloudiness", "--out", "a.csv")
    table = pd.read_csv("a.csv")
    assert list(table)[:6] == ["date", "sdu_h", "day_length_h", "image_count", "quality_flag", "cloudiness"]
    np.testing.assert_equal(table.sdu_h.to_numpy(), HOURS.ravel())
    assert table.loc[3, ["date", "lat", "lon", "simulated"]].tolist() == ["2024-07-01", -15.96, -48, True]
    sdu_ok("export", "2024-06", "--out", "a.csv")
    assert pd.read_csv("a.csv").iloc[3, :4].tolist() == ["2024-06", 8.123, 243.69, 30]


def test_a_running_total_is_told_apart(sdu_ok):
    assert "day not over" in sdu_ok("export", "2024-07-11", "--out", "a.csv").stderr
    np.testing.assert_equal(
        pd.read_csv("a.csv")[["sdu_h", "sdu_so_far_h"]].values[:2], [[np.nan, 1], [1, np.nan]]
    )


@pytest.mark.parametrize(("flags", "sunless"), [([], 0), (["--missing-as-zero"], None)])
def test_the_binary_reads_back_through_validation(sdu_ok, tmp_path, flags, sunless):
    from sdu_core.evaluation.validation.readers import from_binary
    from sdu_core.ground.stations import load_stations

    sdu_ok("export", "2024-07-01", "--out", "S11636081_20240701.bin", *flags)
    places = {"a": "-15.96,-48", "b": "-16,-47.96", "c": "-16,-48", "d": "-16,-47.92"}
    rows = "".join(f"{name},{place},2024-07-01,5\n" for name, place in places.items())
    (tmp_path / "stations.csv").write_text("id,lat,lon,date,sunshine_h\n" + rows)
    stations = load_stations([tmp_path / "stations.csv"])
    estimates = from_binary(tmp_path / "S11636081_20240701.bin", stations, False, print)
    table = estimates.table.dropna(subset="estimate")
    found = dict(zip(table.id, table.estimate, strict=True))
    assert [found.get(name) for name in places] == [8.1, 2.5, sunless, None]


@pytest.mark.parametrize(
    ("arguments", "code", "cause"),
    [
        ("2024-07-01 --out a.jpg", 2, ".tif, .png, .csv or .bin"),
        ("2024-08-01 --out a.tif", 2, "no day for 2024-08-01"),
        ("2024-07-01 --variable cloudyness --out a.tif", 2, "Did you mean cloudiness?"),
        ("2024-07-01 --variable cloudiness --out a.bin", 2, "holds hours of sunshine"),
        ("2024-07-01 --crop 0,0,1,1 --out a.tif", 2, "outside the store's grid"),
        ("2024-07-01 --crop 1,2 --out a.tif", 2, "--crop cannot be"),
        ("2024-07-01 --legend --out a.tif", 2, "--legend is for .png"),
        ("2024-06 --days 15 --out a.tif", 2, "Give its last day"),
        ("2024-06 --anomaly --out a.tif", 2, "needs a base period"),
        ("2024-07-01 --anomaly --out a.tif", 2, "whole month"),
        ("2024-06 --anomaly --base 2020-2024 --out a.tif", 1, "no valid cell"),
        ("2024-05-01 --out a.tif", 1, "too few images"),
        ("2024-05-01..2024-05-03 --out a.nc", 1, "too few images"),
        ("2024-07 --out a.tif", 1, "the days at hand, 2024-07-01..2024-07-10"),
    ],
)
def test_refusals_leave_no_file(sdu, tmp_path, arguments, code, cause):
    done = sdu("export", *arguments.split())
    assert (done.returncode, cause in done.stderr) == (code, True), done.stderr
    assert not list(tmp_path.glob("*a.*"))


@pytest.mark.parametrize("name", ["a.nc", "a.zarr"])
def test_a_range_as_one_file(sdu, name):
    for _ in range(2):  # the second replaces the first
        done = sdu("export", "2024-07-09..2024-07-12", "--crop", "-47.96,-16,-47,-15", "--out", name)
        assert done.returncode == 0, done.stderr
    with xr.open_dataset(name, engine="zarr" if name == "a.zarr" else None) as days:
        expected = [HOURS[:, 1:], HOURS[:, 1:] / 2, np.ones((2, 2)), np.full((2, 2), np.nan)]
        np.testing.assert_allclose(days.sdu, expected, atol=1e-6)
        assert (days.time.dt.day.values.tolist(), days.lon.values.tolist()) == (
            [9, 10, 11, 12],
            [-47.96, -47.92],
        )
        assert (days.simulated, days.product_status, days.sdu.units) == ("true", "provisional", "h")
        assert days.sdu.encoding["preferred_chunks"]["time"] == (4 if name == "a.zarr" else 1)


def test_a_folder_that_is_no_zarr_store_is_left_alone(sdu, tmp_path):
    (tmp_path / "a.zarr").mkdir()
    (tmp_path / "a.zarr/notes.txt").write_text("precious")
    assert sdu("export", "2024-06", "--out", "a.zarr").returncode == 2
    assert [path.name for path in (tmp_path / "a.zarr").iterdir()] == ["notes.txt"]


def test_tables_say_why_a_cell_has_no_value(sdu_ok):
    done = sdu_ok("export", "2024-06", "--out", "a.xlsx")
    assert "1 of 6 cells have no value (too many days missing: 1" in done.stderr
    row = pd.read_excel("a.xlsx").iloc[2]
    assert (row.reasons, row.flagged_days) == ("too many days missing | too many missing in a row", 0)
    sdu_ok("export", "2024-07-01", "--decimal-comma", "--out", "a.csv")
    table = pd.read_csv("a.csv", sep=";", decimal=",")
    assert (table.reasons[2], table.sdu_h[3]) == ("too few images", 8.123)


def test_a_closed_month_is_not_told_to_backfill(sdu, settings):
    put_period(settings, "2024-06-10..2024-06-21", np.nan)
    closed, year, month = (sdu("export", when, "--out", "a.tif") for when in ("2024-06", "2024", "2024-07"))
    assert (closed.returncode, year.returncode, month.returncode) == (1, 1, 1)
    assert "18 have values, 12 are invalid (too few images)" in closed.stderr
    assert "--fill" in closed.stderr and "sdu backfill" not in closed.stderr
    assert "--fill" not in year.stderr
    assert "backfill 2024-07-10 2024-07-31" in month.stderr
