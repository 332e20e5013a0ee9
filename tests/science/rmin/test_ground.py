"""What the R_min fields make of simulated months whose ground is known."""

from datetime import date

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from sdu_core.base.flags import Status
from sdu_core.base.packing import FILL, SCALE
from sdu_core.base.settings import Settings
from sdu_core.compute.from_arrays import InMemorySlots, daily_from_arrays
from sdu_core.science.rmin.samples import HalfHourSummary, summarise
from testkit.skies import simulated_month, site

JULY = date(2017, 7, 1)


def days_at_imperatriz(count, values):
    """`values` is a number, or broadcasts against (day, half hour of the UTC day)."""
    return site(np.arange(count * 48) / 2, np.broadcast_to(values, (count, 48)).ravel(), day=JULY)


@pytest.mark.parametrize(
    "sky",
    [
        {},
        {"cover": 0.2},
        {"cover": 0.7},
        {"cloud": (0.6, 0.6), "shadow": (0.5, 0.5)},
        {"shadow": (0.02, 0.3)},
    ],
    ids=["half cloudy", "fair", "cloudy", "uniform clouds and shadows", "bad pixels"],
)
def test_each_surface_gets_its_ground_and_its_sunshine(sky):
    month = simulated_month(**sky)
    fields = InMemorySlots(month.images, Settings()).fields(date(2023, 10, 1))
    close = np.abs(fields.diurnal * SCALE - month.ground[fields.half_hours, None]) <= 0.015
    ever_clear = month.ever_clear[fields.half_hours]
    assert ((close & ever_clear).sum(axis=(0, 1)) / ever_clear.sum(axis=(0, 1)) >= 0.95).all()
    days = daily_from_arrays(month.images, Settings(method="beam"))
    assert not (days.status_flag & ~Status.ECLIPSE).any()  # that of 14 October
    assert np.abs((days.sdu.mean("time") - month.sunshine).mean("lat")).max() < 0.3


def test_afternoons_under_thickening_cumulus_keep_a_dark_ground():
    rng, hour = np.random.default_rng(0), np.arange(48) / 2
    cumulus = np.clip((hour - 14) / 3, 0, 1) * rng.uniform(0.1, 0.6, (31, 48))
    fields = InMemorySlots(days_at_imperatriz(31, 0.04 + cumulus), Settings()).fields(JULY)
    darkest = (0.04 + cumulus).min(axis=0)
    for half_hour in range(34, 40):
        assert fields.diurnal[fields.half_hours == half_hour] * SCALE < min(0.12, darkest[half_hour])


def test_a_half_hour_that_is_lit_on_a_few_cloudy_days_takes_its_neighbours_ground():
    values = np.full((31, 48), 0.06)
    values[:, 20] = [np.nan] * 28 + [0.6, 0.62, 0.61]
    fields = InMemorySlots(days_at_imperatriz(31, values), Settings()).fields(JULY)
    assert fields.diurnal[fields.half_hours == 20].item() * SCALE == pytest.approx(0.06)


def test_the_monthly_field_is_the_3_by_3_mean_of_the_lowest_from_14_to_16_utc():
    lowest = np.array([[0.03, 0.06, 0.09], [0.05, np.nan, 0.07], [0.04, 0.08, 0.1]])
    images = days_at_imperatriz(3, 0.3).drop_vars(["lat", "lon"]) + xr.DataArray(
        lowest * 0, {"lat": [-5.52, -5.48, -5.44], "lon": [-47.48, -47.44, -47.4]}
    )
    images[48 + 28, 0], images[96 + 32, 1:] = lowest[0], lowest[1:]  # 14:00 and 16:00
    images[[27, 33]] *= 0.01  # 13:30 and 16:30
    monthly = InMemorySlots(images, Settings()).fields(JULY).monthly * SCALE
    assert monthly[0, 0] == pytest.approx((0.03 + 0.06 + 0.05) / 3, abs=1e-4)
    assert monthly[1, 1] == pytest.approx(np.nanmean(lowest), abs=1e-4)


