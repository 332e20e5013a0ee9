from datetime import date

import numpy as np
import pandas as pd
import pvlib
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sdu_core.ground.stations import false_zeros
from sdu_core.ground.stations.station import Site, check_days, day_length

EQUATOR = Site("A", lat=0, lon=-50)


def flags(hours, site=EQUATOR):
    daily = pd.DataFrame({"sunshine_h": hours, "flag": "ok"}, pd.date_range("2024-03-01", periods=len(hours)))
    return list(check_days(daily.dropna(), site)["flag"])


def test_range():
    assert flags([-0.1, 0, 12, 12.1]) == ["negative", "ok", "ok", "over_day_length"]
    assert flags([24, 24.1], Site("A")) == ["ok", "over_day_length"]


def test_flat_line_takes_seven_days_in_a_row():
    assert flags([1] + [5] * 6 + [1]) == ["ok"] * 8
    assert flags([1] + [5] * 7 + [1]) == ["ok"] + ["flat_line"] * 7 + ["ok"]
    assert flags([5] * 4 + [np.nan] + [5] * 4) == ["ok"] * 8
    assert flags([13] * 7) == ["over_day_length"] * 7


def test_a_radiometer_may_repeat_a_sunny_day_but_not_a_zero():
    radiometer = Site("A", instrument="radiometer")
    assert flags([11] * 7 + [0] * 7, radiometer) == ["ok"] * 7 + ["flat_line"] * 7


def test_false_zeros():
    days = pd.date_range("2024-03-01", periods=4)
    observed, estimate = pd.Series([0, 0, 0.1, 0], days), pd.Series([9.0, 3, 9], days[:3])
    assert list(false_zeros(observed, estimate, np.full(4, 12))) == [True, False, False, False]


@given(st.dates(date(1990, 1, 1), date(2030, 1, 1)), st.floats(-56, 56), st.floats(-120, -30))
def test_day_length_agrees_with_spa(day, lat, lon):
    minutes = pd.date_range(pd.Timestamp(day) - pd.Timedelta(hours=lon / 15), periods=1440, freq="min")
    above = pvlib.solarposition.get_solarposition(minutes, lat, lon)["elevation"] > 0
    assert day_length([day], lat, lon)[0] == pytest.approx(above.sum() / 60, abs=1.5 / 60)
