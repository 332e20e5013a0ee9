"""`sdu validate` against a store: its tables, and what it refuses."""

from collections import Counter
from datetime import date

import h5py
import numpy as np
import pandas as pd
import pytest

from sdu_app.cli.main import main
from sdu_core.base.dates import days_between
from testkit.exit_codes import succeeded
from testkit.station_network import cells_of, inmet_sites, write_stations
from testkit.stores import make_store, put_day

HOURS = np.array([5, 8.5, 0.5, 10, 3, 7])
PLACE = {"lat": -15.79, "lon": -47.93}
DAYS = days_between(date(2023, 12, 27), date(2024, 1, 5))
# Hours, in December and in January.
PLANTED = {"Tropical Equatorial": (1.2, 0.4), "Tropical Northeast Oriental": (-0.8, -1.5)}


@pytest.fixture
def store(tmp_path):
    """The default store, one hour above `HOURS`."""
    settings = make_store(tmp_path / "sdu-data")
    for day, hours in enumerate(HOURS, start=1):
        put_day(settings, date(2024, 7, day), hours + 1)
    return settings


@pytest.fixture(scope="module")
def planted(tmp_path_factory):
    """Results at the real sites of the Northeast, with a bias by region and month, and one by station."""
    folder, rng = tmp_path_factory.mktemp("planted"), np.random.default_rng(0)
    settings = make_store(folder / "store", "-41,-10,-34.8,-3.5")
    sites = inmet_sites().query("-41 < lon and -10 < lat < -3.5 and region in @PLANTED").copy()
    sites["own"] = rng.normal(0, 0.3, len(sites)).round(2)
    observed = rng.uniform(3, 9, (len(DAYS), len(sites))).round(1)
    for day, hours in zip(DAYS, observed, strict=True):
        field = np.zeros(settings.grid.shape)
        regional = np.array([PLANTED[region][day.month == 1] for region in sites["region"]])
        field[cells_of(settings.grid, sites)] = hours + regional + sites["own"]
        put_day(settings, day, field, image_count=10 if day.month == 1 else 11)
    # Places and regions come from the built-in list.
    stations = write_stations(folder / "stations.csv", sites[["id"]], DAYS, observed)
    with pytest.raises(SystemExit, match="0"):
        main(["validate", f"--stations={stations}", f"--store={settings.store}", f"--out={folder / 'out'}"])
    return sites, lambda name: pd.read_csv(folder / "out" / f"{name}.csv", dtype={"id": str})


def test_a_bias_planted_by_region_comes_back_in_its_cells(planted):
    sites, read = planted
    cells = read("by_region_month").set_index(["region", "month"])
    assert len(cells) == 4
    for region, own in sites.groupby("region")["own"]:
        for month, bias in zip((12, 1), PLANTED[region], strict=True):
            cell = cells.loc[region, month]
            assert (cell["stations"], cell["n"]) == (len(own), 5 * len(own))
            assert cell["bias_h"] == pytest.approx(bias + own.mean(), abs=1e-3)
            assert cell["bias_sd_h"] == pytest.approx(np.std(own, ddof=1), abs=1e-3)
            assert cell["rmse_h"] == pytest.approx((bias + own).abs().mean(), abs=1e-3)
            assert cell["r"] == 1


def test_each_station_and_month_has_its_own_bias(planted):
    sites, read = planted
    cells = read("by_station_month").set_index(["id", "month"])["bias_h"]
    expected = {
        (site.id, month): bias + site.own
        for site in sites.itertuples()
        for month, bias in zip((12, 1), PLANTED[site.region], strict=True)
    }
    assert cells.to_dict() == pytest.approx(expected, abs=1e-3)


def test_errors_are_classed_by_image_count(planted):
    sites, read = planted
    classes = read("by_image_count").set_index(["region", "images"])["mae_h"]
    own = sites.query("region == 'Tropical Northeast Oriental'")["own"]
    assert classes["Tropical Northeast Oriental"].to_dict() == pytest.approx(
        {"5 to 10": (own - 1.5).abs().mean(), "11 to 20": (own - 0.8).abs().mean()}, abs=1e-3
    )


def test_products_are_compared_on_the_days_that_all_have(store, table, scored):
    other = make_store(store.store, product="other")
    for day, hours in enumerate([np.nan, *HOURS[1:5]], start=1):
        put_day(other, date(2024, 7, day), hours + 2)
    series = table("series.csv", "sdu_h", [5, 8.5, 0.5, np.nan, 3, 7])
    station = table("a.csv", "sunshine_h", HOURS, **PLACE)
    found = scored("--stations", station, "--product", "daily,other", "--estimates", series)
    assert found["bias_h"].to_dict() == {"daily": 1, "other": 2, "series": 0}
    assert found["mean_observed_h"].tolist() == [4] * 3


def test_flagged_and_missing_days_are_not_scored(store, table, scored):
    station = table("a.csv", "sunshine_h", [5, 39.2, np.nan, 10, -1, 7], **PLACE)
    assert scored("--stations", station).loc["daily", ["n", "rmse_h"]].tolist() == [3, 1]
    assert scored("--stations", station, "--start", "2024-07-02", "--end", "2024-07-05")["n"].item() == 1


