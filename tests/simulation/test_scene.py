from datetime import date

import numpy as np
import pandas as pd
import pvlib
import pyproj
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sdu_core.science import solar
from sdu_core.simulation.scene import Scene

DAY = date(2024, 7, 15)
NOON = solar.midnight(DAY) + 15 * 3600
LAT, LON = np.linspace(-40, 10, 60)[:, None], np.linspace(-80, -35, 60)


@pytest.mark.parametrize("cover", [0, 0.15, 0.4, 0.8, 1])
def test_the_cloudy_share_is_the_one_asked_for(cover):
    days = NOON + 86_400 * np.arange(30)[:, None, None]
    assert np.mean(Scene(cloud_cover=cover).optical_depth(days, LAT, LON) > 0) == pytest.approx(
        cover, abs=0.03
    )


def test_a_clear_day_is_sunny_from_a_few_degrees_of_elevation_and_an_overcast_one_never():
    minutes = pd.date_range("2024-07-15", periods=1440, freq="min", tz="UTC")
    elevation = pvlib.solarposition.spa_python(minutes, -15.8, -47.9).elevation
    hours = Scene(cloud_cover=0).sunshine(DAY, -15.8, -47.9)
    assert (elevation > 4).sum() / 60 < hours < (elevation > 2).sum() / 60
    assert Scene(cloud_cover=1).sunshine(DAY, -15.8, -47.9) == 0


def test_a_cloud_that_stops_the_beam_is_brighter_than_the_ground_where_clouds_are_flat():
    scene = Scene(cloud_height_km=0)
    shaded = scene.beam(NOON, LAT, LON) < 120
    excess = scene.reflectance(NOON, LAT, LON) - scene.clear_reflectance(NOON, LAT, LON)
    assert 0.1 < shaded.mean() < 0.7
    assert excess[shaded].min() > 0.03 and np.median(excess[~shaded]) == 0


class OneCloud(Scene):
    """A thick cloud of 0.03° radius over a whole degree of latitude and longitude."""

    def optical_depth(self, seconds, lat, lon):
        return 50.0 * (np.hypot(lat - np.rint(lat), lon - np.rint(lon)) < 0.03)


def around(lat, lon):
    steps = np.linspace(-0.3, 0.3, 201)
    return np.meshgrid(lat + steps, lon + steps, indexing="ij")


@pytest.mark.parametrize("hour", [12, 19])
@pytest.mark.parametrize("lat", [-25, 12])
def test_a_shadow_falls_where_the_suns_position_puts_it(lat, hour):
    time, scene = pd.Timestamp(f"2024-03-20T{hour}:00Z"), OneCloud(ground=0.1, cloud_height_km=5)
    sun = pvlib.solarposition.spa_python(pd.DatetimeIndex([time]), lat, -50).iloc[0]
    metres = 5000 * np.tan(np.radians(sun.zenith))
    expected = pyproj.Geod(ellps="WGS84").fwd(-50, lat, sun.azimuth + 180, metres)[1::-1]
    lats, lons = around(lat, -50)
    shaded = scene.beam(time.timestamp(), lats, lons) < 120
    assert (lats[shaded].mean(), lons[shaded].mean()) == pytest.approx(expected, abs=0.003)
    dark = scene.reflectance(time.timestamp(), lats, lons) < 0.05
    assert dark.any() and shaded[dark].all()


@pytest.mark.parametrize(("lat", "lon"), [(-33, -56), (10, -95), (40, -105)])
def test_a_cloud_is_seen_where_the_satellites_line_of_sight_meets_the_ground(lat, lon):
    to_space = pyproj.Transformer.from_crs("EPSG:4979", "EPSG:4978")
    cloud, satellite = np.array(to_space.transform([lat, 0], [lon, -75.2], [5000, 35_786_000])).T
    line = cloud[:, None] + (cloud - satellite)[:, None] * np.linspace(0, 5e-4, 2000)
    *place, height = to_space.transform(*line, direction="INVERSE")
    lats, lons = around(lat, lon)
    bright = OneCloud(ground=0.1, cloud_height_km=5).reflectance(NOON + 7200, lats, lons) > 0.5
    expected = np.array(place)[:, np.abs(height).argmin()]
    assert (lats[bright].mean(), lons[bright].mean()) == pytest.approx(expected, abs=0.003)


def test_the_weather_depends_on_the_seed_and_moves():
    now = Scene(1).optical_depth(NOON, LAT, LON).ravel()
    soon, other = Scene(1).optical_depth(NOON + 600, LAT, LON), Scene(2).optical_depth(NOON, LAT, LON)
    assert 0.8 < np.corrcoef(now, soon.ravel())[0, 1] < 0.999
    assert abs(np.corrcoef(now, other.ravel())[0, 1]) < 0.2


@given(st.integers(0, 3), st.floats(0, 1), st.floats(-80, 80), st.floats(-180, 180))
def test_a_point_has_the_value_that_it_has_in_a_grid(seed, cover, lat, lon):
    scene = Scene(seed, cover)
    alone = scene.reflectance(NOON, lat, lon)
    assert 0 < alone < 1
    assert scene.reflectance(NOON, [[0], [lat]], [lon, 0])[1, 0] == pytest.approx(alone, rel=1e-3)


def test_an_impossible_cover_is_refused():
    with pytest.raises(ValueError, match="between 0 and 1"):
        Scene(cloud_cover=40)
