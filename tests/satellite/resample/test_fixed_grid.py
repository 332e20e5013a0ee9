import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from sdu_core.base.coverage import StoreExtent
from sdu_core.base.settings import Settings
from sdu_core.satellite import kernels
from sdu_core.satellite.containers.chunks import Chunks
from sdu_core.satellite.readers import read_scan
from sdu_core.science.reflectance import lowest_cosine, reflectance
from testkit.scans import small_scan


@given(st.integers(0, 99), st.floats(60, 89))
def test_the_kernel_is_the_equation_and_keeps_its_arguments(seed, max_zenith):
    factor, mu = given_arrays = np.random.default_rng(seed).uniform(-0.2, 1, (2, 200)).astype("f4")
    before, out = given_arrays.copy(), np.empty(200, "f4")
    kernels.to_reflectance(factor, mu, lowest_cosine(max_zenith), out)
    np.testing.assert_array_equal(out, reflectance(factor, mu, max_zenith))
    np.testing.assert_array_equal(given_arrays, before)


def test_places_get_the_values_of_a_box_from_the_chunks_under_them_alone(tmp_path, monkeypatch):
    box, corners = (-50, -26, -45, -21), ((-50, -26, -49.8, -25.8), (-45.2, -21.2, -45, -21))
    path, decoded, decode = str(small_scan(tmp_path, bbox=box, product="CMIP")), [], Chunks.decode
    monkeypatch.setattr(
        Chunks, "decode", lambda self, stored: decoded.append(self.name) or decode(self, stored)
    )
    whole, for_box = read_scan(path, Settings(bbox=box)), decoded.count("CMI")
    places = Settings(bbox=box, holding=StoreExtent(0, corners))
    image, held = read_scan(path, places), places.coverage.held()
    np.testing.assert_array_equal(image.values, np.where(held, whole.values, np.nan))
    assert for_box >= 20 and decoded.count("CMI") - for_box <= 4
