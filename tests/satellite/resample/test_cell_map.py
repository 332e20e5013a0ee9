import numpy as np
import pyproj
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import map_coordinates

from sdu_core.base.grid import Grid
from sdu_core.satellite.resample import fixed_grid
from sdu_core.satellite.resample.fixed_grid import build_cell_map
from sdu_core.satellite.resample.geostationary import Axis, Frame, Projection
from testkit.scans import cell_means

ANY_COUNT = np.array([0, 4095, 4095, 0], np.uint16)


def frame_round(lat, lon, origin, step, size, flip=1):
    x, y = Projection(origin).angles(lat, lon)
    half = step * size / 2
    return Frame(
        Projection(origin), Axis(y + flip * half, -flip * step, size), Axis(x - half, step, size + 7)
    )


def averaged(cell_map, counts):
    totals = np.zeros(cell_map.covered.size + 1, np.uint32)
    padded = np.pad(counts, (0, 1200), constant_values=1)  # what hangs over the edge must not count
    for number, (top, left, height, width) in enumerate(cell_map.windows):
        window = padded[top : top + height, left : left + width].copy()
        cell_map.add(totals, number, window, np.zeros(window.shape, np.uint8), ANY_COUNT)
    cell_map.drop_thin(totals)
    with np.errstate(invalid="ignore"):
        return ((totals & 0xFFFFFF) / (totals >> 24))[:-1].reshape(cell_map.covered.shape)


@given(
    lat=st.integers(-56, 56),
    turn=st.integers(-62, 62),
    origin=st.sampled_from([-75, -137]),
    step=st.sampled_from([1.4e-5, 5.6e-5, 2.8e-4]),
    chunk=st.sampled_from([(226, 226), (6, 600), (1, 127), (50, 33)]),
    half=st.sampled_from([0.01, 0.3, 1.5]),
    flip=st.sampled_from([1, -1]),
)
def test_each_cell_is_the_mean_of_its_pixels_or_else_interpolated(lat, turn, origin, step, chunk, half, flip):
    lon = float(np.clip((origin + turn + 180) % 360 - 180, -178, 178))
    frame = frame_round(lat, lon, origin, step, 120, flip)
    grid = Grid.from_bbox((lon - half, lat - half, lon + half, lat + half))
    counts = np.random.default_rng(0).integers(100, 4000, (120, 127), np.uint16)

    view = frame.projection
    geos = pyproj.Proj(proj="geos", h=view.height, a=view.equator, b=view.pole, lon_0=origin, sweep="x")
    x, y = (axis.centres(np.arange(axis.size)) * view.height for axis in (frame.x, frame.y))
    expected = cell_means(grid, *geos(*np.meshgrid(x, y), inverse=True)[::-1], counts.astype(float))

    def pixel(north=0.0, east=0.0):
        at_x, at_y = geos(*np.meshgrid(grid.lon + east, grid.lat + north), errcheck=False)
        return np.nan_to_num(
            [(at_y - y[0]) / (y[1] - y[0]), (at_x - x[0]) / (x[1] - x[0])], posinf=np.nan, neginf=np.nan
        )

    (row, col), up, across = pixel(), pixel(0.02) - pixel(-0.02), pixel(0, 0.02) - pixel(0, -0.02)
    pixels_in_cell = np.abs(up[0] * across[1] - up[1] * across[0])
    inside = (row >= -0.5) & (row < 119.5) & (col >= -0.5) & (col < 126.5)
    interpolated = np.isnan(expected) | (pixels_in_cell < 1)
    between = map_coordinates(counts.astype(float), np.nan_to_num([row, col]), order=1, mode="nearest")
    expected = np.where(interpolated, np.where(inside, between, np.nan), expected)
    sure = np.abs(pixels_in_cell - 1) > 0.02  # the map judges a pixel's size on a round Earth

    cell_map = build_cell_map(frame, grid, chunk)
    values = np.where(cell_map.covered, averaged(cell_map, counts), np.nan)
    np.testing.assert_allclose(values[sure & ~interpolated], expected[sure & ~interpolated])
    np.testing.assert_allclose(values[sure], expected[sure], atol=0.006 * 3900)  # weights are rounded
    assert not cell_map.covered[np.isnan(row)].any()


@pytest.mark.parametrize("step", [5.6e-5, 2.8e-4])
def test_near_the_limb_a_small_box_equals_the_same_cells_of_a_large_one(step):
    frame, counts = (
        frame_round(-52, -30, -75, step, 120),
        np.random.default_rng(0).integers(100, 4000, (120, 127), np.uint16),
    )
    small, large = (
        averaged(
            build_cell_map(frame, Grid.from_bbox((-30 - half, -52 - half, -30 + half, -52 + half)), (20, 20)),
            counts,
        )
        for half in (0.04, 1)
    )
    assert np.isfinite(small).all()
    np.testing.assert_array_equal(small, large[24:27, 24:27])


def test_a_missing_pixel_leaves_a_hole_of_its_own_size_and_darkens_nothing():
    frame, counts = frame_round(0, -75, -75, 5.6e-4, 120), np.full((120, 127), 1000, np.uint16)
    counts[60] = 4095  # a line of 20 km, or 4.5 cells
    values = averaged(build_cell_map(frame, Grid.from_bbox((-75, -1, -75, 1)), (20, 20)), counts)
    assert np.isnan(values).sum() in (4, 5) and np.nanmin(values) == np.nanmax(values) == 1000


@pytest.mark.parametrize("bbox", [(100, 0, 101, 1), (-60, 10, -59, 11)], ids=["hidden", "elsewhere"])
def test_a_grid_that_the_frame_misses_needs_no_window(bbox):
    cell_map = build_cell_map(frame_round(-20, -50, -75, 5.6e-5, 100), Grid.from_bbox(bbox), (226, 226))
    assert not cell_map.covered.any() and not len(cell_map.windows)


class TestCache:
    ARGUMENTS = frame_round(-20, -50, -75, 5.6e-5, 100), Grid.from_bbox((-51, -21, -49, -19)), (64, 64)

    def from_disk(self, folder):
        fixed_grid._cell_map.cache_clear()
        return fixed_grid.cached_cell_map(*self.ARGUMENTS, folder)

    def test_a_stored_map_is_loaded_not_built(self, tmp_path, monkeypatch):
        made = self.from_disk(tmp_path)
        monkeypatch.delattr(fixed_grid, "build_cell_map")
        np.testing.assert_equal(vars(self.from_disk(tmp_path)), vars(made))

    @pytest.mark.parametrize(
        "harm",
        [
            lambda old: b"",
            lambda old: old[:-999],
            lambda old: old[:9000] + b"\xff" * 9 + old[9009:],
            lambda old: b"[]\n",
        ],
    )
    def test_a_damaged_map_is_made_again(self, tmp_path, harm):
        made = self.from_disk(tmp_path)
        (path,) = tmp_path.iterdir()
        whole = path.read_bytes()
        path.write_bytes(harm(whole))
        np.testing.assert_equal(vars(self.from_disk(tmp_path)), vars(made))
        assert path.read_bytes() == whole

    def test_a_cache_that_cannot_be_written_is_done_without(self, tmp_path):
        (tmp_path / "file").touch()
        assert self.from_disk(tmp_path / "file" / "cache").covered.any()

    def test_moving_sectors_do_not_fill_the_folder(self, tmp_path):
        for lat in range(20):
            fixed_grid.cached_cell_map(frame_round(lat, -50, -75, 5.6e-5, 10), *self.ARGUMENTS[1:], tmp_path)
        assert len(list(tmp_path.iterdir())) == 12
