import json

import numpy as np
import pyproj
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

import sdu_core
from sdu_core.base.flags import Status
from sdu_core.products import areas
from testkit.daily_stores import hours_of, put_period
from testkit.stores import make_store

RING = shapely.Point(-47.8, -15.8).buffer(0.17).difference(shapely.Point(-47.75, -15.82).buffer(0.08))
OUTLINES = {
    "with a hole": RING,
    "within a cell": shapely.box(-47.925, -15.925, -47.915, -15.915),
    "small, on a corner": shapely.Polygon([(-47.91, -15.905), (-47.895, -15.91), (-47.897, -15.89)]),
    "in two parts": shapely.box(-48.02, -16.02, -47.94, -15.98).union(
        shapely.box(-47.7, -15.7, -47.65, -15.61)
    ),
}


@pytest.fixture
def settings(tmp_path):
    settings = make_store(tmp_path / "store")
    put_period(settings, "2024-07-01")
    return settings


def means(settings, outlines, **options):
    features = [
        {"type": "Feature", "properties": {"name": name}, "geometry": outline.__geo_interface__}
        for name, outline in outlines.items()
    ]
    path = settings.store.with_name("areas.geojson")
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return sdu_core.read_places(settings.store, path, areas=True, **options)


def test_means_agree_with_geodesic_areas_cell_by_cell(settings, monkeypatch):
    monkeypatch.setattr(areas, "_MOST_CELLS", 7)  # so that an area spans several reads
    table, earth, grid = means(settings, OUTLINES), pyproj.Geod(ellps="WGS84"), settings.grid
    cells = [shapely.box(x - 0.02, y - 0.02, x + 0.02, y + 0.02) for y in grid.lat for x in grid.lon]
    hours = hours_of(settings, table.index[0][1]).ravel()
    for name, outline in OUTLINES.items():
        parts = shapely.orient_polygons(shapely.intersection(outline, cells))
        ground = [earth.geometry_area_perimeter(part)[0] if part.area else 0 for part in parts]
        assert table.sdu_h[name].item() == pytest.approx(np.average(hours, weights=ground), abs=0.001)
    assert (table.valid_share == 1).all()


@given(st.integers(0, 10**6))
def test_weights_agree_with_counting_points(seed):
    rng = np.random.default_rng(seed)
    outline = shapely.MultiPoint(rng.uniform(0, 0.12, (6, 2))).convex_hull.buffer(0.01)
    x, y = np.meshgrid(*[np.arange(-0.02, 0.14, 0.001) + 0.0005] * 2)
    inside = shapely.contains_xy(outline, x, y)
    for lat, lon, weight in zip(*areas.cell_weights(outline), strict=True):
        counted = np.mean((np.abs(x[inside] - lon) < 0.02) & (np.abs(y[inside] - lat) < 0.02))
        assert weight == pytest.approx(counted, abs=0.01)


def test_cells_further_from_the_equator_weigh_less():
    lat, _, weight = areas.cell_weights(shapely.box(-70.02, -60.02, -69.98, 0.02))
    assert weight[lat == -60] / weight[lat == 0] == pytest.approx(0.5)


def test_invalid_cells_and_ground_beyond_the_store_are_not_valid(settings):
    hours = np.full(settings.grid.shape, 6.0)
    hours[0, :2] = np.nan, 9
    put_period(settings, "2024-07-01", hours)
    put_period(settings, "2024-07-03", 2, status=np.where(np.arange(11) == 0, Status.DAY_NOT_OVER, 0))
    outlines = {"edge": shapely.box(-48.06, -16.02, -47.9, -15.98), "far": shapely.box(10, 10, 11, 11)}
    with pytest.warns(UserWarning) as caught:
        table = means(settings, outlines).loc["edge"]
    left_out, partial = (str(warning.message) for warning in caught)
    assert "the area far" in left_out and "75.0% of edge" in partial
    np.testing.assert_equal(table.sdu_h.to_numpy(), [7.5, np.nan, np.nan])
    np.testing.assert_equal(table.valid_share.to_numpy(), [0.5, 0, np.nan])
    assert (table.status.tolist(), table.sdu_so_far_h.iloc[2]) == (["final", "missing", "running"], 2)
    assert (table.quality_flag.iloc[0], table.reasons.iloc[0]) == (3, "too few images")


@pytest.mark.parametrize(
    ("outline", "cause"),
    [
        (shapely.box(-15.9, -47.9, -15.8, -47.8), "outside .* Did you mean -15.85, -47.85"),
        (shapely.Point(-48, -16), "is a point"),
    ],
)
def test_nothing_to_average(settings, outline, cause):
    with pytest.raises(sdu_core.SduError, match=cause):
        means(settings, {"farm": outline})
