"""zhu, kandirmaz and shamim against numbers worked by hand from the papers' formulas."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from testkit.sites import one_day, reflectance, times_of


@pytest.mark.parametrize(
    ("day", "lat", "expected"),
    [
        ("2024-04-15", 33, -0.6340 * 0.16 - 0.4066 * 0.4 + 0.9431),
        ("2024-07-15", 33, -0.4284 * 0.16 - 0.7873 * 0.4 + 0.9532),
        ("2024-11-30", 33, -0.5263 * 0.16 - 0.6803 * 0.4 + 0.9522),
        ("2024-12-01", 33, -0.3763 * 0.16 - 0.4273 * 0.4 + 0.9104),
        ("2024-07-15", -5.5, -0.3763 * 0.16 - 0.4273 * 0.4 + 0.9104),  # winter in the south
        ("2024-10-15", -33, -0.6340 * 0.16 - 0.4066 * 0.4 + 0.9431),
        ("2024-07-15", 0, (0.569736 + 0.679272) / 2),  # half summer, half winter
    ],
)
def test_zhu_follows_the_season(day, lat, expected):
    from_reflectance = one_day("zhu", reflectance(0.4), day, lat)
    from_amount = one_day("zhu", 0.4, day, lat, quantity="cloud_amount")
    assert from_reflectance.relative_sdu == pytest.approx(expected, abs=2e-4)
    assert from_amount.relative_sdu == pytest.approx(expected, abs=2e-4)
    assert from_amount.cloudiness == pytest.approx(0.4, abs=1e-4)


def test_zhu_holds_an_overcast_day_at_zero_and_counts_a_clear_sky_as_seen():
    assert one_day("zhu", 1.0, lat=33, quantity="cloud_amount").sdu == 0
    assert one_day("zhu", 0.0, lat=33, quantity="cloud_amount").relative_sdu == pytest.approx(0.9532)


def test_zhu_leaves_out_the_cloud_of_the_night():
    hours = times_of("2024-07-15").hour
    day = one_day("zhu", np.where((hours >= 9) & (hours < 22), 0.0, 1.0), quantity="cloud_amount")
    assert day.cloudiness == 0


def test_kandirmaz_is_a_line_in_the_plain_mean_of_the_images():
    # At 16 S, 48 W on 15 July the images from 10:30 to 20:00 UTC have the Sun above 5 degrees: 20 of them.
    cloud = np.where(np.isin(times_of("2024-07-15").hour, (12, 13, 14)), 0.8, 0.1)
    mean = (6 * 0.8 + 14 * 0.1) / 20
    day = one_day("kandirmaz", reflectance(cloud), coefficients={"coefficients": {"e": 0.9, "f": 1.2}})
    assert day.image_count == 20
    assert day.relative_sdu == pytest.approx(0.9 - 1.2 * mean, abs=2e-4)
    assert one_day("kandirmaz", reflectance(cloud)).relative_sdu == pytest.approx(1 - mean, abs=2e-4)
    assert day.sdu == pytest.approx(11.14 * (0.9 - 1.2 * mean), abs=0.02)  # the papers' day length


@pytest.mark.parametrize(
    ("day", "lat", "a", "b", "c", "d"),
    [
        ("2024-01-15", 20, -1.34, 1.20, 0.81, 0.22),
        ("2024-07-15", -16, -1.34, 1.20, 0.81, 0.22),
        ("2024-09-15", 5, -1.44, 1.07, 0.79, 0.27),
    ],
)
def test_shamim_from_equations_1_to_8_with_pvlib_as_the_sun(day, lat, a, b, c, d):
    import pvlib

    elevation = pvlib.solarposition.spa_python(times_of(day).tz_localize("UTC"), lat, -48)["elevation"]
    h = elevation[elevation > 5].to_numpy()
    norpix = np.sin(np.radians(h)) * pvlib.atmosphere.get_relative_airmass(90 - h)
    npix = norpix / (2.283 * h.clip(1.5, 65) ** -0.26 * np.exp(0.004 * h.clip(1.5, 65)))
    index = np.mean((0.5 * npix - 0.09 * npix) / (0.9 - 0.09 * npix))
    result = one_day("shamim", 0.5, day, lat)
    assert result.cloudiness == pytest.approx(index, abs=5e-4)
    assert 0.1 < result.relative_sdu < 0.9
    assert result.relative_sdu == pytest.approx((a * index + b - d) / c, abs=1e-3)


def test_shamim_is_held_within_the_day():
    assert one_day("shamim", 0.09).relative_sdu == 1  # January's formula gives 1.21
    assert one_day("shamim", 1.5).sdu == 0


@pytest.mark.parametrize("method", ["heliosat", "kandirmaz", "shamim", "zhu"])
@settings(max_examples=15)
@given(
    values=st.lists(st.floats(0.01, 1.3), min_size=48, max_size=48),
    more=st.floats(0, 0.5),
    lat=st.floats(-55, 55),
)
def test_brighter_cloud_never_adds_sunshine(method, values, more, lat):
    dim, bright = (one_day(method, np.add(values, extra), lat=lat) for extra in (0, more))
    assert 0 <= bright.sdu <= dim.sdu + 1e-5
    assert dim.sdu <= dim.day_length
