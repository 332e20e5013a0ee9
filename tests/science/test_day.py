"""The daily integral and its validity rules, on simulated series worked out by hand."""

from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sdu_core.base.errors import InputError
from sdu_core.base.flags import Status
from sdu_core.base.settings import Settings
from sdu_core.compute.from_arrays import daily_from_arrays
from sdu_core.science import solar
from testkit.skies import site

HOURS = np.arange(10, 20.6, 0.5)  # Imperatriz, 2017-07-15: sunrise 9.4, sunset 21.1 (Gava 2021)


def one_day(images, method="cptec", divided_by_cos=True, **settings):
    settings = Settings(method=method, rmin="constant", **settings)
    return daily_from_arrays(images, settings, divided_by_cos=divided_by_cos).squeeze("time")


@pytest.mark.parametrize(("edges", "hours"), [("legacy", 12.5), ("hold", 11.7), ("zero", 11.1)])
def test_the_papers_cloudless_day(edges, hours):
    day = one_day(site(HOURS, 0.05), edges=edges)
    assert day.sdu == pytest.approx(hours, abs=0.05)
    assert day.day_length == pytest.approx(11.7, abs=0.05)
    assert (day.image_count, day.quality_flag, day.status_flag, day.cloudiness) == (22, 3, 0, 0)


def test_trapezoids_run_over_the_true_times():
    hours, cloud = np.array([10.1, 12.2, 14.9, 17.05, 19.6]), np.array([0, 1, 0.5, 0.2, 0.6])
    rise, fall = solar.daylight(date(2017, 7, 15), -5.53, -47.48)
    expected = (10.1 - rise) + np.trapezoid(1 - cloud, hours) + 0.4 * (fall - 19.6)
    day = one_day(site(hours, 0.09 + 0.375 * cloud))
    assert day.sdu == pytest.approx(expected, abs=1e-3)
    assert day.relative_sdu == pytest.approx(expected / (fall - rise), abs=1e-3)
    assert day.cloudiness == pytest.approx(1 - day.relative_sdu.item(), abs=1e-5)


@pytest.mark.parametrize("method", ["cptec", "beam"])
def test_an_overcast_day_is_valid_and_zero(method):
    day = one_day(site(HOURS, 0.9), method)
    assert (day.sdu, day.cloudiness, day.image_count, day.status_flag) == (0, 1, 22, 0)


def test_an_overcast_image_takes_sunshine_away_and_a_missing_one_does_not():
    clear = one_day(site(HOURS, 0.05)).sdu.item()
    assert one_day(site(HOURS, np.where(HOURS == 15, 0.9, 0.05))).sdu == pytest.approx(clear - 0.5, abs=1e-4)
    for missing in (np.nan, 0, -0.01, np.inf):
        day = one_day(site(HOURS, np.where(HOURS == 15, missing, 0.05)))
        assert (day.sdu, day.image_count) == (pytest.approx(clear), 21)


@pytest.mark.parametrize(
    ("hours", "reason"),
    [
        ([11.5, 14, 16.5, 19], Status.TOO_FEW_IMAGES),
        (HOURS[HOURS >= 12.5], Status.GAP_AFTER_SUNRISE),
        (HOURS[(HOURS <= 13) | (HOURS >= 16.5)], Status.GAP_BETWEEN_IMAGES),
        (HOURS[HOURS <= 18], Status.GAP_BEFORE_SUNSET),
    ],
)
def test_a_badly_sampled_day_is_missing_with_its_reason(hours, reason):
    day = one_day(site(hours, 0.05))
    assert (day.status_flag, day.quality_flag, day.image_count) == (reason, 0, len(hours))
    assert np.isnan([day.sdu, day.relative_sdu, day.cloudiness, day.sdu_uncertainty]).all()


def test_a_gap_of_exactly_three_hours_is_allowed_but_uncertain():
    day = one_day(site(HOURS[(HOURS <= 13) | (HOURS >= 16)] + 1 / 60, 0.05))
    assert day.status_flag == 0
    assert day.sdu_uncertainty > 1.5 * one_day(site(HOURS, 0.05)).sdu_uncertainty


