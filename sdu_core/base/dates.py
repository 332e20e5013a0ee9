"""Dates and months. Every datetime in sdu is timezone-aware UTC; a month is the date of its first day."""

import itertools
import math
import re
from collections.abc import Iterable
from datetime import UTC, date, datetime, timedelta

from sdu_core.base.errors import InputError

FIRST_DAY = date(1975, 1, 1)  # no geostationary imagery is older


def utc_now() -> datetime:
    return datetime.now(UTC)


def start_of(day: date) -> datetime:
    return datetime(day.year, day.month, day.day, tzinfo=UTC)


def iso(time: datetime) -> str:
    return time.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def month_of(day: date) -> date:
    return date(day.year, day.month, 1)


def add_months(month: date, count: int) -> date:
    year, index = divmod(month.year * 12 + month.month - 1 + count, 12)
    return date(year, index + 1, 1)


def days_between(first: date, last: date) -> list[date]:
    """List the days from `first` to `last`, both included."""
    return [first + timedelta(offset) for offset in range((last - first).days + 1)]


def days_of(month: date) -> list[date]:
    return days_between(month_of(month), add_months(month, 1) - timedelta(1))


def by_month(days: Iterable[date]) -> list[list[date]]:
    """Split days wherever the month changes."""
    return [list(group) for _, group in itertools.groupby(days, month_of)]


def parse_day(text: str) -> date:
    """Read a typed date: year first, day or month first where that is plain, `today` or `yesterday`."""
    text = text.strip().lower()
    if text in ("today", "yesterday"):
        return utc_now().date() - timedelta(text == "yesterday")
    parts: tuple[int, ...] = ()
    if match := re.fullmatch(r"(\d{4})(\d\d)(\d\d)", text) or re.fullmatch(
        r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)", text
    ):
        parts = tuple(map(int, match.groups()))
    elif match := re.fullmatch(r"(\d\d?)[-/.](\d\d?)[-/.](\d{4})", text):
        first, second, year = map(int, match.groups())
        if first != second and max(first, second) <= 12:
            raise InputError(f"the date {text} could be day-first or month-first. Write it as YYYY-MM-DD.")
        parts = (year, min(first, second), max(first, second))
    try:
        day = date(*parts)
    except (TypeError, ValueError):
        raise InputError(f"{text!r} is not a date. Write it as YYYY-MM-DD, such as 2024-07-15.") from None
    if not 1900 <= day.year <= 2200:
        raise InputError(f"the date {text} is out of range. Check its year.")
    return day


def parse_moment(text: str) -> datetime:
    """Read an ISO 8601 time. It is UTC unless it names a zone."""
    try:
        moment = datetime.fromisoformat(text.strip().upper().removesuffix("UTC").strip())
    except ValueError:
        raise InputError(f"{text!r} is not a time. Write it like 2024-07-15T18:20:00Z.") from None
    if not FIRST_DAY.year <= moment.year <= 2200:
        raise InputError(f"the time {text} is out of range. Check its year.")
    return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)


def check_order(start: date | None, end: date | None) -> None:
    if start and end and start > end:
        raise InputError(f"the range {start} to {end} is reversed. Give the earlier date first.")


def slot_of(time: datetime, cadence: int) -> datetime:
    """The one slot that a scan starting at `time` may serve: the nearest, the later on a tie."""
    step = cadence * 60
    return datetime.fromtimestamp(math.floor(time.timestamp() / step + 0.5) * step, UTC)
