import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

from sdu_core.base.grid import Grid
from sdu_core.satellite.resample import regrid
from sdu_core.satellite.resample.regrid import footprint, regrid_points
from testkit.scans import cell_means

GRID = Grid.from_bbox((-51, -21, -49, -19))


def slanted(step, size):
    row, col = np.mgrid[:size, :size] - size / 2
    return -20.003 - step * (row + 0.1 * col), -50.002 + step * (col + 0.3 * row)


@pytest.mark.parametrize("at_once", [1_000_000, 500])
def test_fine_pixels_are_averaged_without_the_missing(monkeypatch, at_once):
    monkeypatch.setattr(regrid, "_PIXELS_AT_ONCE", at_once)
    lat, lon = slanted(0.00913, 150)
    values = np.random.default_rng(0).random(lat.shape)
    values[values > 0.8] = np.nan
    placed = regrid_points(GRID, lat, lon + 360, values)
    np.testing.assert_allclose(placed.values, cell_means(GRID, lat, lon, values), rtol=1e-5)
    np.testing.assert_array_equal(placed.covered, np.isfinite(cell_means(GRID, lat, lon, lat)))


@pytest.mark.parametrize("at_once", [1_000_000, 10])
def test_coarse_pixels_are_interpolated_as_far_as_they_reach(monkeypatch, at_once):
    monkeypatch.setattr(regrid, "_PIXELS_AT_ONCE", at_once)
    lat, lon = np.arange(-20.49, -19.4, 0.2), np.arange(-50.49, -49.4, 0.2)
    values = np.random.default_rng(0).random((6, 6))
    placed = regrid_points(GRID, lat[:, None], lon, values)
    rows, cols = np.abs(GRID.lat[:, None] - lat), np.abs(GRID.lon[:, None] - lon)
    inside = (rows.min(axis=1) < 0.1)[:, None] & (cols.min(axis=1) < 0.1)
    places = GRID.lat.clip(lat[0], lat[-1])[:, None], GRID.lon.clip(lon[0], lon[-1])
    expected = RegularGridInterpolator((lat, lon), values)(places)
    np.testing.assert_allclose(placed.values, np.where(inside, expected, np.nan), rtol=1e-5)
    np.testing.assert_array_equal(placed.covered, inside)


def test_a_lost_line_stays_missing_and_darkens_nothing():
    lat, lon, values = np.arange(-21.09, -18.8, 0.2), np.arange(-51.09, -48.8, 0.2), np.ones((12, 12))
    values[5] = np.nan
    placed = regrid_points(GRID, lat[:, None], lon, values).values
    expected = np.where(np.abs(GRID.lat - lat[5]) < 0.1, np.nan, 1)
    np.testing.assert_array_equal(placed, np.broadcast_to(expected[:, None], GRID.shape))


@pytest.mark.parametrize("step", [0.02, 0.039, 0.045, 0.11])
def test_a_small_box_equals_the_same_cells_of_a_large_one(step):
    lat, lon = slanted(step, 120)
    values = np.random.default_rng(0).random(lat.shape)
    small = regrid_points(Grid.from_bbox((-50.04, -20.04, -49.96, -19.96)), lat, lon, values).values
    np.testing.assert_array_equal(small, regrid_points(GRID, lat, lon, values).values[24:27, 24:27])


@pytest.mark.parametrize("step", [0.03, 0.045, 0.11])
def test_a_slanted_image_leaves_no_holes(step):
    lat, lon = slanted(step, 120)
    assert (regrid_points(GRID, lat, lon, np.ones(lat.shape)).values == 1).all()


def test_a_footprint_is_always_a_usable_box():
    assert footprint([[-33.2], [np.nan]], [300.5, 301.2]) == (-60, -34, -58, -33)
    assert footprint(10, [178.5, -179.5, -170.5]) == (-180, 10, -170, 10)
    assert footprint(np.nan, 0) is None
    assert Grid.from_bbox(footprint([-81, 81], [-156, 6])).cell(0, -75)
