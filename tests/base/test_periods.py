from datetime import UTC, date, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sdu_core.base import periods
from sdu_core.base.errors import InputError
from sdu_core.base.periods import MONTHS_IN, Base, Period, parse_base, parse_period, parse_range
from sdu_core.products.aggregates import default_base

DATES = st.dates(date(1980, 1, 1), date(2100, 1, 1))


@pytest.mark.parametrize(
    ("text", "first", "last", "kind"),
    [
        ("2024-07-15", "2024-07-15", "2024-07-15", "daily"),
        ("20240715", "2024-07-15", "2024-07-15", "daily"),
        ("15/07/2024", "2024-07-15", "2024-07-15", "daily"),
        ("2024-02", "2024-02-01", "2024-02-29", "monthly"),
        (" 7/2024", "2024-07-01", "2024-07-31", "monthly"),
        ("202407", "2024-07-01", "2024-07-31", "monthly"),
        ("2024-djf", "2023-12-01", "2024-02-29", "seasonal"),
        ("SON 2024", "2024-09-01", "2024-11-30", "seasonal"),
        ("2024", "2024-01-01", "2024-12-31", "annual"),
        ("2024-07-01..2024-07-15", "2024-07-01", "2024-07-15", "15day"),
        ("2023-10..2024-03", "2023-10-01", "2024-03-31", "range"),
        ("this-month", "2025-01-01", "2025-01-31", "monthly"),
        ("Last-Month", "2024-12-01", "2024-12-31", "monthly"),
    ],
)
def test_periods_as_typed(text, first, last, kind, monkeypatch):
    monkeypatch.setattr(periods, "utc_now", lambda: datetime(2025, 1, 9, tzinfo=UTC))
    period = parse_period(text)
    assert (str(period.first), str(period.last), period.kind) == (first, last, kind)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("2024-13", "not a date or a period"),
        ("", "not a date or a period"),
        ("2024..", "not a date or a period"),
        ("0001", "not a date or a period"),
        ("2023-02-29", "not a date"),
        ("01/02/2024", "day-first or month-first"),
        ("2024..2023", "ends before it starts"),
    ],
)
def test_bad_periods(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_period(text)


@given(DATES, st.sampled_from(list(MONTHS_IN)), st.integers(1, 400))
def test_a_period_holds_its_day_and_reads_back(day, kind, length):
    period = Period.containing(day, kind)
    assert day in period.days
    assert (period.kind, len(period.months)) == (kind, MONTHS_IN[kind])
    for each in period, Period.ending(day, length):
        assert parse_period(str(each)) == each


@pytest.mark.parametrize("text", ["2020", "2020-2020", "2024-2018", "18-24", "0000-9999"])
def test_bad_base_periods(text):
    with pytest.raises(InputError, match="such as 2018-2024"):
        parse_base(text)


@pytest.mark.parametrize(
    ("first", "last", "base"),
    [
        (date(2018, 1, 1), date(2024, 12, 31), Base(2018, 2024)),
        (date(2017, 12, 18), date(2025, 3, 1), Base(2018, 2024)),
        (date(2023, 7, 1), date(2024, 7, 31), Base(2023, 2024)),
        (date(2024, 1, 1), date(2024, 12, 31), None),
    ],
)
def test_the_default_base_prefers_whole_years(first, last, base):
    assert default_base(first, last) == base


@pytest.mark.parametrize(
    ("start", "end", "days"),
    [
        ("2022", "2024", ("2022-01-01", "2024-12-31")),
        ("2024-02", "2024-02", ("2024-02-01", "2024-02-29")),
        ("2024-07-15", "2024-JJA", ("2024-07-15", "2024-08-31")),
    ],
)
def test_a_range_to_process_takes_in_whole_months_and_years(start, end, days):
    assert parse_range(start, end) == tuple(map(date.fromisoformat, days))


def test_a_year_that_is_not_over_ends_today():
    today = datetime.now(UTC).date()
    assert parse_range(str(today.year), str(today.year))[1] == today
