from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sdu_core.base.flags import Shortfall
from sdu_core.base.periods import Period, parse_period
from sdu_core.products.statistics import PackedDay, over_days, over_years

FILL = -32768


def summarise(period, thousandths):
    """None is a day without a file."""
    days = [
        None if value is None else PackedDay.from_stored(np.array([[value]], "i2")) for value in thousandths
    ]
    return {name: values.item() for name, values in over_days(period, days, (1, 1)).items()}


@pytest.mark.parametrize("hole", [None, FILL])
@pytest.mark.parametrize(
    ("text", "missing", "has_value"),
    [
        ("2024-07", range(0, 20, 2), True),
        ("2024-07", range(0, 22, 2), False),
        ("2023-02", range(0, 20, 2), True),
        ("2024-07", range(10, 14), True),
        ("2024-07", range(10, 15), False),
        ("2024-07", range(26, 31), False),
        ("2024-07-01..2024-07-15", range(0, 10, 2), True),
        ("2024-07-01..2024-07-15", range(0, 12, 2), False),
    ],
)
def test_the_limits_of_missing_days(text, missing, has_value, hole):
    period = parse_period(text)
    result = summarise(period, [hole if index in missing else 6000 for index in range(len(period))])
    expected = (6, 6 * len(period)) if has_value else (np.nan, np.nan)
    assert (result["sdu_mean"], result["sdu_sum"]) == pytest.approx(expected, nan_ok=True)
    assert result["valid_days"] == len(period) - len(missing)


def test_sunless_days_count():
    result = summarise(parse_period("2024-06"), [0] * 20 + [9000] * 10)
    assert result == pytest.approx(
        {"sdu_mean": 3, "sdu_sum": 90, "valid_days": 30, "flagged_days": 0, "missing_reason": 0}
    )


@given(st.lists(st.integers(0, 24_000), min_size=31, max_size=31), st.sets(st.integers(0, 30), max_size=14))
def test_a_month_follows_the_rule_as_worded(values, holes):
    pattern = "".join("x" if index in holes else "." for index in range(31))
    valid = [value / 1000 for index, value in enumerate(values) if index not in holes]
    expected = np.nan if len(holes) >= 11 or "xxxxx" in pattern else sum(valid) / len(valid)
    days = [FILL if index in holes else value for index, value in enumerate(values)]
    result = summarise(parse_period("2024-07"), days)
    assert result["sdu_mean"] == pytest.approx(expected, nan_ok=True)
    assert result["missing_reason"] == (len(holes) >= 11) + 2 * ("xxxxx" in pattern)


def test_a_gap_of_256_days_is_not_forgotten():
    assert np.isnan(summarise(Period.ending(date(2024, 1, 1), 1000), [None] * 256 + [5000] * 744)["sdu_sum"])


def test_a_long_term_mean_needs_four_years_in_five():
    means = np.array([[4, 4], [5, 5], [6, 6], [9, np.nan]])
    result = over_years(5, ({"sdu_mean": row[None], "sdu_sum": 30 * row[None]} for row in means), (1, 2))
    np.testing.assert_equal(
        result,
        {
            "sdu_mean": [[6, np.nan]],
            "sdu_sum": [[180, np.nan]],
            "valid_years": [[4, 3]],
            "missing_reason": [[0, Shortfall.TOO_FEW_YEARS]],
        },
    )
