"""The default method on simulated images: its response by hand, its geometry, and its compiled loops."""

from datetime import date

import numpy as np
import pandas as pd
import pvlib
import pyproj
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sdu_core.base.flags import Status
from sdu_core.base.packing import SCALE
from sdu_core.science import solar
from sdu_core.science.day import Day, Images, Rules
from sdu_core.science.methods import ray
from sdu_core.science.methods.recipe import daily_fields
from sdu_core.science.rmin.fallback import RminSource
from sdu_core.science.rmin.fields import RminFields

DATE, GROUND = date(2024, 7, 15), 0.1
ROUND = {"thin": 0.05, "opaque": 0.35, "shadow": 0.53}


def day_of(values, hours, lat, lon, satellite_lon=-75.2, offset_s=0, rmin="diurnal"):
    """A day over a ground of 0.1, which a month of images has made sure of."""
    lat, lon, hours = (np.atleast_1d(np.asarray(axis, float)) for axis in (lat, lon, hours))
    shape = (hours.size, lat.size, lon.size)
    images = Images(
        np.broadcast_to(values, shape).astype(np.float32, order="C"),
        np.broadcast_to(offset_s, shape).astype(np.int16, order="C"),
        solar.midnight(DATE) + hours * 3600,
        np.broadcast_to(satellite_lon, hours.shape),
        lat,
        lon,
    )
    ground = np.full((48, *shape[1:]), round(GROUND / SCALE), np.int16)
    fields = RminFields(np.arange(48), ground, ground[0], np.full_like(ground[0], 30), ground[0] * 3)
    return Day(DATE, images, Rules(30, 85, "hold", rmin, GROUND, 0.465), [RminSource(fields)])


def over_ground(cloud):
    return cloud + (1 - cloud) ** 2 * GROUND / (1 - cloud * GROUND)


def site_shares(values, hours, lat=0, lon=-75.2, **more):
    day = day_of(np.reshape(values, (-1, 1, 1)), hours, lat, lon, **more)
    return ray.sunny_shares(day, ROUND)[0].ravel()


@pytest.mark.parametrize(("cloud", "share"), [(0, 1), (0.05, 1), (0.2, 0.5), (0.36, 0), (0.9, 0)])
def test_with_the_sun_and_satellite_overhead_the_share_falls_evenly_with_albedo(cloud, share):
    """On this date the Sun is 21.4° north, so μ is 0.93 and the depth counts 1.036 times."""
    depth = cloud / (1 - cloud) / 1.036
    assert site_shares(over_ground(depth / (1 + depth)), 17.1) == pytest.approx(share, abs=0.003)


def test_a_cloud_blocks_less_if_seen_at_a_slant_and_more_under_a_low_sun():
    cloud = over_ground(0.2)  # a scaled depth of 0.25
    # μ_view is 0.617 from 45° away: the depth becomes 0.25 × 0.617^1.75 × 1.036 = 0.111, an albedo of 0.100.
    assert site_shares(cloud, 17.1, satellite_lon=-120.2) == pytest.approx(0.833, abs=0.005)
    # Four hours from noon μ is 0.465: the depth becomes 0.25/0.682 = 0.367, an albedo of 0.268.
    assert site_shares(cloud, 13.11) == pytest.approx(0.273, abs=0.005)


@pytest.mark.parametrize(("lat", "lon"), [(-3, -60), (-6, -35), (-33, -71), (-50, -70), (20, -99)])
def test_a_clear_day_is_sunny_throughout_and_a_thick_overcast_has_no_sun(lat, lon):
    hours = np.arange(8, 27, 0.5)
    clear, overcast = (
        daily_fields(day_of(value, hours, lat, lon), ray.METHOD, ROUND) for value in (GROUND, 0.7)
    )
    rise, fall = solar.daylight(DATE, lat, lon, 2.5)
    assert (clear["sdu"].item(), overcast["sdu"].item()) == pytest.approx((fall - rise, 0), abs=1e-4)
    assert clear["status_flag"].item() == 0  # a single site lacks no neighbours


def test_a_passing_shadow_counts_but_ground_that_stays_dark_does_not():
    hours = np.arange(15, 19.5, 0.5)
    passing = np.where(hours == 17, GROUND * 0.72, GROUND)
    assert site_shares(passing, hours) == pytest.approx(np.where(hours == 17, 0.5, 1), abs=1e-3)
    assert site_shares(np.full(hours.size, GROUND * 0.5), hours) == pytest.approx(1)
    assert site_shares(passing, hours, rmin="constant") == pytest.approx(1)  # forest is darker than that


def test_a_faint_brightening_counts_as_cloud_only_over_a_ground_that_is_known():
    assert site_shares(over_ground(0.075), 17.1) < 0.95
    assert site_shares(over_ground(0.075), 17.1, rmin="constant") == 1


def slope(zenith, azimuth):
    """Kilometres east and north for each kilometre up."""
    return np.tan(np.radians(zenith)) * np.array([np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))])


def satellite_slope(lat, lon):
    local = pyproj.Transformer.from_pipeline(
        f"+proj=pipeline +step +proj=cart +step +proj=topocentric +lat_0={lat} +lon_0={lon}"
    )
    east, north, up = local.transform(-75.2, 0, 35_786_000)
    return np.array([east, north]) / up


