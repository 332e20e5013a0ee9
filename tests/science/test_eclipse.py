import ephem
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sdu_core.science import eclipse


def at(text):
    return pd.Timestamp(text, tz="UTC").timestamp()


# Greatest eclipse in Espenak and Meeus (2006), with its dynamical time turned into UTC.
TOTAL = at("2020-12-14 16:13:28"), -40.3, -67.9
ANNULAR = at("2027-02-06 15:59:33"), -31.3, -48.5


@pytest.mark.parametrize(("greatest", "covered", "lasts"), [(TOTAL, 1, 130), (ANNULAR, 0.9281**2, 471)])
def test_the_published_magnitude_time_and_duration(greatest, covered, lasts):
    moment, lat, lon = greatest
    seconds = np.arange(-300, 301, 2)
    curve = np.array([eclipse.obscuration(moment + second, lat, lon) for second in seconds])
    assert curve.max() == pytest.approx(covered, abs=5e-4)
    central = seconds[curve > curve.max() - 2e-4]
    assert np.ptp(central) == pytest.approx(lasts, abs=12)
    assert central.mean() == pytest.approx(0, abs=15)  # the place is published to 0.1°


@given(st.sampled_from([TOTAL, ANNULAR]), st.integers(-7200, 7200), st.floats(-55, 10), st.floats(-80, -35))
def test_a_cell_seen_later_than_its_slot_gets_the_light_of_its_own_time(greatest, offset, lat, lon):
    """Against the library's own sky for an observer there."""
    observer = ephem.Observer()
    observer.lat, observer.lon, observer.pressure = str(lat), str(lon), 0
    observer.date = pd.Timestamp(greatest[0] + offset, unit="s").to_pydatetime()
    sun, moon = ephem.Sun(observer), ephem.Moon(observer)
    expected = eclipse.light_left(ephem.separation(sun, moon) / sun.radius, moon.radius / sun.radius)
    assert eclipse.light(greatest[0], offset, lat, lon) == pytest.approx(expected, abs=0.005)
    if expected < 0.999:
        assert eclipse.shaded_slot(greatest[0] + offset - 2700, lat, lon)


@pytest.mark.parametrize(
    ("separation", "moon"), [(0, 0.93), (0.4, 1.03), (1.0, 0.95), (1.7, 1.0), (2.1, 1.0)]
)
def test_the_light_left_is_a_sum_over_a_drawing_of_the_sun(separation, moon):
    y, x = np.mgrid[-1:1:600j, -1:1:600j]
    inside = x**2 + y**2 < 1
    brightness = inside * (1 - eclipse.LIMB_DARKENING * (1 - np.sqrt(inside * (1 - x**2 - y**2))))
    hidden = np.hypot(x - separation, y) < moon
    assert eclipse.light_left(separation, moon) == pytest.approx(
        brightness[~hidden].sum() / brightness.sum(), abs=2e-3
    )
    assert eclipse.overlap(separation, moon) / np.pi == pytest.approx(hidden[inside].mean(), abs=2e-3)


def test_only_the_days_of_an_eclipse_are_looked_at():
    hours = pd.date_range("2019-01-01", "2021-01-01", freq="h", tz="UTC")
    days = {f"{hour:%F}" for hour in hours if eclipse.is_near(hour.timestamp())}
    assert days == {"2019-01-06", "2019-07-02", "2019-12-26", "2020-06-21", "2020-12-14"}
    assert eclipse.light(TOTAL[0], 0, [30.0, 40.3], [-90.0, 112.1]).tolist() == [1, 1]  # and the antipode
