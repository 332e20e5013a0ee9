import numpy as np
import pyproj
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sdu_core.satellite.resample.geostationary import Axis, Projection


def test_the_user_guides_example_both_ways():
    east = Projection(-75)
    assert east.angles(33.846162, -84.690932) == pytest.approx((-0.024052, 0.095340), abs=1e-7)
    assert east.places(-0.024052, 0.095340) == pytest.approx((33.846162, -84.690932), abs=1e-6)


@given(st.floats(-89, 89), st.floats(-180, 180), st.sampled_from([-75, -89.5, -137]))
def test_angles_and_the_horizon_are_those_of_pyproj(lat, lon, origin):
    view = Projection(origin)
    geos = pyproj.Proj(proj="geos", h=view.height, a=view.equator, b=view.pole, lon_0=origin, sweep="x")
    expected = np.array(geos(lon, lat)) / view.height
    np.testing.assert_allclose(
        view.angles(lat, lon), np.where(np.isfinite(expected), expected, np.nan), atol=1e-9
    )


def test_float32_coordinates_do_not_drift_across_the_disk():
    decoded = np.arange(21696, dtype=np.int16) * np.float32(1.4e-5) + np.float32(-0.151865)
    axis = Axis.through(decoded.astype(np.float64))
    assert axis == Axis(-0.151865, 1.4e-5, 21696)
    assert axis.nearest(0.108488) == 18597


@pytest.mark.parametrize("angles", [[0.1], [0, 1e-4, 3e-4], [0, np.nan, 2e-4], [0.1, 0.1, 0.1]])
def test_uneven_coordinates_make_no_axis(angles):
    assert Axis.through(np.array(angles)) is None
