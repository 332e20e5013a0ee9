import numpy as np
import pvlib
import pytest

from sdu_core.science.methods.heliosat import weights
from testkit.sites import one_day, times_of

LAT, LON = -16.0, -48.0


def sun(minutes):
    times = times_of("2024-07-15", minutes=minutes).tz_localize("UTC")
    return pvlib.solarposition.spa_python(times, LAT, LON)["elevation"]


def test_a_clear_day_lasts_as_long_as_the_sun_is_above_2p5_degrees():
    assert one_day("heliosat", 0.09).sdu == pytest.approx((sun(1) > 2.5).sum() / 60, abs=0.03)


@pytest.mark.parametrize("index", [0.1, 0.2, 0.3, 0.37, 0.45, 0.9])
def test_a_site_against_the_beam_worked_forwards(index):
    elevation = sun(30)[lambda degrees: degrees > 5]
    zenith = 90 - elevation
    top = pvlib.irradiance.get_extra_radiation(197, solar_constant=1361)
    clear = pvlib.clearsky.ineichen(zenith, pvlib.atmosphere.get_relative_airmass(zenith), 3, dni_extra=top)
    k = 1 - index
    sunny = (clear["dni"] * max(k - 0.38 * (1 - k), 0) ** 2.5 >= 120).to_numpy(float)
    n = (sunny + np.r_[sunny[0], sunny[:-1]]) / 2
    weight = np.where(sunny, np.maximum(n, 0.4), 0.05 * n)
    day = one_day("heliosat", 0.09 + index * (0.8 - 0.09))
    assert day.sdu == pytest.approx((sun(1) > 2.5).sum() / 60 * weight.mean(), abs=0.03)
    assert day.cloudiness == pytest.approx(index, abs=1e-3)


def window(sunny_cells, centre):
    around = np.arange(24) < sunny_cells - centre
    return np.insert(around, 12, centre).reshape(5, 5)


def test_the_weights_of_a_full_window():
    sunny = np.stack([window(20, True), window(5, False), window(3, True), window(25, True)])
    expected = [0.04 * 20, 0.05 * 0.02 * (5 + 20), 0.4, 0.02 * (25 + 3)]
    assert weights(sunny, np.ones_like(sunny))[:, 2, 2] == pytest.approx(expected)


def test_missing_cells_are_not_cloud_and_a_missing_image_is_passed_over():
    seen = np.stack([window(10, True), window(0, False), window(25, True)])
    sunny = np.stack([window(8, True), window(0, False), window(25, True)])
    assert weights(sunny, seen)[:, 2, 2] == pytest.approx([0.8, np.nan, 0.9], nan_ok=True)


def test_the_corner_of_a_clear_grid_is_fully_sunny():
    clear = np.ones((2, 6, 7), bool)
    assert (weights(clear, clear) == 1).all()
