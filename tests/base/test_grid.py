import pytest
from hypothesis import given
from hypothesis import strategies as st

from sdu_core.base.errors import InputError
from sdu_core.base.grid import Grid


@pytest.mark.parametrize(
    ("bbox", "shape"),
    [
        ((-100, -50, -28.04, 21.96), (1800, 1800)),
        ((-80, 34, -70, 43), (226, 251)),
        ((-60, -33.8, -59, -33.2), (16, 26)),
        ((-47.93, -15.81, -47.91, -15.79), (1, 1)),
    ],
)
def test_cells_are_those_whose_centres_lie_inside(bbox, shape):
    assert Grid.from_bbox(bbox).shape == shape


@pytest.mark.parametrize(
    ("bbox", "words"),
    [
        ((-59, -34, -60, -33), "reversed"),
        ((300, -34, 301, -33), "off the globe"),
        ((0.01, 0.01, 0.03, 0.03), "no cell centre"),
        ((-180, -90, 180, 90), "over the limit"),
    ],
)
def test_unusable_boxes_are_refused(bbox, words):
    with pytest.raises(InputError, match=words):
        Grid.from_bbox(bbox)


@given(st.floats(-50, 21.96), st.floats(-100, -28.04))
def test_a_place_lies_in_the_cell_found_for_it(lat, lon):
    grid = Grid.from_bbox()
    row, col = grid.cell(lat, lon)
    assert abs(grid.lat[row] - lat) <= 0.02 + 1e-9 and abs(grid.lon[col] - lon) <= 0.02 + 1e-9
