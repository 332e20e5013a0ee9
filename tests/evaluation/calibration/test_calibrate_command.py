"""`sdu calibrate` as a user meets it: the real record, its cautions and its refusals."""

import io
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sdu_core.ground.stations.station import day_length
from testkit.exit_codes import rejected, succeeded
from testkit.sites import reflectance, times_of, write_series, write_stations
from testkit.stores import make_store

DATES = pd.date_range("2024-01-01", "2024-02-29")
CLOUD = np.random.default_rng(0).uniform(0, 1, 60)
LENGTH = day_length(DATES, -16, -48)
HOURS = (0.9 - 0.8 * CLOUD) * LENGTH


@pytest.fixture
def calibrate(sdu):
    write_series("A.csv", times_of("2024-01-01", 60), reflectance(CLOUD).repeat(48))
    write_stations({"A": (-16, -48, "", DATES, HOURS)})
    common = "--stations", "stations.csv", "--method", "kandirmaz", "--rmin", "constant"
    return lambda *more, estimates=("--estimates", "A.csv"): sdu("calibrate", *common, *estimates, *more)


@pytest.mark.parametrize("method", ["beam", "cptec", "heliosat", "kandirmaz", "shamim", "zhu"])
def test_every_method_follows_the_proxy_at_desert_rock(sdu, data, method):
    series, reference = data / "desert-rock/goes16_band2.csv", data / "desert-rock/reference.csv"
    common = "--lat", 36.62373, "--lon", -116.01947, "--method", method
    done = succeeded(
        sdu("calibrate", "--stations", reference, "--estimates", series, *common, "--out", "c.toml")
    )
    skill = pd.read_csv(io.StringIO(done.stdout), index_col="scored")
    assert (skill.n == 85).all()
    assert (skill.r > 0.85).all()
    assert "there is one station" in done.stderr
    days = pd.read_csv(
        io.StringIO(succeeded(sdu("series", series, *common, "--coefficients", "c.toml")).stdout)
    )
    pairs = days.merge(pd.read_csv(reference), on="date")
    rmse = np.sqrt(np.mean((pairs.sdu_h - pairs.sunshine_h) ** 2))
    assert rmse == pytest.approx(skill.rmse_h["fitted_days"], abs=0.02)


def test_a_held_out_month_is_scored_with_the_other_months_fit(calibrate):
    write_stations({"A": (-16, -48, "", DATES, HOURS + 1.0 * (DATES.month == 2))})
    skill = tomllib.loads(succeeded(calibrate()).stdout)["skill"]
    assert skill["held_out_months"]["rmse_h"] == pytest.approx(1, abs=0.03)
    assert skill["fitted_days"]["rmse_h"] == pytest.approx(0.5, abs=0.03)
    assert "held_out_stations" not in skill


def test_one_month_of_two_stations_is_scored_on_held_out_stations(calibrate):
    Path("B.csv").write_bytes(Path("A.csv").read_bytes())
    write_stations({"A": (-16, -48, "", DATES, HOURS), "B": (-16, -48, "", DATES, HOURS + 0.5)})
    done = succeeded(calibrate("--end", "2024-01-31", estimates=("--estimates", "A.csv", "B.csv")))
    skill = tomllib.loads(done.stdout)["skill"]
    assert skill["held_out_stations"]["rmse_h"] == pytest.approx(0.5, abs=0.01)
    assert "held_out_months" not in skill
    assert "no month could be held out" in done.stderr


def test_a_thin_month_takes_the_pooled_set_and_untested_sets_are_called_so(calibrate):
    write_series("A.csv", times_of("2024-01-01", 65), reflectance(np.resize(CLOUD, 65)).repeat(48))
    write_stations({"A": (-16, -48, "", pd.date_range("2024-01-01", periods=65), np.resize(HOURS, 65))})
    done = succeeded(calibrate("--by", "Month"))
    assert [group["months"] for group in tomllib.loads(done.stdout)["group"]] == [[1], [2]]
    assert "take a coarser set: Mar (5)" in done.stderr
    assert "says little about the sets of --by" in done.stderr


def test_missing_cards_entered_as_zero_do_not_bend_the_fit(calibrate):
    write_stations({"A": (-16, -48, "", DATES, np.where(np.sort(CLOUD)[2] >= CLOUD, 0, HOURS))})
    done = succeeded(calibrate())
    assert tomllib.loads(done.stdout)["coefficients"] == pytest.approx({"e": 0.9, "f": 0.8}, abs=0.002)
    assert "likely missing: 3" in done.stderr


def test_stations_that_do_not_match_the_images_get_a_warning(calibrate):
    write_stations({"A": (-16, -48, "", DATES, np.roll(HOURS, 1))})
    assert "Check their dates and coordinates" in succeeded(calibrate()).stderr


@pytest.mark.parametrize(
    ("more", "words"),
    [
        (("--end", "2024-01-31"), "too few data: 31 days of station A"),
        (("--start", "2024-01-25", "--end", "2024-02-05"), "too few data: 12 days"),
        (("--start", "2024-02-29"), "too few data: 1 day of"),
        (("--by", "week"), "--by cannot be 'week'"),
        (("--by", "month", "--by", "season"), "--by cannot be"),
        (("--by", "region"), "no station has one"),
        (("--method", "cloud-type"), "cloud-type cannot use"),
        (("--estimates", "stations.csv"), "Give one kind"),
        (("--estimates", "absent.csv"), "absent.csv"),
    ],
)
def test_refusals_write_nothing(calibrate, more, words):
    done = calibrate("--out", "c.toml", *more)
    assert (done.returncode, done.stdout) == (2, "")
    assert words in done.stderr
    assert not Path("c.toml").exists()


def test_days_that_are_all_alike_are_refused(calibrate):
    write_stations({"A": (-16, -48, "", DATES, (0.9 + 0.02 * CLOUD) * LENGTH)})
    assert "hardly varies" in rejected(calibrate()).stderr


def test_without_images_the_cause_is_named(calibrate):
    assert "no store at" in rejected(calibrate(estimates=())).stderr
    make_store("sdu-data")
    assert "holds no slots" in rejected(calibrate(estimates=())).stderr
    Path("A.csv").write_text("time,temperature\n2024-01-01T12:00,3\n")
    assert "Give a site's series" in rejected(calibrate()).stderr


def test_only_an_earlier_fit_is_replaced(calibrate):
    Path("sdu.toml").write_text('coefficients = "c.toml"\n')
    for name in ("stations.csv", "A.csv", "sdu.toml"):
        before = Path(name).read_bytes()
        assert "Choose another name" in rejected(calibrate("--out", name)).stderr
        assert Path(name).read_bytes() == before
    assert [calibrate("--out", "c.toml").returncode for _ in range(2)] == [0, 0]


def test_a_fit_is_used_only_with_its_own_r_min(sdu, calibrate):
    hint = succeeded(calibrate("--out", "c.toml")).stderr.rpartition("Use it with: ")[2].split()
    series = "series", "A.csv", "--lat", -16, "--lon", -48
    assert sdu(*series, *hint).returncode == 0
    refused = sdu(*series, "--method", "kandirmaz", "--coefficients", "c.toml")
    assert refused.returncode == 2 and "c.toml was fitted with --rmin constant" in refused.stderr
