"""On simulated shares. `benchmarks.filling` scores real days."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sdu_core.science.filling import fill_day, slot_weights

HOURS = np.arange(6.25, 18, 0.5)
MORNING = (HOURS < 12)[:, None]
WEIGHTS = slot_weights(HOURS, np.array([6.0]), np.array([18.0])) / 12
NOTHING = np.full((28, 2, 24, 1), np.nan)


def fill(shares, around, known):
    shares, known = np.broadcast_to(shares, (2, 24, 1)), np.broadcast_to(known, (28, 1))
    filling = fill_day(shares, np.broadcast_to(around, NOTHING.shape), known, HOURS, WEIGHTS)
    return filling.relative.item(), filling.error.item()


def test_a_lost_afternoon_is_as_afternoons_usually_are():
    clear_morning = np.where(MORNING, 1.0, np.nan)
    assert fill(clear_morning, MORNING * 1.0, 0.5)[0] == pytest.approx(0.5, abs=0.01)
    assert fill(clear_morning, 1.0, 1.0)[0] == pytest.approx(1)


def test_the_days_own_images_count_beyond_their_hours():
    assert 0 < fill(np.where(MORNING, 0.0, np.nan), 1.0, 1.0)[0] < 0.4  # the usual afternoon alone gives 0.5


def test_cloud_in_the_surroundings_darkens_the_gap_but_not_the_hours_that_were_seen():
    shares = np.where(MORNING, np.array([1.0, 0.0])[:, None, None], np.nan)
    assert 0.5 < fill(shares, 1.0, 1.0)[0] < 0.8


def test_the_estimate_takes_the_methods_own_scale():
    days = np.linspace(0, 1, 28)[:, None]
    estimate, _ = fill(np.where(HOURS[:, None] < 17, 0.5, np.nan), days[:, None, None], 0.8 * days)
    assert estimate == pytest.approx(0.4, abs=0.01)


def test_with_no_image_it_is_the_mean_and_the_spread_of_the_valid_days():
    known = np.tile([0.2, 0.8], 14)[:, None]
    for around in NOTHING, known[:, None, None]:
        assert fill(np.nan, around, known) == pytest.approx((0.5, 0.31), abs=0.01)


def test_one_image_is_enough_and_none_is_not():
    assert fill(np.where(HOURS[:, None] == 9.25, 0.7, np.nan), NOTHING, np.nan)[0] == pytest.approx(0.7)
    assert np.isnan(fill(np.nan, NOTHING, np.nan)).all()


@given(st.integers(0, 10**6), st.floats(0, 1), st.floats(0, 1))
def test_any_gaps_give_a_share_of_the_day(seed, lost, invalid):
    rng = np.random.default_rng(seed)
    shares = np.where(rng.random((29, 24, 1)) < lost, np.nan, rng.random((29, 24, 1)))
    shares[3, 5] = 0.5
    estimate, error = fill(
        shares[0], shares[1:, None], np.where(rng.random((28, 1)) < invalid, np.nan, rng.random((28, 1)))
    )
    assert 0 <= estimate <= 1 and 0 < error < 1


def test_the_stated_error_matches_the_errors():
    rng = np.random.default_rng(0)
    shares = np.clip(
        rng.normal(0.6, 0.3, (29, 1, 2000)) + rng.normal(0, 0.1, (29, 24, 2000)).cumsum(axis=1), 0, 1
    )
    truth = shares.mean(axis=1)
    shares = np.stack([shares, shares], axis=1)
    filling = fill_day(np.where(MORNING, shares[0], np.nan), shares[1:], truth[1:], HOURS, WEIGHTS)
    assert np.std((filling.relative - truth[0]) / filling.error) == pytest.approx(1, abs=0.15)
