import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import RegularGridInterpolator

from sdu_core.base.grid import Grid
from sdu_core.satellite.resample import regrid
from sdu_core.satellite.resample.regrid import Raster

GRID = Grid.from_bbox((-48, -16, -47.8, -15.88))  # 4 × 6 cells


def mean(lat, lon, pixels, grid=GRID):
    return Raster(grid, lat, lon).mean(lambda rows, cols: pixels[rows, cols])


def test_pixels_that_are_the_cells_pass_unchanged_despite_single_precision():
    pixels = np.random.default_rng(0).random(GRID.shape, np.float32)
    pixels[1, 2] = np.nan
    np.testing.assert_allclose(
        mean(np.float32(GRID.lat), np.float32(GRID.lon + 360), pixels), pixels, rtol=1e-6
    )


def test_pixels_centred_on_the_corners_of_cells_count_a_quarter_each():
    lat, lon = -16.02 + 0.04 * np.arange(5), -48.02 + 0.04 * np.arange(7)
    pixels = np.zeros((5, 7))
    pixels[2, 3] = 1
    expected = np.zeros(GRID.shape)
    expected[1:3, 2:4] = 0.25
    np.testing.assert_allclose(mean(lat, lon, pixels), expected, atol=1e-6)


@given(st.integers(1, 4), st.integers(0, 24), st.booleans(), st.booleans(), st.sampled_from([-360, 0, 360]))
def test_any_fine_raster_gives_the_mean_of_the_field_drawn_finely(size, shift, north_first, east_first, turn):
    """Pixels of `size` hundredths of a degree, against the same field in squares of one hundredth."""
    pixels = np.random.default_rng(size).random((70, 70))
    shift %= size
    lat, lon = (edge + (size * (np.arange(70) + 0.5) - shift) / 100 for edge in (-16.02, -48.02 + turn))
    squares = np.kron(pixels[:50, :50], np.ones((size, size)))[shift : shift + 16, shift : shift + 24]
    up, across = slice(None, None, -1 if north_first else 1), slice(None, None, -1 if east_first else 1)
    np.testing.assert_allclose(
        mean(lat[up], lon[across], pixels[up, across]), squares.reshape(4, 4, 6, 4).mean((1, 3)), atol=1e-5
    )


@given(st.floats(0.041, 0.5), st.floats(0, 1), st.booleans())
def test_a_coarse_raster_is_interpolated(step, shift, north_first):
    pixels = np.random.default_rng(0).random((12, 12))
    lat, lon = (edge + step * (np.arange(12) - 1 - shift) for edge in (-16, -48))
    expected = RegularGridInterpolator((lat, lon), pixels)((GRID.lat[:, None], GRID.lon))
    up = slice(None, None, -1 if north_first else 1)
    values = mean(lat[up], lon, pixels[up])
    np.testing.assert_allclose(values, expected, atol=1e-5)
    assert mean(lat[up], lon, pixels[up], Grid.from_bbox((-47.92, -15.96, -47.92, -15.96))) == values[1, 2]


def test_reading_in_bands_changes_nothing(monkeypatch):
    lat, lon = np.linspace(-15.8, -16.1, 41), np.linspace(-48.1, -47.7, 53)
    pixels = np.random.default_rng(1).random((41, 53))
    whole = mean(lat, lon, pixels)
    monkeypatch.setattr(regrid, "_BAND_PIXELS", 10)
    np.testing.assert_array_equal(mean(lat, lon, pixels), whole)


def test_a_cell_needs_half_of_its_area_and_missing_is_never_zero():
    lat, lon = (
        -16.015 + 0.01 * np.arange(16),
        -48.015 + 0.01 * np.arange(13),
    )  # a quarter of the fourth column
    pixels = np.full((16, 13), 0.3)
    pixels[:4, :1] = pixels[4:8, :3] = np.nan
    values = mean(lat, lon, pixels)
    np.testing.assert_allclose(values[:3, 0], [0.3, np.nan, 0.3], rtol=1e-6)
    assert Raster(GRID, lat, lon).covered[0].tolist() == [True] * 3 + [False] * 3
    assert np.isnan(values[:, 3:]).all() and np.isnan(mean(lat + 40, lon, pixels)).all()


def test_a_raster_may_cross_the_date_line():
    values = mean([0, 1], [179, 180, -179], np.array([[1, 2, 3]] * 2), Grid.from_bbox((-180, 0, -179, 0)))
    assert values[0, [0, -1]].tolist() == [2, 3]


def test_a_cell_takes_its_commonest_class_and_ties_favour_none():
    lat, lon = -16.015 + 0.01 * np.arange(16), -48.015 + 0.01 * np.arange(24)
    classes = np.tile(np.float32([0, 0, 9, 9]), (16, 6))
    cells = Raster(GRID, lat, lon)
    assert cells.commonest(lambda rows, cols: classes[rows, cols]).mean() == 4.5
    classes[:4, :4] = [[7, 7, 7, 7], [7, 1, 1, 7], [2, 1, 1, 2], [2, 2, 3, 3]]
    assert cells.commonest(lambda rows, cols: classes[rows, cols])[0, 0] == 7


def test_axes_out_of_order_are_refused():
    with pytest.raises(ValueError, match="not in order"):
        Raster(GRID, np.array([-16, -15, -17]), GRID.lon)
