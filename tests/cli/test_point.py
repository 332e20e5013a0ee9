import csv
import io
from datetime import date

import numpy as np
import openpyxl
import pandas as pd
import pytest

from sdu_core.base.flags import Status
from testkit.daily_stores import put_period
from testkit.stores import make_store

FARM = "--lat", -15.97, "--lon", -47.99  # in the north-west cell


@pytest.fixture(autouse=True)
def settings(tmp_path):
    settings = make_store(tmp_path / "sdu-data", "-48,-16,-47.96,-15.96")
    put_period(settings, "2024-07-01", [[1, 2], [8.123, 4]])
    put_period(settings, "2024-07-02", [[1, 2], [0, 4]], final=False)
    put_period(settings, "2024-07-04", np.nan)
    put_period(settings, "2024-07-05", 3.5, status=Status.DAY_NOT_OVER, final=False)
    return settings


def pick(text, *columns):
    return [[row[name] for name in columns] for row in csv.DictReader(io.StringIO(text))]


def test_a_places_days(sdu):
    done = sdu("point", *FARM)
    assert done.returncode == 0
    assert done.stdout.startswith("date,sdu_h,day_length_h,image_count,quality_flag,")
    assert pick(done.stdout, "date", "sdu_h", "image_count", "sdu_so_far_h", "status", "reasons") == [
        ["2024-07-01", "8.123", "22", "", "final", ""],
        ["2024-07-02", "0", "22", "", "provisional", ""],
        ["2024-07-03", "", "", "", "missing", ""],
        ["2024-07-04", "", "0", "", "final", "too few images"],
        ["2024-07-05", "", "22", "3.5", "running", "day not over"],
    ]
    assert pick(done.stdout, "simulated")[0] == ["true"]


def test_a_month_as_both_ends(sdu_ok, tmp_path):
    assert sdu_ok("point", *FARM, "--start", "2024-07", "--end", "2024-07", "--out", "a.csv").stdout == ""
    assert pick((tmp_path / "a.csv").read_text(), "date")[::30] == [["2024-07-01"], ["2024-07-31"]]


def test_monthly_values(sdu_ok, settings):
    put_period(settings, "2024-06-01..2024-06-26", 6)
    assert pick(
        sdu_ok("point", *FARM, "--monthly").stdout, "month", "sdu_mean_h", "sdu_sum_h", "valid_days"
    ) == [
        ["2024-06", "6", "180", "26"],
        ["2024-07", "", "", "2"],
    ]


@pytest.mark.parametrize(
    "content",
    [
        "name,lat,lon\nSão José,-15.97,-47.99\nFar,10,10\nLow,-16,-47.96\n".encode(),
        "Nome;Longitude;Latitude\r\nSão José;-47,99;-15,97\r\nFar;10;10\r\nLow;47,96 W;16 S\r\n".encode(
            "cp1252"
        ),
    ],
)
def test_a_table_of_places(sdu, sdu_ok, tmp_path, content):
    (tmp_path / "farms.csv").write_bytes(content)
    done = sdu_ok("point", "--places", "farms.csv", "--end", "2024-07-01")
    assert pick(done.stdout, "id", "lat", "sdu_h") == [["São José", "-15.97", "8.123"], ["Low", "-16", "2"]]
    assert "left out: Far at latitude 10" in done.stderr
    assert sdu("point", "--places", "farms.csv", "--out", "farms.csv").returncode == 2
    assert (tmp_path / "farms.csv").read_bytes() == content


def test_a_place_without_coordinates_names_its_line(sdu, tmp_path):
    (tmp_path / "farms.csv").write_text("id,lat,lon\na,-16,-48\nb,,-48\n")
    done = sdu("point", "--places", "farms.csv")
    assert (done.returncode, "farms.csv, line 3" in done.stderr) == (2, True)


def test_no_value_is_exit_1_with_the_reasons(sdu):
    done = sdu("point", *FARM, "--start", "2024-07-03", "--end", "2024-07-04")
    assert (done.returncode, "too few images" in done.stdout) == (1, True)


def test_a_damaged_file_is_named(sdu_ok, settings):
    (settings.store / "daily/2024/sdu_20240702.nc").write_bytes(b"")
    done = sdu_ok("point", *FARM)
    assert pick(done.stdout, "sdu_h")[:2] == [["8.123"], [""]]
    assert "sdu_20240702.nc" in done.stderr


def test_another_grid_in_the_environment_is_refused(sdu, monkeypatch):
    monkeypatch.setenv("SDU_BBOX", "-49,-17,-47,-15")
    done = sdu("point", *FARM)
    assert (done.returncode, "was made with bbox" in done.stderr) == (2, True)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--lat -16", "give either --lat and --lon"),
        ("--lat 16 --lon 48", "Did you mean -16, -48?"),
        ("--lat -48 --lon -16", "Did you mean -16, -48?"),
        ("--lat -16 --lon -48 --start 2025", "run from 2024-07-01 to 2024-07-05"),
        ("--places nowhere.csv", "nowhere.csv"),
    ],
)
def test_wrong_usage(sdu, arguments, cause):
    done = sdu("point", *arguments.split())
    assert (done.returncode, done.stdout, cause in done.stderr) == (2, "", True), done.stderr


def test_months_that_all_lack_a_value_exit_1(sdu, settings):
    done = sdu("point", *FARM, "--monthly")
    assert done.returncode == 1 and "no month has a value" in done.stderr


def test_a_workbook_has_numbers_and_dates_and_names_stay_text(sdu, tmp_path):
    names = ["=1+1", "+SUM(A1)", "@A1", "#N/A", "007", "1-2", "São\x07 José"]
    (tmp_path / "farms.csv").write_text(
        "name,lat,lon\n" + "".join(f"{name},-15.97,-47.99\n" for name in names)
    )
    assert sdu("point", "--places", "farms.csv", "--end", "2024-07-03", "--out", "a.XLSX").returncode == 0
    header, *rows = openpyxl.load_workbook(tmp_path / "a.XLSX").active.iter_rows()
    labels = [row[[cell.value for cell in header].index("id")] for row in rows[::3]]
    assert [cell.value for cell in labels] == [*names[:-1], "São José"]
    assert {cell.data_type for cell in labels} == {"s"}
    assert (rows[0][0].value.date(), [row[1].value for row in rows[:3]]) == (
        date(2024, 7, 1),
        [8.123, 0, None],
    )


def test_semicolons_and_decimal_commas(sdu_ok, tmp_path):
    (tmp_path / "farms.csv").write_text("name,lat,lon\nFaz. São; 1.5,-15.97,-47.99\n")
    sdu_ok("point", "--places", "farms.csv", "--decimal-comma", "--out", "a.csv")
    assert (tmp_path / "a.csv").read_bytes().startswith(b"\xef\xbb\xbfdate;sdu_h;")
    row = pd.read_csv("a.csv", sep=";", decimal=",").iloc[0]
    assert (row.sdu_h, row.lat, row.id) == (8.123, -15.97, "Faz. São; 1.5")


def test_radiation_follows_the_other_columns_and_is_missing_with_the_sunshine(sdu_ok):
    table = pd.read_csv(io.StringIO(sdu_ok("point", *FARM, "--radiation", "--angstrom", "0.2,0.6").stdout))
    assert list(table)[11:14] == ["simulated", "solar_radiation_mj", "extraterrestrial_mj"]
    share = table.solar_radiation_mj / table.extraterrestrial_mj
    np.testing.assert_allclose(share[:3], [0.2 + 0.6 * 8.123 / 11.07, 0.2, np.nan], atol=0.002)
