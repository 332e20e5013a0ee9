"""`sdu merge`, on simulated fields."""

import io
import json
from datetime import date

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from sdu_core.base.flags import Status
from sdu_core.base.grid import Grid
from sdu_core.evaluation.merging.interpolation import fit_day, left_out_scores
from testkit.exit_codes import rejected, succeeded
from testkit.station_network import SITES, cells_of, inmet_sites, simulated_day, write_stations
from testkit.stores import make_store, put_day

DAY = date(2024, 7, 15)
MERGED = "sdu-data/merged/2024/sdu_20240715.nc"


@pytest.fixture
def small(tmp_path):
    """A store whose satellite gives 2 h less than five stations; its hours; and the station file."""
    settings = make_store(tmp_path / "sdu-data")
    hours = np.linspace(1, 7, settings.grid.size).reshape(settings.grid.shape).round(2)
    hours[0, 0], hours[0, 5] = np.nan, 10.5
    put_day(settings, DAY, hours)
    observed = hours[cells_of(settings.grid, SITES)] + 2
    return settings, hours, write_stations(tmp_path / "stations.csv", SITES, [DAY], observed)


def test_at_the_194_real_sites_the_merge_beats_every_other_map():
    rng, sites, grid = np.random.default_rng(0), inmet_sites(), Grid.from_bbox((-73, -34, -34, 4))
    _, satellite, observed = simulated_day(rng, grid, DAY, sites)
    pairs = sites.assign(observed=observed, estimate=satellite[cells_of(grid, sites)], day_length=12.5)
    rmse = left_out_scores(fit_day(DAY, pairs.assign(false_zero=False)).left_out).set_index("method")["rmse"]
    assert len(sites) == 194
    assert rmse["merged"] < 0.95 * rmse.drop("merged").min()


def test_the_merged_grid_is_nearer_the_truth_and_knows_its_error(sdu, tmp_path):
    rng, settings = np.random.default_rng(1), make_store(tmp_path / "sdu-data", "-50,-24,-40,-14")
    sites = inmet_sites().query("-50 < lon < -40 and -24 < lat < -14")
    truth, satellite, observed = simulated_day(rng, settings.grid, DAY, sites)
    put_day(settings, DAY, satellite)
    succeeded(
        sdu(
            "merge",
            DAY,
            "--stations",
            write_stations(tmp_path / "s.csv", sites, [DAY], observed),
            "--baselines",
        )
    )
    merged = xr.load_dataset(MERGED).isel(time=0)
    rmse = {
        name: np.sqrt(np.mean((merged[name].values - truth) ** 2)) for name in merged if "sdu" in name[:3]
    }
    assert rmse["sdu"] < np.sqrt(np.mean((satellite - truth) ** 2))
    assert rmse["sdu"] < min(
        rmse[f"sdu_{name}"] for name in ("inverse_distance", "ordinary_kriging", "spline")
    )
    against_a_station = np.hypot(rmse["sdu"], 0.8)
    assert merged["sdu_uncertainty"].mean().item() == pytest.approx(against_a_station, rel=0.25)


def test_a_merged_day_is_a_daily_file_of_its_own_product(small, sdu):
    settings, hours, stations = small
    source = (settings.store / "daily/2024/sdu_20240715.nc").read_bytes()
    scores = pd.read_csv(
        io.StringIO(succeeded(sdu("merge", DAY, "--stations", stations)).stdout), index_col="method"
    )
    assert scores.loc[["merged", "satellite"], "rmse_h"].tolist() == [0, 2]
    merged = xr.load_dataset(MERGED).isel(time=0)
    np.testing.assert_allclose(merged["sdu"], np.minimum(hours + 2, merged["day_length"]), atol=2e-3)
    np.testing.assert_allclose(merged["relative_sdu"], merged["sdu"] / merged["day_length"], atol=2e-3)
    assert (merged.attrs["merged_from"], merged.attrs["simulated"]) == ("daily", "true")
    assert json.loads(merged.attrs["leave_one_out_rmse_h"])["satellite"] == 2
    assert (settings.store / "daily/2024/sdu_20240715.nc").read_bytes() == source
    point = succeeded(sdu("point", "--lat=-15.8", "--lon=-47.8", "--product=merged"))
    assert pd.read_csv(io.StringIO(point.stdout))["sdu_h"].item() == pytest.approx(hours[5, 5] + 2, abs=0.01)
    assert sdu("export", DAY, "--product=merged", "--out=day.csv").returncode == 0
    assert "Not independent" in succeeded(sdu("validate", "--stations", stations, "--product=merged")).stderr


def test_the_pipeline_does_not_write_over_a_merged_product(small, sdu):
    succeeded(sdu("merge", "--stations", small[2]))
    done = sdu("backfill", DAY, DAY, "--product=merged", "--force")
    assert done.returncode == 2
    assert "merged with stations" in done.stderr
    assert (
        "already merged"
        in rejected(sdu("merge", "--stations", small[2], "--product=merged", "--into=twice")).stderr
    )


def test_a_false_zero_leaves_no_hole_and_is_still_scored(small, sdu):
    _, hours, stations = small
    stations.write_text(stations.read_text() + f"f,-16,-47.8,{DAY},0\n")  # the satellite has 10.5 h there
    scores = pd.read_csv(
        io.StringIO(succeeded(sdu("merge", "--stations", stations)).stdout), index_col="method"
    )
    assert xr.load_dataset(MERGED)["sdu"][0, 1, 5].item() == pytest.approx(hours[1, 5] + 2, abs=2e-3)
    with_it = np.sqrt((5 * 2**2 + 10.5**2) / 6)
    assert scores.loc["satellite", "rmse_with_false_zeros_h"] == pytest.approx(with_it, abs=1e-3)


def test_a_table_of_estimates_gets_scores_and_no_grid(small, sdu):
    settings, _, stations = small
    pd.read_csv(stations).eval("sdu_h = sunshine_h - 1")[["id", "date", "sdu_h"]].to_csv("e.csv", index=False)
    succeeded(sdu("merge", "--stations", stations, "--estimates=e.csv", "--out=scores.csv"))
    assert pd.read_csv("scores.csv")["rmse_h"].tolist()[:2] == [0, 1]
    assert not (settings.store / "merged").exists()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--into=daily"], "holds another product"),
        (["--into=../outside"], "--into cannot be"),
        (["--into=slots"], "--into cannot be"),
        (["2024-07-16"], "the stations have no value for 2024-07-16"),
        (["--out=stations.csv"], "one of the input files"),
    ],
)
def test_wrong_usage_is_refused(small, sdu, arguments, cause):
    done = sdu("merge", "--stations", small[2], *arguments)
    assert done.returncode == 2
    assert cause in done.stderr


def test_too_few_stations_and_unfinished_days_are_refused(small, sdu, tmp_path):
    settings, hours, stations = small
    three = write_stations(tmp_path / "three.csv", SITES[:3], [DAY], [5, 6, 7])
    assert "2024-07-15, has 3. Give more stations" in rejected(sdu("merge", "--stations", three)).stderr
    put_day(settings, DAY, hours, status=np.where(settings.grid.lon < -47.99, Status.DAY_NOT_OVER, 0))
    assert "not over" in rejected(sdu("merge", "--stations", stations)).stderr
    assert not (settings.store / "merged").exists()


def test_days_of_a_range_that_cannot_be_merged_are_named(sdu, small):
    done = sdu("merge", "2024-07-15", "2024-07-16", "--stations", small[2])
    assert done.returncode == 0 and "are not merged: 2024-07-16" in done.stderr
