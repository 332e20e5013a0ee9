from datetime import UTC, date, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sdu_core.base.dates import parse_day, parse_moment
from sdu_core.base.errors import InputError


@given(
    st.dates(date(1975, 1, 1), date(2100, 1, 1)),
    st.sampled_from(["%Y-%m-%d", "%Y%m%d", "%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y"]),
)
def test_a_date_is_read_right_or_called_ambiguous(day, spelling):
    if not spelling.startswith("%Y") and day.day <= 12 and day.day != day.month:
        with pytest.raises(InputError, match="day-first or month-first"):
            parse_day(day.strftime(spelling))
    else:
        assert parse_day(day.strftime(spelling)) == day


@pytest.mark.parametrize("text", ["2024-07-15T18:20:00Z", "2024-07-15 18:20", "2024-07-15t15:20-03:00"])
def test_a_moment_is_utc_unless_it_names_a_zone(text):
    assert parse_moment(text) == datetime(2024, 7, 15, 18, 20, tzinfo=UTC)


@pytest.mark.parametrize("text", ["", "2023-02-29", "soon", "0024-07-15"])
def test_what_is_no_date_is_refused(text):
    with pytest.raises(InputError):
        parse_day(text)
