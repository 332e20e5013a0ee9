from datetime import UTC, date, datetime, timedelta, timezone

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sdu_core.base.errors import InputError
from sdu_core.ground.tables import Table
from sdu_core.ground.tables.cells import parse_coordinate


def table(*columns, header=("value",)):
    rows = list(zip(*columns, strict=True))
    return Table("table.csv", list(header), rows, list(range(2, len(rows) + 2)))


def dates(cells, *arguments, **options):
    return list(map(str, table(cells).dates(0, *arguments, **options)))


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ([",6", ".6", "7", "1e-2", "−2,5", "１２"], [0.6, 0.6, 7, 0.01, -2.5, 12]),
        (["1,234.5", "1.234,5", "1 234,5"], [1234.5] * 3),
        (["7,125", "8"], [7.125, 8]),
        (["999.9", "999"], [999.9, 999]),
        (["1,023", "850"], [1023, 850]),
        (["1.023", "850,5"], [1023, 850.5]),
        (["1.023", "0.5", "850"], [1.023, 0.5, 850]),
        (["", "null", "N/A", "N/S", "-", "#N/D", "#DIV/0!", "-9999", "-999,0", "-9999.9"], [np.nan] * 10),
    ],
)
def test_numbers(cells, expected):
    np.testing.assert_equal(table(cells).numbers(0), expected)


@pytest.mark.parametrize("cell", ["inf", "1e999", "1_000", "1.2.3", "7 8", "about 7", "(7)"])
def test_what_is_no_number_is_refused(cell):
    with pytest.raises(InputError, match=r"line 3: .* is not a number"):
        table(["1", cell]).numbers(0)


def test_hours():
    np.testing.assert_equal(table(["7:30", "07:30:00", "7h30", "7,5 h", "7.5"]).hours(0), [7.5] * 5)


@given(st.lists(st.integers(-98_000, 98_000), min_size=1), st.sampled_from(".,"))
def test_three_decimals_are_never_taken_for_thousands(values, mark):
    cells = [f"{value / 1000:.3f}".replace(".", mark) for value in values]
    np.testing.assert_equal(table(cells).numbers(0), np.array(values) / 1000)


@pytest.mark.parametrize("text", ["-46.5", "-46,5", "46.5W", "46,5 O", "46°30'W", "46º 30′ 00″ O", "313.5"])
def test_longitudes(text):
    assert parse_coordinate(text, "lon") == -46.5


@pytest.mark.parametrize("text", ["91", "23.5W", "-23.5N", "23°75'S", "nowhere"])
def test_what_is_no_latitude_is_refused(text):
    with pytest.raises(ValueError, match="not a latitude"):
        parse_coordinate(text, "lat")


@pytest.mark.parametrize(
    "cell",
    [
        *(
            "2024-03-15",
            "2024/3/15",
            "20240315",
            "15/03/2024",
            "3/15/2024",
            "15.03.2024",
            "15032024",
            "45366",
        ),
        *("15-Mar-24", "March 15, 2024", "15 de março de 2024", "Friday, 15th March 2024", "15/mar./2024"),
        *("2024-03-15T23:00:00-03:00", "3/15/2024 12:00:00 AM", "45366.75"),
    ],
)
def test_date_spellings(cell):
    assert dates([cell]) == ["2024-03-15"]


@given(st.dates(date(1961, 1, 1), date(2020, 1, 1)), st.sampled_from(["%d/%m/%Y", "%m/%d/%Y", "%d-%m-%Y"]))
def test_a_column_settles_its_own_order(first, spelling):
    days = [first + timedelta(offset) for offset in range(14)]
    assert dates([day.strftime(spelling) for day in days]) == list(map(str, days))


def test_an_open_order_is_refused_until_it_is_given():
    cells = ["01/03/2024", "02/03/2024"]
    with pytest.raises(InputError, match=r"line 2: the date order is ambiguous.*--date-order dmy or mdy"):
        dates(cells)
    assert dates(cells, "dmy") == ["2024-03-01", "2024-03-02"]
    assert dates(cells, "mdy") == ["2024-01-03", "2024-02-03"]
    with pytest.raises(InputError, match="mix day-first and month-first"):
        dates(["13/03/2024", "03/14/2024"])


def test_a_known_form_settles_the_order_by_the_shorter_span():
    assert dates(["3/1/2024", "3/2/2024"], usual="dmy") == ["2024-03-01", "2024-03-02"]
    assert dates(["3/1/2024"], usual="dmy") == ["2024-01-03"]


def test_two_digit_years():
    assert dates(["30/12/99", "31/12/99", "01/01/00"]) == ["1999-12-30", "1999-12-31", "2000-01-01"]
    with pytest.raises(InputError, match="day-first or year-first"):
        dates(["24-03-15", "24-03-16"])


def test_dates_that_a_spreadsheet_half_converted():
    assert dates(["2024-11-03", "2024-12-03", "13/03/2024"]) == ["2024-03-11", "2024-03-12", "2024-03-13"]
    assert dates(["2024-03-11", "2024-03-12", "13/03/2024"]) == ["2024-03-11", "2024-03-12", "2024-03-13"]


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        (["time"], ["2024-03-15T18:30:00Z"]),
        (["time"], ["2024-03-15 15:30-0300"]),
        (["time"], ["2024-03-16 00:00 +05:30"]),
        (["time"], ["3/15/2024 6:30 PM"]),
        (["time"], ["20240315T183000Z"]),
        (["time"], ["202403151830"]),
        (["time"], ["45366.770833333"]),
        (["time"], ["1710527400"]),
        (["time (UTC-3)"], ["15/03/2024 15h30"]),
        (["data", "hora (UTC)"], ["15/03/2024", "1830"]),
        (["data", "hora"], ["2024/03/15", "1830 UTC"]),
        (["time", "date"], ["18:30", "2024-03-15"]),
    ],
)
def test_time_spellings(header, cells):
    assert table(*([cell] for cell in cells), header=header).times(0) == np.datetime64("2024-03-15T18:30")


def test_clocks_that_lost_their_leading_zeros():
    times = table(["2024-03-15"] * 2, ["10", "110"], header=("date", "hour")).times(0)
    assert list(np.datetime_as_string(times, "m")) == ["2024-03-15T00:10", "2024-03-15T01:10"]


@given(st.integers(3 * 10**8, 2 * 10**9), st.integers(-48, 56))
def test_any_zone_gives_the_same_moment(seconds, quarters):
    text = datetime.fromtimestamp(seconds, UTC).astimezone(timezone(timedelta(minutes=15 * quarters)))
    assert table([text.isoformat()]).times(0) == np.datetime64(seconds, "s")


@pytest.mark.parametrize(
    ("heading", "cell", "message"),
    [
        ("time", "2024-03-15", "no time of day"),
        ("time", "2024-03-15 25:00", "not a time of day"),
        ("time", "2024-03-15 12:00 XST", "not a time of day"),
        ("time (local)", "2024-03-15 12:00", "name no zone"),
    ],
)
def test_doubtful_times_are_refused(heading, cell, message):
    with pytest.raises(InputError, match=message):
        table([cell], header=[heading]).times(0)


@given(st.text("0123456789-/.:,TZ+ hmar°S²٣", max_size=14))
def test_any_cell_is_read_or_refused_by_its_line(cell):
    one = table([cell])
    for parse in (
        one.numbers,
        one.hours,
        one.dates,
        one.times,
        lambda column: one.coordinates(column, "lat"),
    ):
        try:
            assert len(parse(0)) == 1
        except InputError as error:
            assert "line 2" in str(error)