def test_false_zeros_are_scored_with_and_without(store, table, sdu):
    station = table("a.csv", "sunshine_h", [5, 8.5, 0, 0, 3, 7], **PLACE)  # the first zero is true
    done = succeeded(sdu("validate", "--stations", station, "--out", "out"))
    row = pd.read_csv("out/false_zeros.csv").iloc[0]
    assert (row["false_zeros"], row["bias_with_h"], row["bias_without_h"]) == (1, 2.75, 1.1)
    assert pd.read_csv("out/scores.csv")["bias_h"].item() == 2.75
    assert "On 1 day a station reports 0 h" in done.stderr


def test_each_daily_file_is_opened_once(store, table, scored, monkeypatch):
    opened, real = Counter(), h5py.File
    monkeypatch.setattr(h5py, "File", lambda path, *a, **k: opened.update([path]) or real(path, *a, **k))
    stations = [table(f"{k}.csv", "sunshine_h", HOURS, lat=-15.7 - k / 20, lon=-47.9) for k in range(5)]
    assert scored("--stations", *stations)["n"].item() == 30
    assert list(opened.values()) == [1] * 6


def test_stations_that_cannot_be_paired_are_named_and_the_rest_scored(store, table, scored):
    stations = [
        table("good.csv", "sunshine_h", HOURS, **PLACE),
        table("far.csv", "sunshine_h", HOURS, lat=15.79, lon=47.93),
        table("nowhere.csv", "sunshine_h", HOURS),
        table("old.csv", "sunshine_h", HOURS, "1990-01-01", **PLACE),
        table("sparse.csv", "sunshine_h", HOURS[:4], **PLACE),
    ]
    found = scored("--stations", *stations, "--min-completeness", "0.8")
    assert found["stations"].item() == 1
    for words in ("far (15.79, 47.93)", "no coordinates for station nowhere", "out: old.", "out: sparse."):
        assert words in found.attrs["stderr"]


def test_a_damaged_day_is_named_and_left_out(store, table, scored):
    (store.store / "daily/2024/sdu_20240702.nc").write_bytes(b"cut")
    found = scored("--stations", table("a.csv", "sunshine_h", HOURS, **PLACE))
    assert found["n"].item() == 5
    assert "sdu_20240702.nc" in found.attrs["stderr"]


@pytest.mark.parametrize(
    ("station", "arguments", "cause"),
    [
        ({}, [], "no coordinates for station a"),
        ({"lat": 15.79, "lon": -47.93}, [], "off the grid of daily (its grid is -48,-16,-47.6,-15.6)"),
        (
            {"start": "2020-01-01", **PLACE},
            [],
            "no days in common: the stations have 2020-01-01 to 2020-01-06",
        ),
        ({"start": "2025-01-01", **PLACE}, [], "daily has 2024-07-01 to 2024-07-06"),
        (PLACE, ["--period", "month"], "no months in common"),
        (PLACE, ["--start", "2025-01-01"], "the stations have no value from 2025-01-01"),
        (PLACE, ["--start", "2024-07-03", "--end", "2024-07-01"], "Swap them"),
        (PLACE, ["--product", "other"], "Choose --product daily"),
        (PLACE, ["--store", "elsewhere"], "no store at"),
        (PLACE, ["--estimates", "absent.csv"], "cannot read absent.csv"),
        (PLACE, ["--out", "a.csv"], "Give a folder"),
    ],
)
def test_unusable_input_is_refused_with_its_cause(store, table, refused, station, arguments, cause):
    assert cause in refused("--stations", table("a.csv", "sunshine_h", HOURS, **station), *arguments)


def test_results_never_replace_or_join_the_input(store, table, refused):
    station = table("in/pairs.csv", "sunshine_h", HOURS, **PLACE)
    before = station.read_bytes()
    assert "one of the input files" in refused("--stations", station, "--out", "in")
    assert "lies in the input folder" in refused("--stations", "in", "--out", "in/results")
    assert (list(station.parent.iterdir()), station.read_bytes()) == ([station], before)


def test_published_monthly_totals_are_compared_with_the_products_months(tmp_path, table, scored):
    (tmp_path / "totals.csv").write_text("date,sunshine_h\n2024-06,200\n2024-07,240\n")
    hours = np.r_[np.full(30, 7.0), np.full(26, 8.0), np.full(5, np.nan)]  # five in a row void July
    found = scored(
        "--stations", "totals.csv", "--estimates", table("series.csv", "sdu_h", hours, "2024-06-01")
    )
    assert found.loc["series", ["n", "bias_h"]].tolist() == [1, 10]


def test_days_on_which_a_product_has_no_value_are_counted(sdu, tmp_path):
    (tmp_path / "a.csv").write_text("date,sunshine\n" + "".join(f"2024-07-0{d},{d}\n" for d in range(1, 10)))
    # The 2nd and the 7th are blank and the 4th is absent. The 1st, 8th and 9th lie outside its period.
    rows = ("02,", "03,3", "05,5", "06,7", "07,")
    (tmp_path / "sat.csv").write_text("date,sdu_h\n" + "".join(f"2024-07-{row}\n" for row in rows))
    said = "“sat” has no value on 3 of the 6 days observed in its period"
    result = succeeded(sdu("validate", "--stations", "a.csv", "--estimates", "sat.csv"))
    assert said in result.stderr
    assert [line.split(",")[-1] for line in result.stdout.splitlines()] == ["no_value", "3"]
    succeeded(sdu("validate", "--stations", "a.csv", "--estimates", "sat.csv", "--out", "out"))
    assert said in (tmp_path / "out/report.html").read_text()
