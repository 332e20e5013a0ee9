"""`sdu series` on a simulated table, saved in the ways that people save tables, and on a real one."""

import io

import numpy as np
import pandas as pd
import pytest

from sdu_core.base.settings import Settings
from sdu_core.ground.site_series import read_series
from sdu_core.science import solar
from testkit.exit_codes import succeeded

LAT, LON = -5.53, -47.48
PLACE = ("--lat", LAT, "--lon", LON)


@pytest.fixture
def table():
    """Four days round NOAA's gain step: clear, but overcast on the third."""
    times = pd.date_range("2019-04-21", periods=4 * 48, freq="30min")
    mu = solar.cos_zenith(times.to_numpy("datetime64[s]").astype(float), LAT, LON).clip(0)
    return pd.DataFrame(
        {"time": times, "reflectance_factor": (np.where(times.day == 23, 0.7, 0.06) * mu).round(5)}
    )


def save(table, folder, **options):
    table.to_csv(folder / "site.csv", index=False, **options)
    return folder / "site.csv"


def days_of(result):
    assert result.returncode == 0, result.stderr
    return pd.read_csv(io.StringIO(result.stdout), index_col="date")


def test_daily_rows_with_zero_for_overcast_and_nothing_for_missing(sdu, table, tmp_path):
    result = sdu("series", save(table[table.time.dt.day != 22], tmp_path), *PLACE, "--method", "cptec")
    assert result.stdout.startswith("date,sdu_h,day_length_h,image_count,quality_flag,")
    assert result.stdout.splitlines()[2].startswith("2019-04-22,,11.8")
    days = days_of(result)
    np.testing.assert_allclose(days.sdu_h / days.day_length_h, [1, np.nan, 0, 1], atol=1e-3)
    assert days.reasons["2019-04-22"] == "too few images"
    assert "3 of 4 days are valid" in result.stderr


@pytest.mark.parametrize(
    "options",
    [
        {"encoding": "utf-16", "sep": "\t"},
        {"encoding": "utf-8-sig", "lineterminator": "\r\n", "date_format": "%Y-%m-%dT%H:%M:%SZ"},
        {"encoding": "cp1252", "sep": ";", "decimal": ",", "header": ["Data Hora", "Fator de Refletância"]},
        {"date_format": "%d/%m/%Y %H:%M"},
        {"date_format": "%m/%d/%Y %I:%M %p"},
        {"header": ["TIME (UTC)", "Reflectance Factor"], "quoting": 1},
    ],
)
def test_other_spellings_give_the_same_result(sdu, table, tmp_path, options):
    expected = succeeded(sdu("series", save(table, tmp_path), *PLACE)).stdout
    assert len(expected.splitlines()) == 5
    shuffled = pd.concat([table, table[:30]]).sample(frac=1, random_state=0)
    assert succeeded(sdu("series", save(shuffled, tmp_path, **options), *PLACE)).stdout == expected


def test_reflectance_in_per_cent_and_codes_for_missing(sdu, table, tmp_path):
    expected = days_of(sdu("series", save(table, tmp_path), *PLACE))
    per_cent = np.where(table.time.dt.day == 23, 70.0, 6.0)
    per_cent[[30, 31]] = -999, 9999
    days = days_of(
        sdu("series", save(pd.DataFrame({"time": table.time, "reflectance (%)": per_cent}), tmp_path), *PLACE)
    )
    np.testing.assert_allclose(days.sdu_h, expected.sdu_h)
    assert (expected.image_count - days.image_count).tolist() == [2, 0, 0, 0]


def test_start_end_and_out(sdu, table, tmp_path):
    path = save(table, tmp_path)
    lines = succeeded(sdu("series", path, *PLACE)).stdout.splitlines()
    assert not succeeded(
        sdu("series", path, *PLACE, "--start", "2019-04-22", "--end", "2019-04-23", "--out", "o.csv")
    ).stdout
    assert (tmp_path / "o.csv").read_text().splitlines() == [lines[0], *lines[2:4]]


