import numpy as np
import pytest

from sdu_core.base.grid import Grid
from sdu_core.io.imagery import regrid
from sdu_core.io.imagery.regrid import footprint, regrid_points
from tests.scans import cell_means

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
def test_coarse_pixels_serve_the_cells_that_they_lie_over(monkeypatch, at_once):
    monkeypatch.setattr(regrid, "_PIXELS_AT_ONCE", at_once)
    lat, lon = np.arange(-20.5, -19.4, 0.2), np.arange(-50.5, -49.4, 0.2)
    values = np.arange(36.0).reshape(6, 6)
    values[2, 3] = np.nan
    placed = regrid_points(GRID, lat[:, None] + 0.01, lon + 0.01, values)
    rows, cols = np.abs(GRID.lat[:, None] - lat - 0.01), np.abs(GRID.lon[:, None] - lon - 0.01)
    inside = (rows.min(axis=1) < 0.1)[:, None] & (cols.min(axis=1) < 0.1)
    nearest = values[rows.argmin(axis=1)[:, None], cols.argmin(axis=1)]
    np.testing.assert_array_equal(placed.values, np.where(inside, nearest, np.nan))
    np.testing.assert_array_equal(placed.covered, inside)


@pytest.mark.parametrize("step", [0.03, 0.045, 0.11])
def test_a_slanted_image_leaves_no_holes(step):
    lat, lon = slanted(step, 120)
    assert (regrid_points(GRID, lat, lon, np.ones(lat.shape)).values == 1).all()


def test_a_footprint_is_always_a_usable_box():
    assert footprint([[-33.2], [np.nan]], [300.5, 301.2]) == (-60, -34, -58, -33)
    assert footprint(10, [178.5, -179.5, -170.5]) == (-180, 10, -170, 10)
    assert footprint(np.nan, 0) is None
    assert Grid.from_bbox(footprint([-81, 81], [-156, 6])).cell(0, -75)
