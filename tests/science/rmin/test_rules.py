"""The compiled steps of R_min, held to the plain statements of their rules."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from sdu_core.base.packing import FILL
from sdu_core.science.rmin import curve
from sdu_core.science.rmin.samples import HalfHourSummary, ground_candidates, summarise


def test_the_ground_is_the_median_of_the_dense_dark_cluster():
    shadow, ground, clouds = [300], [980, 1000, 1010, 1030, 1050], [2500, 4000, 4100, 6000, 7000]
    assert ground_candidates(np.array(clouds + ground + shadow + [FILL])) == (1010, 5, 300)


def test_the_kernel_finds_the_candidates_of_the_plain_rule():
    rng, shape = np.random.default_rng(0), (31, 1, 600)
    ground = rng.uniform(200, 7000, shape[1:]) * rng.normal(1, 0.04, shape)
    stack = np.where(rng.random(shape) < rng.random(shape[1:]), rng.uniform(1, 9000, shape), ground)
    stack = np.where(rng.random(shape) < rng.random(shape[1:]), FILL, stack).astype(np.int16)
    summary = HalfHourSummary(*np.empty((len(HalfHourSummary._fields), *shape[1:]), np.int16))
    summarise(stack, np.zeros(shape, bool), summary)
    found = np.stack([summary.best[0], summary.support[0], summary.second[0]], axis=1)
    np.testing.assert_array_equal(found, [ground_candidates(cell) for cell in stack[:, 0].T])


@given(st.lists(st.integers(1, 9000) | st.none(), min_size=1, max_size=48).filter(any))
def test_holes_are_filled_as_numpy_interpolates(values):
    filled = np.array(values, np.float32)
    known = np.flatnonzero(~np.isnan(filled))
    expected = np.interp(np.arange(filled.size), known, filled[known])
    curve.fill_holes(filled, 0, filled.size - 1)
    np.testing.assert_allclose(filled, expected, atol=0.01)


@given(st.lists(st.integers(1, 50), min_size=1, max_size=48))
def test_the_curve_starts_a_sixth_of_the_way_up(values):
    day = np.zeros(len(values), curve.HALF_HOUR)
    day["best"] = values
    start = curve.dark_start(day, day.size, np.empty(10, np.int64))
    assert start == np.argsort(values, kind="stable")[day.size // 6]


def test_a_dip_is_dropped_and_a_peak_is_kept():
    values = np.array([1000, 900, 1000, np.nan, 1300, 1000], np.float32)
    curve.drop_dips(values, 0, 5)
    np.testing.assert_array_equal(values, [1000, np.nan, 1000, np.nan, 1300, 1000])
