"""Lasting and fresh snow. All images here are simulated."""

from datetime import date

import numpy as np
import pytest
import xarray as xr
from pvlib.location import lookup_altitude

from sdu_core.base.dates import days_between
from sdu_core.base.flags import Status
from sdu_core.base.settings import Settings
from sdu_core.compute.from_arrays import daily_from_arrays
from sdu_core.ground.altitude import highest_ground
from sdu_core.pipeline.rmin import update_rmin
from sdu_core.science.rmin.snow import fresh_snow_line, lasting_snow_line, scatter
from testkit.skies import put_sky, run_day
from testkit.stores import make_store

ANDES, PATAGONIA, AMAZON = (-32.8, -70.0), (-45.0, -69.0), (-5.0, -60.0)
SIDE = 7
TERRAIN = np.random.default_rng(0).uniform(0.4, 0.65, (SIDE, SIDE))  # the reflectance of the land under snow


def july(values, place, first=1, last=31, **choices):
    """`values` is on (day, half hour of the UTC day, lat, lon)."""
    times = np.datetime64("2021-07-01", "s") + np.arange(len(values) * 48) * 1800
    lat, lon = (centre + 0.04 * np.arange(size) for centre, size in zip(place, values.shape[2:], strict=True))
    images = xr.DataArray(values.reshape(-1, lat.size, lon.size), {"time": times, "lat": lat, "lon": lon})
    settings = Settings(**{"method": "beam"} | choices)
    return daily_from_arrays(images, settings, start=date(2021, 7, first), end=date(2021, 7, last))


def eighth_day(sky, place, side=SIDE, **choices):
    """The middle cell on a day that looks like `sky`, after a clear week on dark ground."""
    values = np.full((8, 48, side, side), 0.12)
    values[7] = sky
    values += np.random.default_rng(1).normal(0, 0.003, values.shape)
    return july(values, place, 8, 8, **choices).isel(time=0, lat=side // 2, lon=side // 2)


@pytest.mark.parametrize(
    ("place", "month", "lasting", "fresh"),
    [
        (ANDES, 7, True, True),
        ((-9.12, -77.6), 2, True, True),  # the Cordillera Blanca, in the tropics
        ((39.8, -105.7), 4, True, True),  # the Front Range
        ((39.74, -105.18), 5, False, True),  # Golden
        ((-41.1, -71.3), 7, True, True),  # Bariloche
        ((-28.2, -49.8), 7, False, False),  # the highlands of Santa Catarina, where snow seldom lasts a day
        ((-34.6, -58.5), 7, False, False),  # Buenos Aires
        ((-39.28, -71.95), 12, False, False),  # Pucón in summer
        ((-0.2, -78.5), 7, False, False),  # Quito
        ((-12.05, -77.0), 7, False, False),  # Lima, under its winter stratus
        ((-49.0, -85.0), 7, False, False),  # the open Pacific
    ],
)
def test_where_snow_can_lie(place, month, lasting, fresh):
    lat, lon = (np.array([degrees]) for degrees in place)
    altitude = highest_ground(lat, lon).item()
    assert (altitude >= lasting_snow_line(lat, month), altitude >= fresh_snow_line(lat, month)) == (
        lasting,
        fresh,
    )


def test_the_altitude_is_the_highest_of_pvlibs_round_the_cell():
    lat, lon, steps = np.array([-33.04, -16.52]), np.array([-70.12, -68.12, -65.04]), (-1 / 12, 0, 1 / 12)
    expected = [[max(lookup_altitude(y + i, x + j) for i in steps for j in steps) for x in lon] for y in lat]
    np.testing.assert_array_equal(highest_ground(lat, lon), expected)


def test_scatter_is_the_residual_of_a_fitted_line():
    seconds, values = 1800.0 * np.arange(7), np.array([0.5, 0.52, np.nan, 0.45, 0.47, 0.4, 0.41])
    residuals = np.polyfit(np.delete(seconds, 2), np.delete(values, 2), 1, full=True)[1]
    assert scatter(seconds, values) == pytest.approx(np.sqrt(residuals[0] / 4))
    assert scatter(seconds[:5], values[:5]) == np.inf


def test_a_bright_peak_among_dark_neighbours_is_snow_in_the_andes_and_doubted_in_the_amazon():
    rng = np.random.default_rng(0)
    values = np.full((31, 48, 3, 3), 0.1)
    values[..., 1, 1] = rng.uniform(0.48, 0.62, (31, 48))  # too unsteady to recur
    values[::2] = rng.uniform(0.8, 1, (16, 48, 1, 1))
    andes, amazon = (july(values, place, 1, 2).isel(lat=1, lon=1) for place in (ANDES, AMAZON))
    assert andes.relative_sdu[0] < 0.05 < 0.8 < andes.relative_sdu[1]
    assert (andes.status_flag & ~int(Status.SNOW_COVER) == Status.LOW_CONTRAST).all()
    assert amazon.relative_sdu.max() < 0.1
    assert (amazon.status_flag == Status.LOW_CONTRAST | Status.RMIN_FELL_BACK_TO_MONTHLY).all()


@pytest.mark.parametrize("cadence", [30, 60])
def test_fresh_snow_that_melts_under_a_clear_sky_is_sunny(cadence):
    day = eighth_day(TERRAIN * np.linspace(1.3, 0.7, 48)[:, None, None], PATAGONIA, cadence=cadence)
    assert day.relative_sdu > 0.9
    assert day.status_flag & Status.SNOW_COVER


def test_cloud_that_moves_in_over_fresh_snow_is_still_cloud():
    sky = np.tile(TERRAIN, (48, 1, 1))
    sky[34:] = np.random.default_rng(2).uniform(0.85, 1, (14, SIDE, SIDE))  # from 17:00 UTC, soon after noon
    assert eighth_day(sky, PATAGONIA).relative_sdu == pytest.approx(0.47, abs=0.04)


@pytest.mark.parametrize(
    ("sky", "place", "side", "flagged"),
    [
        (TERRAIN + 0.1, AMAZON, SIDE, False),
        (np.random.default_rng(3).uniform(0.6, 0.8, (48, SIDE, SIDE)), PATAGONIA, SIDE, False),
        (0.7, PATAGONIA, SIDE, True),
        (0.7, PATAGONIA, 1, True),
    ],
    ids=["a still deck in the tropics", "moving cloud", "an even deck", "a single pixel"],
)
def test_what_is_not_seen_to_be_snow_stays_cloud(sky, place, side, flagged):
    day = eighth_day(sky, place, side)
    assert day.relative_sdu < 0.05
    assert day.status_flag == Status.SNOW_COVER * flagged


def test_fresh_snow_does_not_depend_on_the_blocks(tmp_path):
    settings = make_store(tmp_path, "-69,-45,-68.76,-44.76", cadence=60, method="beam")
    for day in days_between(date(2021, 7, 1), date(2021, 7, 4)):
        slots = put_sky(settings, day, TERRAIN if day.day == 4 else 0.12)
    update_rmin(settings, day, closed=True)
    whole, pieces = (run_day(settings, day, slots, block=block).fields for block in ((9, 9), (2, 3)))
    assert (whole["relative_sdu"][1:-1, 1:-1] > 0.9).all()
    np.testing.assert_equal(pieces, whole)
