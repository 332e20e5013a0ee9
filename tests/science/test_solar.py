"""Solar geometry against pvlib's implementation of NREL's SPA."""

from datetime import UTC, date, datetime

import numpy as np
import pandas as pd
import pvlib
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sdu_core.science import solar, solar_grid

days = st.dates(date(1995, 1, 1), date(2045, 1, 1))
lats, lons = st.floats(-60, 60), st.floats(-180, 180)


def spa_zenith(seconds, lat, lon):
    times = pd.to_datetime(np.atleast_1d(seconds), unit="s", utc=True)
    return pvlib.solarposition.spa_python(times, lat, lon)["zenith"].to_numpy()


@given(days, st.integers(0, 86_399), st.floats(-90, 90), lons)
def test_zenith_is_within_two_hundredths_of_a_degree(day, second, lat, lon):
    seconds = solar.midnight(day) + second
    ours = np.degrees(np.arccos(np.clip(solar.cos_zenith(seconds, lat, lon), -1, 1)))
    assert ours == pytest.approx(spa_zenith(seconds, lat, lon)[0], abs=0.02)


@given(days, lats, lons)
def test_sunrise_and_sunset_are_within_half_a_minute(day, lat, lon):
    rise, fall = (solar.midnight(day) + hours * 3600 for hours in solar.daylight(day, lat, lon))
    below = spa_zenith([rise - 30, rise + 30, fall - 30, fall + 30], lat, lon) > 90
    assert below.tolist() == [True, False, False, True]


def test_sunset_after_midnight_utc_belongs_to_its_own_day():
    rise, fall = solar.daylight(date(2024, 12, 21), -54.8, -68.3)
    assert fall == pytest.approx(25 + 3 / 60, abs=1 / 60) and fall - rise == pytest.approx(17.1, abs=0.05)


def test_polar_night_and_midnight_sun():
    rise, fall = solar.daylight(date(2024, 6, 21), np.array([-75.0, 75.0]), -70)
    assert fall - rise == pytest.approx([0, 24])


@given(st.integers(-3600, 3600))
def test_the_grid_kernel_agrees_with_the_plain_formula(offset):
    seconds = datetime(2024, 3, 20, 15, tzinfo=UTC).timestamp()
    lat, lon = np.linspace(-55, 20, 7), np.linspace(-100, -30, 5)
    fast = solar_grid.cos_zenith(seconds, np.full((7, 5), offset, np.int16), lat, lon)
    assert fast == pytest.approx(solar.cos_zenith(seconds + offset, lat[:, None], lon), abs=3e-4)
