import numpy as np
import pytest

from sdu_core.base.grid import DEFAULT_BBOX
from sdu_core.products.plots.outlines import outlines


def distance(lines, lon, lat):
    return np.hypot(*(np.vstack(lines) - (lon, lat)).T).min()


@pytest.mark.parametrize(
    ("kind", "lon", "lat"),
    [
        ("coasts", -34.79, -7.15),  # Ponta do Seixas, the continent's eastern tip
        ("coasts", -81.33, -4.68),  # Punta Pariñas, its western tip
        ("countries", -54.59, -25.59),  # where Argentina, Brazil and Paraguay meet
        ("states", -51.0, -20.09),  # where São Paulo, Minas Gerais and Mato Grosso do Sul meet
    ],
)
def test_known_places_lie_on_the_lines(kind, lon, lat):
    assert distance(outlines((lon - 1, lat - 1, lon + 1, lat + 1))[kind], lon, lat) < 0.1
    assert distance(outlines(DEFAULT_BBOX)[kind], lon, lat) < 0.3


def test_lines_stop_just_outside_the_box():
    points = np.vstack(outlines((-45, -24, -42, -22))["coasts"])
    assert (points.min(axis=0) > (-45.5, -24.5)).all() and (points.max(axis=0) < (-41.5, -21.5)).all()


def test_a_border_that_crosses_a_box_between_two_points_is_kept():
    assert outlines((-105.02, 48.98, -104.98, 49.02))["countries"]  # the 49th parallel


def test_open_sea_has_no_lines():
    assert outlines((-25, -35, -20, -30)) == {"states": [], "countries": [], "coasts": []}
