"""Scores against scikit-learn and scipy, and how often their confidence intervals hold the truth."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats
from sklearn import metrics as sklearn

from sdu_core.evaluation.validation.metrics import (
    rmse_difference_interval,
    score_intervals,
    score_table,
    scores,
)

tenths = st.integers(0, 140).map(lambda number: number / 10)

TRIALS = 400


@given(st.lists(st.tuples(tenths, tenths), min_size=3, max_size=60))
def test_scores_agree_with_scikit_learn_and_scipy(pairs):
    estimate, observed = np.array(pairs).T
    found = scores(estimate, observed)
    assert found.bias == pytest.approx(stats.tmean(estimate - observed))
    assert found.rmse == pytest.approx(sklearn.root_mean_squared_error(observed, estimate))
    assert found.mae == pytest.approx(sklearn.mean_absolute_error(observed, estimate))
    if np.ptp(estimate) and np.ptp(observed):
        line = stats.linregress(observed, estimate)
        assert found.r == pytest.approx(stats.pearsonr(estimate, observed).statistic, abs=1e-9)
        fitted = line.intercept + line.slope * observed
        assert found.r2 == pytest.approx(sklearn.r2_score(estimate, fitted), abs=1e-9)
    else:
        assert np.isnan(found.r)


def test_index_of_agreement_and_relative_rmse_by_hand():
    found = scores([3, 5, 10], [2, 6, 10])  # the mean observation is 6
    assert found.d == pytest.approx(1 - 2 / (7**2 + 1**2 + 8**2))
    assert found.nrmse == pytest.approx((2 / 3) ** 0.5 / 6)


def test_missing_values_are_left_out_and_zeros_are_not():
    found = scores([1, np.nan, 5, 0], [0, 8, np.nan, 0])
    assert (found.n, found.bias) == (2, 0.5)
    assert np.isnan([found.r, found.nrmse]).all()


def test_no_pairs_give_no_scores():
    count, *others = scores([], [])
    assert count == 0
    assert np.isnan(others).all()


def test_each_group_of_a_table_is_scored_on_its_own_rows():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"id": rng.choice(list("cab"), 300), "month": rng.integers(1, 4, 300)})
    table[["estimate", "observed"]] = rng.uniform(0, 12, (300, 2))
    found = score_table(table, ["id", "month"])
    assert len(found) == 9
    for row in found.itertuples():
        rows = table[(table["id"] == row.id) & (table["month"] == row.month)]
        assert row.rmse == pytest.approx(sklearn.root_mean_squared_error(rows["observed"], rows["estimate"]))
        assert row.r == pytest.approx(stats.pearsonr(rows["observed"], rows["estimate"]).statistic)


def spell(rng, days, memory):
    """AR(1) noise of unit variance."""
    return signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=days + 100))[100:]


def pairs_with(rng, error):
    observed = rng.normal(6, 3, error.size)
    dates = pd.date_range("2020-01-01", periods=error.size)
    return pd.DataFrame({"date": dates, "observed": observed, "estimate": observed + error})


@pytest.mark.parametrize(("days", "memory"), [(365, 0.0), (365, 0.7), (85, 0.5)])
def test_intervals_hold_the_true_scores_about_95_times_in_100(days, memory):
    rng = np.random.default_rng(1)
    truth = {"bias": 0, "rmse": 1, "mae": np.sqrt(2 / np.pi), "r": 3 / np.sqrt(10)}
    found = pd.DataFrame(score_intervals(pairs_with(rng, spell(rng, days, memory))) for _ in range(TRIALS))
    for name, value in truth.items():
        covered = (found[f"{name}_low"] <= value) & (value <= found[f"{name}_high"])
        assert 0.91 <= covered.mean() <= 0.98, name


def test_serial_correlation_widens_the_interval_as_theory_says():
    rng = np.random.default_rng(2)
    error = spell(rng, 20_000, 0.8)
    found, plain = score_intervals(pairs_with(rng, error)), stats.ttest_1samp(error, 0).confidence_interval()
    widening = (found["bias_high"] - found["bias_low"]) / (plain.high - plain.low)
    assert widening == pytest.approx(np.sqrt((1 + 0.8) / (1 - 0.8)), rel=0.15)


def test_stations_that_share_their_errors_add_no_certainty():
    rng = np.random.default_rng(3)
    one = pairs_with(rng, spell(rng, 100, 0.3))
    assert score_intervals(pd.concat([one] * 30).sample(frac=1, random_state=0)) == pytest.approx(
        score_intervals(one)
    )


def test_too_few_dates_give_no_interval():
    rng = np.random.default_rng(4)
    many_stations = pd.concat([pairs_with(rng, spell(rng, 19, 0)) for _ in range(50)])
    assert np.isnan(list(score_intervals(many_stations).values())).all()


def test_the_difference_between_two_products_is_covered():
    rng, dates = np.random.default_rng(5), pd.Series(pd.date_range("2020-01-01", periods=300))
    covered = []
    for _ in range(TRIALS):
        shared, own = spell(rng, 300, 0.6), spell(rng, 300, 0.6)
        low, high = rmse_difference_interval(dates, shared, shared + 0.75 * own)
        covered.append(low <= 1 - 1.25 <= high)
    assert 0.91 <= np.mean(covered) <= 0.98
