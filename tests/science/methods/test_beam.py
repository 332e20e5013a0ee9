"""The `beam` method: its formula by hand."""

from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sdu_core.base.errors import InputError
from sdu_core.base.settings import Settings
from sdu_core.compute import check_settings
from sdu_core.compute.from_arrays import daily_from_arrays
from sdu_core.science import solar
from sdu_core.science.geometry import cos_view_zenith
from sdu_core.science.methods import beam, kernels
from testkit.skies import site


def sunny_share(cloud, ground, satellite_lon):
    """Under a cloud of some albedo all day, at 0 N, 47.48 W."""
    reflectance = cloud + (1 - cloud) ** 2 * ground / (1 - cloud * ground)
    images, settings = (
        site(np.arange(10, 21), reflectance, lat=0),
        Settings(method="beam", rmin="constant", rmin_constant=ground),
    )
    rise, fall = solar.daylight(date(2017, 7, 15), 0, -47.48, 2.5)
    return daily_from_arrays(images, settings, satellite_lon=satellite_lon).sdu.item() / (fall - rise)


@pytest.mark.parametrize("ground", [0.04, 0.3])
@pytest.mark.parametrize(
    ("cloud", "share"), [(0, 1), (0.04, 1), (0.11, 0.75), (0.18, 0.5), (0.32, 0), (0.9, 0)]
)
def test_a_cloud_dims_the_sun_alike_over_forest_and_desert(cloud, ground, share):
    assert sunny_share(cloud, ground, satellite_lon=-47.48) == pytest.approx(share, abs=1e-3)


@given(st.floats(0.001, 1.5), st.floats(0.01, 1.2), st.floats(0.5, 1), st.floats(0, 0.15), st.floats(0.16, 1))
def test_the_compiled_kernel_is_the_two_equations(reflectance, ground, view, thin, opaque):
    stacks = [np.full((1, 1, 1), value, np.float32) for value in (reflectance, ground, view)]
    limits = [np.full((1, 1), value, np.float32) for value in (thin, opaque)]
    compiled = kernels.beam_shares(*stacks, np.zeros(1, int), *limits, np.float32(beam.LEAST_CONTRAST))
    plain = beam.sunny_share(beam.cloud_albedo(reflectance, ground), view, thin, opaque)
    assert compiled.item() == pytest.approx(plain, abs=1e-4)


def test_a_slanted_view_makes_the_same_cloud_brighter_up_to_a_limit():
    assert sunny_share(0.36, 0.1, satellite_lon=-120) == pytest.approx(0.5, abs=1e-3)
    assert sunny_share(0.2, 0.1, satellite_lon=np.nan) == sunny_share(0.2, 0.1, satellite_lon=-75.2)


@pytest.mark.parametrize(
    ("lat", "lon", "degrees"), [(-3.1, -60.0, 18.2), (-15.8, -47.9, 36.4), (-54.8, -68.3, 62.8)]
)
def test_view_zenith_angles_of_manaus_brasilia_and_ushuaia(lat, lon, degrees):
    assert np.degrees(np.arccos(cos_view_zenith(lat, lon, -75.2))) == pytest.approx(degrees, abs=0.2)


def test_an_unknown_method_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean 'cptec'"):
        check_settings(Settings(method="ctpec"))