@pytest.mark.parametrize(
    ("lon", "window", "first_hour"), [(-47.48, None, 14), (-47.48, "11,12", 11), (-116, None, 19)]
)
def test_the_monthly_window_follows_the_setting_or_else_local_noon_off_the_default_grid(
    lon, window, first_hour
):
    rising = days_at_imperatriz(3, 0.001 + np.arange(48) / 400).assign_coords(lon=lon)
    monthly = InMemorySlots(rising, Settings(rmin_window=window)).fields(JULY).monthly * SCALE
    assert monthly.item() == pytest.approx(0.001 + first_hour / 200)


@pytest.mark.parametrize("method", ["beam", "cptec"])
@pytest.mark.parametrize("rmin", ["diurnal", "monthly"])
@pytest.mark.parametrize("count", [1, 5])
def test_overcast_first_days_are_not_sunny(method, rmin, count):
    days = daily_from_arrays(days_at_imperatriz(count, 0.48), Settings(method=method, rmin=rmin))
    assert (days.sdu == 0).all()
    assert (days.status_flag & Status.RMIN_FELL_BACK_TO_CONSTANT).all()


def test_a_month_of_stratus_is_not_taken_for_ground():
    stratus = np.random.default_rng(0).uniform(0.42, 0.8, (62, 48))
    alone = daily_from_arrays(days_at_imperatriz(31, stratus[:31]), Settings())
    assert alone.sdu.max() < 0.1
    assert (alone.status_flag == Status.RMIN_FELL_BACK_TO_CONSTANT | Status.LOW_CONTRAST).all()
    stratus[:31] = 0.05
    august = daily_from_arrays(days_at_imperatriz(62, stratus), Settings()).sel(time="2017-08")
    assert august.sdu.max() < 0.1
    assert (august.status_flag & ~Status.ECLIPSE == Status.RMIN_FELL_BACK_TO_EARLIER_FIELD).all()


@pytest.mark.parametrize(("level", "by_day", "by_image"), [(0.7, 0.08, 0.05), (0.6, 0.06, 0.03)])
def test_a_steady_deck_is_not_taken_for_salt(level, by_day, by_image):
    rng = np.random.default_rng(0)
    deck = rng.normal(level, by_day, (31, 1)) + rng.normal(0, by_image, (31, 48))
    assert daily_from_arrays(days_at_imperatriz(31, deck), Settings()).sdu.mean() < 0.1


@pytest.mark.parametrize("method", ["beam", "cptec"])
def test_a_salt_flat_is_sunny_under_a_clear_sky_and_flagged(method):
    values = np.random.default_rng(0).normal(0.65, 0.008, (31, 48))
    values[:8] = 0.9
    days = daily_from_arrays(days_at_imperatriz(31, values), Settings(method=method))
    assert (days.status_flag == Status.LOW_CONTRAST).all()
    assert (days.sdu[:8] == 0).all()
    assert (days.relative_sdu[8:] > 0.92).all()


def test_the_month_in_which_a_series_stops_draws_on_the_weeks_before():
    days = daily_from_arrays(days_at_imperatriz(32, np.r_[[0.25] * 31, 0.7][:, None]), Settings())
    assert (days.sdu[-1], days.status_flag[-1]) == (0, 0)


@given(st.lists(st.integers(1, 32766) | st.just(FILL) | st.integers(400, 600), max_size=40), st.randoms())
def test_a_summary_holds_only_samples_and_ignores_their_order(samples, random):
    def summary_of(values):
        out = np.empty((len(HalfHourSummary._fields), 1, 1), np.int16)
        summarise(
            np.array(values, np.int16).reshape(-1, 1, 1),
            [np.ones((1, 1), bool)] * len(values),
            HalfHourSummary(*out),
        )
        return HalfHourSummary(*out.ravel().tolist())

    summary, valid = summary_of(samples), [sample for sample in samples if sample != FILL]
    assert summary == summary_of(random.sample(samples, len(samples)))
    assert summary.best in (valid or [FILL])
    assert summary.second in (*valid, FILL)
    assert (summary.samples, summary.window_min) == (len(valid), min(valid, default=FILL))