def test_values_are_taken_as_given_unless_a_satellite_is_named(table, tmp_path):
    def noon_gains(**options):
        series = read_series(save(table, tmp_path), LAT, LON, Settings(gain="GOES-16=1.1"), **options)
        return series.images.to_numpy()[30::48] / table.reflectance_factor.to_numpy()[30::48]

    np.testing.assert_allclose(noon_gains(), 1)
    np.testing.assert_allclose(noon_gains(satellite="g16"), 1.1 * np.array([0.9308, 0.9308, 0.9308, 1]))
    np.testing.assert_allclose(noon_gains(satellite="GOES-19"), 1)
    table["time"] -= pd.Timestamp("2019-04-21") - pd.Timestamp("2015-02-16")
    np.testing.assert_allclose(noon_gains(satellite="GOES-13"), 1.314)


@pytest.mark.parametrize(
    ("change", "arguments", "message"),
    [
        (lambda t: t.assign(reflectance_factor=t.reflectance_factor * 100), (), "per cent"),
        (lambda t: t.assign(reflectance_factor=np.where(t.index % 2, 3.0, 70)), (), "per cent"),
        (lambda t: t.add_suffix(" (%)"), (), "darker than any ground"),
        (lambda t: t, ("--start", "2019-04-23", "--end", "2019-04-22"), "reversed"),
        (lambda t: t, ("--out", "store.json"), "would hold CSV"),
        (lambda t: t.rename(columns={"reflectance_factor": "x"}), (), "reflectance_factor"),
        (lambda t: t.assign(reflectance_factor=np.nan), (), "has no value"),
        (lambda t: t.assign(time=t.time.where(t.index != 30)), (), "line 32: a value has no time"),
        (lambda t: t.assign(time=t.time.where(t.index != 30, "2191-04-21")), (), "line 32: no satellite saw"),
        (lambda t: t.assign(time=t.time.dt.date), (), "no time of day"),
        (lambda t: t, ("--satellite", "GOES-61"), "GOES-61 is unknown"),
        (lambda t: t, ("--start", "2020-01-01"), "from 2019-04-21 to 2019-04-24"),
        (lambda t: t, ("--out", "site.csv"), "one of the input files"),
    ],
)
def test_bad_input_is_named(sdu, table, tmp_path, change, arguments, message):
    result = sdu("series", save(change(table), tmp_path), *PLACE, *arguments)
    assert (result.returncode, result.stdout) == (2, "")
    assert message in result.stderr


def test_a_longitude_with_the_wrong_sign_is_noticed(sdu, table, tmp_path):
    result = sdu("series", save(table, tmp_path), "--lat", LAT, "--lon", -LON)
    assert result.returncode == 1
    assert "fall after dark" in result.stderr
    assert "no day of" in result.stderr


def test_cptec_at_desert_rock_is_near_an_independent_implementation(sdu, data):
    folder = data / "desert-rock"
    place, method = ("--lat", 36.62373, "--lon", -116.01947), ("--method", "cptec", "--rmin", "monthly")
    days = days_of(sdu("series", folder / "goes16_band2.csv", *place, *method))
    error = (days.sdu_h - pd.read_csv(folder / "reference.csv", index_col="date").sunshine_h).dropna()
    assert (error.size, error.mean(), np.sqrt((error**2).mean())) == pytest.approx((85, -2.95, 3.28), abs=0.1)


def test_cells_saved_in_per_cent_format(sdu, table, tmp_path):
    expected = succeeded(sdu("series", save(table, tmp_path), *PLACE)).stdout
    table["reflectance_factor"] = table.reflectance_factor.map("{:.3%}".format).str.replace(".", ",")
    for heading in ("reflectance_factor", "reflectance_factor (%)"):
        assert (
            succeeded(sdu("series", save(table, tmp_path, sep=";", header=["time", heading]), *PLACE)).stdout
            == expected
        )


def test_blank_days_at_either_end_keep_their_rows(sdu, table, tmp_path):
    table.loc[table.time.dt.day.isin([21, 24]), "reflectance_factor"] = np.nan
    days = days_of(sdu("series", save(table, tmp_path), *PLACE))
    assert days.sdu_h.isna().tolist() == [True, False, False, True]
