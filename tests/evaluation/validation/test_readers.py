"""Estimates from tables, NetCDF grids and CPTEC's binaries."""

import gzip
from datetime import date

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from sdu_core.base.flags import Status
from testkit.stores import make_store, put_day

HOURS = np.array([5, 8.5, 0, 10, 3])
PLACE = {"lat": -15.79, "lon": -47.93}
FAR = {"lat": -10.0, "lon": -50.0}


@pytest.mark.parametrize(
    ("station", "estimates"),
    [
        ({}, {}),
        ({"id": "A", **PLACE}, {}),
        ({}, {"id": "A", **PLACE}),
        ({"id": "007"}, {"station": "7"}),
        ({"id": "1", "name": "São Luís"}, {"name": "SAO LUIS"}),
        ({"id": "A", **PLACE}, {"id": "cell", "lat": -15.8, "lon": -47.92}),
    ],
)
def test_one_site_pairs_with_or_without_names_and_places(table, scored, station, estimates):
    reference = table("reference.csv", "sunshine_h", HOURS, **station)
    found = scored(
        "--stations", reference, "--estimates", table("series.csv", "sdu_h", HOURS + 1, **estimates)
    )
    assert found.loc["series", ["n", "bias_h", "r"]].tolist() == [5, 1, 1]


@pytest.mark.parametrize("estimates", [{"id": "B"}, FAR])
def test_another_sites_estimates_are_not_paired(table, refused, estimates):
    reference = table("reference.csv", "sunshine_h", HOURS, id="A", **PLACE)
    message = refused(
        "--stations", reference, "--estimates", table("series.csv", "sdu_h", HOURS, **estimates)
    )
    assert "series.csv has no site that matches" in message


def test_tables_named_after_their_stations_make_one_product(table, scored, refused):
    stations = [table(f"{name}.csv", "sunshine_h", HOURS, id=name) for name in ("north", "south")]
    files = table("sdu_north.csv", "sdu_h", HOURS + 1), table("south-2024.csv", "sdu_h", HOURS + 2)
    found = scored("--stations", *stations, "--estimates", *files)
    assert found.loc["estimates", ["stations", "n", "bias_h"]].tolist() == [2, 10, 1.5]
    nameless = table("series.csv", "sdu_h", HOURS)
    assert "which of the 2 stations" in refused("--stations", *stations, "--estimates", nameless)


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-le", "cp1252", "utf-8-sig"])
def test_a_table_saved_by_a_spreadsheet_gives_the_same(table, scored, tmp_path, encoding):
    days = pd.date_range("2024-01-01", periods=300)
    hours = np.resize(HOURS, 300)
    rows = [f"{day:%d/%m/%Y};{value + 0.5}".replace(".", ",") for day, value in zip(days, hours, strict=True)]
    saved = tmp_path / "saved.csv"
    saved.write_text("\r\n".join(["Estimativas", "", "DATA;Insolação (h)", *rows]), encoding, newline="")
    found = scored("--stations", table("reference.csv", "sunshine_h", hours, days[0]), "--estimates", saved)
    assert found.loc["saved", ["n", "bias_h", "rmse_h"]].tolist() == [300, 0.5, 0.5]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("date,rain\n2024-07-01,3\n", "no sunshine column"),
        ("date,sdu_h\n2024-07-01,\n", "holds no estimate"),
        ("date,sdu_h\n2024-07-01,480\n", "line 2: 480 h cannot be a day's sunshine"),
        ("date,sdu_h\n2024-07-01,4\n2024-07-01,5\n", "conflicting duplicates"),
        ("date,sdu_h\n01/02/2024,4\n03/05/2024,5\n", "--date-order"),
        ("", "is empty"),
    ],
)
def test_unusable_tables_are_refused_with_the_cause(table, refused, tmp_path, text, cause):
    (tmp_path / "bad.csv").write_text(text)
    message = refused("--stations", table("reference.csv", "sunshine_h", HOURS), "--estimates", "bad.csv")
    assert "bad.csv" in message
    assert cause in message


def test_a_folder_is_one_product_whose_files_may_not_conflict(table, scored, refused, tmp_path):
    reference = table("reference.csv", "sunshine_h", HOURS)
    table("run/a.csv", "sdu_h", HOURS[:3] + 1)
    table("run/b.csv", "sdu_h", HOURS[2:] + 1, "2024-07-03")
    (tmp_path / "run/README").write_text("Estimates for July.\n")
    found = scored("--stations", reference, "--estimates", "run")
    assert found.loc["run", ["n", "bias_h"]].tolist() == [5, 1]
    assert "README" in found.attrs["stderr"]
    table("run/c.csv", "sdu_h", [9], "2024-07-05")
    message = refused("--stations", reference, "--estimates", "run")
    assert "b.csv and run/c.csv differ" in message


def sarah_day(folder, day, hours, *, status=0, units="h", north_first=False):
    """A daily file laid out as CM SAF documents it. Only the station's cell holds `hours`."""
    lat, lon = np.arange(-16.475, -15, 0.05, "f4"), np.arange(-48.475, -47, 0.05, "f4")
    grid = xr.DataArray(np.full((1, lat.size, lon.size), 1, "f4"), {"time": [day], "lat": lat, "lon": lon})
    grid[0, 14, 11] = hours  # centred on 15.775 S, 47.925 W
    data = xr.Dataset({"SDU": grid.assign_attrs(units=units), "record_status": ("time", [status])})
    data.attrs = {"institution": "EUMETSAT/CMSAF", "time_coverage_resolution": "P1D"}
    path = folder / f"download-{day:%j}"
    (data.isel(lat=slice(None, None, -1)) if north_first else data).to_netcdf(
        path, engine="netcdf4", encoding={"SDU": {"_FillValue": -999}}
    )
    return path