@pytest.mark.parametrize("lat_step", [0.04, -0.04, 0.06])
@pytest.mark.parametrize(("lat", "lon"), [(-24, -50), (16, -90)])
@pytest.mark.parametrize("from_noon", [-3.5, 3.5])
def test_a_simulated_cloud_shades_the_cells_that_arithmetic_predicts(lat, lon, from_noon, lat_step):
    hour, cells = 12 - lon / 15 + from_noon, np.arange(-25, 26)
    sun = pvlib.solarposition.get_solarposition(pd.Timestamp(DATE) + pd.Timedelta(hours=hour), lat, lon)
    east, north = satellite_slope(lat, lon) - slope(sun["zenith"].item(), sun["azimuth"].item())
    per_km = np.array([north / (111.2 * lat_step), east / (111.2 * 0.04 * np.cos(np.radians(lat)))])
    image = np.full((51, 51), GROUND)
    image[24:27, 24:27] = 0.8
    # The slot is a quarter of an hour before the cells were seen.
    day = day_of(image, hour - 0.25, lat + lat_step * cells, lon + 0.04 * cells, offset_s=900)
    shade = 1 - ray.sunny_shares(day, ROUND)[0][0]

    centre = np.array([shade.sum(axis=1) @ cells, shade.sum(axis=0) @ cells]) / shade.sum()
    assert centre == pytest.approx(5 * per_km, abs=0.25)  # the mean of the heights
    assert shade.sum() == pytest.approx(9, rel=0.05)
    for height in (3, 6, 10):
        assert shade[*np.rint(25 + height * per_km).astype(int)] > 0.24
    assert shade[*np.rint(25 - 10 * per_km).astype(int)] == pytest.approx(0, abs=1e-6)


def random_sky(seed, size):
    rng, hours = np.random.default_rng(seed), np.arange(9, 24, 0.5)
    shape = (hours.size, size, size)
    values = np.where(rng.random(shape) < 0.5, rng.uniform(0.04, 0.12, shape), rng.uniform(0.1, 1.3, shape))
    values[rng.random(shape) < 0.002] = np.nan
    offset_s = rng.integers(-800, 800, (hours.size, 1, 1)) + 100 * (rng.random(shape) < 0.1)
    return values, hours, offset_s, rng.choice([-75.2, -60.0, np.nan], hours.size)


@given(st.integers(0, 999), st.floats(-50, 20), st.floats(-99, -30), st.integers(0, 29), st.integers(0, 29))
def test_the_compiled_loops_are_the_equations(seed, lat, lon, row, col):
    values, hours, offset_s, satellites = random_sky(seed, 30)
    axis = 0.04 * np.arange(30)
    day = day_of(
        values, hours, lat + axis, lon + axis, satellites, offset_s, "diurnal" if seed % 3 else "constant"
    )
    seen = ~np.isnan(day.values[:, row, col])
    compiled, plain = ray.sunny_shares(day, ROUND)[0][:, row, col], ray.cell_shares(day, (row, col), ROUND)
    assert compiled[seen] == pytest.approx(plain[seen, 0], abs=2e-5)


@pytest.mark.parametrize("corner", [(12, 12), (13, 31), (40, 44)])
def test_a_box_of_3_by_3_cells_with_its_margin_equals_a_large_one_to_the_bit(corner):
    values, hours, offset_s, satellites = random_sky(1, 60)
    lat, lon = (np.arange(60) - 600) / 25, (np.arange(60) - 1250) / 25
    large = daily_fields(day_of(values, hours, lat, lon, satellites, offset_s), ray.METHOD, ROUND)
    rows, cols = (slice(first - ray.METHOD.halo, first + 3 + ray.METHOD.halo) for first in corner)
    box = day_of(values[:, rows, cols], hours, lat[rows], lon[cols], satellites, offset_s[:, rows, cols])
    inner = slice(ray.METHOD.halo, -ray.METHOD.halo)
    for name, small in daily_fields(box, ray.METHOD, ROUND).items():
        np.testing.assert_array_equal(small[inner, inner], large[name][rows, cols][inner, inner], name)


def test_cells_whose_ray_leaves_the_image_use_what_there_is_and_say_so():
    axis = 0.04 * np.arange(30)
    day = day_of(over_ground(0.15), np.arange(10, 21, 0.5), -16 + axis, -48 + axis)
    fields = daily_fields(day, ray.METHOD, ROUND)
    lacking = fields["status_flag"] == Status.NEIGHBOURS_LACKING
    assert lacking[:, [0, -1]].all() and lacking[-1].all() and not lacking[12:18, 12:18].any()
    assert fields["sdu"][-1, -1] == pytest.approx(fields["sdu"][15, 15], abs=0.15)


def test_the_uncertainty_is_largest_under_broken_cloud_and_grows_with_gaps_and_doubtful_ground():
    def stated(cloud, step=0.5, **more):
        day = day_of(over_ground(cloud), np.arange(10, 21, step), -16, -48, **more)
        return daily_fields(day, ray.METHOD, ROUND)["sdu_uncertainty"].item()

    assert stated(0) == pytest.approx(stated(0.9)) and 0.25 < stated(0) < 0.45
    assert 0.9 < stated(0.2) < 1.3
    assert stated(0, step=2) > stated(0) + 0.2 and stated(0, rmin="constant") > 0.9