@pytest.mark.parametrize(("count", "quality"), [(5, 1), (10, 1), (11, 2), (20, 2), (21, 3), (30, 3), (31, 4)])
def test_image_count_classes(count, quality):
    day = one_day(site(np.linspace(10.5, 20, count), 0.05), cadence=10)
    assert (day.image_count, day.quality_flag) == (count, quality)


@pytest.mark.parametrize(("method", "hours"), [("cptec", 17.1), ("beam", 16.3)])
def test_an_evening_after_midnight_utc_belongs_to_the_solar_day(method, hours):
    ushuaia = {"lat": -54.8, "lon": -68.3, "day": date(2024, 12, 21)}
    times = np.arange(8, 26, 0.5)
    clear = one_day(site(times, 0.05, **ushuaia), method)
    assert clear.time == np.datetime64("2024-12-21")
    assert clear.sdu == pytest.approx(hours, abs=0.06)
    assert one_day(site(times, np.where(times == 24, 0.9, 0.05), **ushuaia), method).sdu < clear.sdu - 0.45


def test_a_glowing_horizon_is_not_cloud():
    images = site([9.46, *HOURS], 0.0)
    mu = solar.cos_zenith(images.time.astype("datetime64[s]").astype(float), -5.53, -47.48)
    assert 89 < np.degrees(np.arccos(mu[0])) < 90
    day = one_day(images.copy(data=np.r_[0.008, 0.05 * mu[1:]]), divided_by_cos=False)
    assert (day.sdu, day.image_count) == (pytest.approx(day.day_length.item()), 22)


def test_the_nearest_image_serves_a_slot_and_a_neighbour_stands_in():
    hours = np.arange(10, 20.6, 1 / 6)
    on_slot = np.arange(hours.size) % 3 == 0
    day = one_day(site(hours, np.where(on_slot, 0.05, 0.9)))
    assert (day.image_count, day.cloudiness) == (22, 0)
    assert one_day(site(hours, np.where(on_slot, np.nan, 0.9))).cloudiness == 1


def test_the_midnight_sun_gives_24_hours():
    day = one_day(site(np.arange(4.5, 28, 0.5), 0.05, lat=-75, lon=-60, day=date(2024, 12, 21)), "beam")
    assert (day.sdu, day.day_length) == (pytest.approx(24), pytest.approx(24))


def test_arrays_that_cannot_be_used_are_refused():
    with pytest.raises(InputError, match="need the coordinates"):
        one_day(site(HOURS, 0.05).drop_vars("lat"))
    with pytest.raises(InputError, match="off the globe"):
        one_day(site(HOURS, 0.05, lat=-95))
    with pytest.raises(InputError, match="times are UTC"):
        one_day(site([1, 2, 3], 0.05))


days = st.fixed_dictionaries(
    {
        "lat": st.floats(-60, 60),
        "lon": st.floats(-170, 170),
        "day": st.dates(date(2000, 1, 1), date(2040, 1, 1)),
    }
)
options = st.fixed_dictionaries(
    {
        "method": st.sampled_from(["beam", "cptec"]),
        "edges": st.sampled_from(["hold", "zero"]),
        "max_zenith": st.sampled_from([85, 89]),
    }
)


@given(days, options, st.integers(0, 2**32), st.floats(0, 1))
def test_sunshine_is_bounded_and_a_brighter_image_never_adds_any(place, settings, seed, brighter):
    rng = np.random.default_rng(seed)
    hours = 12 - place["lon"] / 15 + np.arange(-10, 10, 0.5) + rng.uniform(-0.2, 0.2, 40)
    values = rng.uniform(0.01, 0.6, 40) ** rng.integers(1, 3)
    day = one_day(site(hours, values, **place), **settings)
    assert 0 <= day.sdu <= day.day_length
    assert 0 <= day.cloudiness <= 1
    assert (
        one_day(site(hours, values + brighter * (rng.random(40) < 0.2), **place), **settings).sdu
        <= day.sdu + 1e-5
    )
    order = rng.permutation(40)
    assert one_day(site(hours[order], values[order], **place), **settings).identical(day)