def test_sarah_daily_files_are_one_product(table, scored, tmp_path):
    days = pd.date_range("2024-07-01", periods=5)
    files = [
        sarah_day(tmp_path, days[0], 7),
        sarah_day(tmp_path, days[1], 10.5 * 3600, units="s"),
        sarah_day(tmp_path, days[2], 2, north_first=True),
        sarah_day(tmp_path, days[3], np.nan),
        sarah_day(tmp_path, days[4], 0, status=1),
    ]
    found = scored("--stations", table("a.csv", "sunshine_h", HOURS, **PLACE), "--estimates", *files)
    assert found.loc["SARAH", ["n", "bias_h", "rmse_h"]].tolist() == [3, 2, 2]


def test_unusable_grids_are_refused(table, refused, tmp_path):
    station = table("a.csv", "sunshine_h", HOURS, **PLACE)
    whole = sarah_day(tmp_path, pd.Timestamp("2024-07-01"), 7)
    (tmp_path / "cut.nc").write_bytes(whole.read_bytes()[:3000])
    xr.load_dataset(whole).rename(SDU="SIS").to_netcdf(tmp_path / "radiation.nc")
    assert "cannot read cut.nc" in refused("--stations", station, "--estimates", "cut.nc")
    assert "holds no sunshine duration" in refused("--stations", station, "--estimates", "radiation.nc")
    outside, unplaced = table("b.csv", "sunshine_h", HOURS, **FAR), table("c.csv", "sunshine_h", HOURS)
    assert "off the grid of SARAH" in refused("--stations", outside, "--estimates", whole)
    assert "no coordinates" in refused("--stations", unplaced, "--estimates", whole)


def test_the_real_monthly_sarah_file_is_scored_on_monthly_totals(data, table, scored, sdu):
    (path,) = (data / "sarah").glob("*.nc")
    with xr.open_dataset(path) as sarah:
        expected = sarah["SDU"].sel(lat=53.43, lon=-6.24, method="nearest").item()
    hours = np.resize(HOURS, 31)
    station = table("dublin.csv", "sunshine_h", hours, "2018-08-01", lat=53.43, lon=-6.24)
    daily = table("ours.csv", "sdu_h", np.where(np.arange(31) == 9, np.nan, 6), "2018-08-01")
    found = scored("--stations", station, "--estimates", path, daily)
    assert found["mean_observed_h"].tolist() == [hours.sum()] * 2
    assert found.loc["SARAH", "mean_estimate_h"] == pytest.approx(expected, abs=1e-3)
    assert found.loc["ours", "mean_estimate_h"] == 6 * 31
    assert sdu("validate", "--stations", station, "--estimates", path, "--out", "out").returncode == 0


def test_cptec_binaries_are_read_north_row_first_with_zero_as_missing(table, scored, tmp_path):
    for day, tenths in enumerate((65, 100, 0), start=1):
        frame = np.zeros((1800, 1800), "<u2")
        frame[944, 1302] = tenths  # (21.96 + 15.80) / 0.04 and (100 - 47.92) / 0.04
        content = gzip.compress(frame.tobytes(), 1) if day == 2 else frame.tobytes()
        (tmp_path / f"S11167051_2024070{day}0000").write_bytes(content)
    station = table("a.csv", "sunshine_h", HOURS, **PLACE)
    found = scored("--stations", station, "--estimates", *tmp_path.glob("S111*"))
    assert found.loc["CPTEC", ["n", "bias_h", "rmse_h"]].tolist() == [2, 1.5, 1.5]
    assert found.attrs["stderr"].count("Zeros are read as missing") == 1
    assert (
        scored("--stations", station, "--estimates", *tmp_path.glob("S111*"), "--keep-zeros")["n"].item() == 3
    )


def test_daily_files_score_alike_from_the_store_and_as_files(table, scored, tmp_path):
    settings = make_store(tmp_path / "store")
    field = np.arange(settings.grid.size).reshape(settings.grid.shape) / 20
    for day in range(1, 5):
        put_day(settings, date(2024, 7, day), field + day, status=Status.DAY_NOT_OVER * (day == 4))
    station = table("a.csv", "sunshine_h", HOURS, lat=-15.78, lon=-47.94)  # on the corner of four cells
    found = scored("--stations", station, "--store", "store", "--estimates", "store/daily/2024")
    assert found["n"].tolist() == [3, 3]
    assert found["mean_estimate_h"].tolist() == [field[6, 2] + 2] * 2


def test_sdus_own_flags_and_monthly_table_are_understood(table, scored):
    reference = table("reference.csv", "sunshine_h", HOURS)
    filled = table("filled.csv", "sdu_h", [6, 0, 1, 11, 4], quality_flag=[2, 0, 2, 2, 2], simulated="true")
    found = scored("--stations", reference, "--estimates", filled)
    assert found.loc["filled", ["n", "bias_h"]].tolist() == [4, 1] and "simulated" in found.attrs["stderr"]
    months = filled.with_name("months.csv")
    months.write_text("month,sdu_mean_h,sdu_sum_h,valid_days\n2024-07,6.5,201.5,31\n")
    july = table("july.csv", "sunshine_h", np.resize([5.0, 7.0], 31))
    assert scored("--stations", july, "--estimates", months).loc["months", "bias_h"] == 201.5 - 185
