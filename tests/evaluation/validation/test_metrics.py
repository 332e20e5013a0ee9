import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from sklearn import metrics as sklearn

from sdu_core.evaluation.validation.metrics import score_table, scores

tenths = st.integers(0, 140).map(lambda number: number / 10)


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
