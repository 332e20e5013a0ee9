"""Periods of days: how they are named, typed and nested."""

from __future__ import annotations

import re
from dataclasses import dataclass
from datetime import date, timedelta

from sdu_core.base.dates import add_months, days_between, month_of, parse_day, utc_now
from sdu_core.base.errors import InputError

WINDOW_DAYS = 15
MONTHS_IN = {"monthly": 1, "seasonal": 3, "annual": 12}
SEASONS = ("DJF", "MAM", "JJA", "SON")
_YEARS = range(1900, 2201)


@dataclass(frozen=True, order=True)
class Period:
    """The days from `first` to `last`, both included."""

    first: date
    last: date

    @classmethod
    def ending(cls, last: date, days: int = WINDOW_DAYS) -> Period:
        return cls(last - timedelta(days - 1), last)

    @classmethod
    def containing(cls, day: date, kind: str) -> Period:
        """The month, meteorological season or year of a day."""
        before = {"monthly": 0, "seasonal": day.month % 3, "annual": day.month - 1}[kind]
        first = add_months(day, -before)
        return cls(first, add_months(first, MONTHS_IN[kind]) - timedelta(1))

    def __len__(self) -> int:
        return (self.last - self.first).days + 1

    @property
    def kind(self) -> str:
        """`daily`, `15day`, one of `MONTHS_IN`, or `range` for any other."""
        calendar = (kind for kind in MONTHS_IN if self == self.containing(self.first, kind))
        return next(calendar, {1: "daily", WINDOW_DAYS: "15day"}.get(len(self), "range"))

    @property
    def days(self) -> list[date]:
        return days_between(self.first, self.last)

    @property
    def months(self) -> list[Period]:
        return [self.containing(day, "monthly") for day in self.days if day.day == 1]

    @property
    def season(self) -> str:
        return SEASONS[self.last.month % 12 // 3]

    def in_year(self, year: int) -> Period:
        """The same month, season or year in another year. DJF belongs to the year of its January."""
        return self.containing(date(year, self.last.month, 1), self.kind)

    def __str__(self) -> str:
        """Write the period as `parse_period` reads it."""
        return {
            "daily": f"{self.last}",
            "monthly": f"{self.last:%Y-%m}",
            "seasonal": f"{self.last.year}-{self.season}",
            "annual": f"{self.last.year}",
        }.get(self.kind, f"{self.first}..{self.last}")


@dataclass(frozen=True, order=True)
class Base:
    """The years of a long-term mean, both included."""

    first: int
    last: int

    @property
    def years(self) -> range:
        return range(self.first, self.last + 1)

    def __str__(self) -> str:
        return f"{self.first}-{self.last}"


def parse_base(text: str) -> Base:
    match = re.fullmatch(r"(\d{4})\s*(?:[-–,/:]|\.\.)\s*(\d{4})", text.strip())
    if not match or not _YEARS.start <= int(match[1]) < int(match[2]) < _YEARS.stop:
        raise InputError(f"{text!r} is not a base period. Give two rising years, such as 2018-2024.")
    return Base(int(match[1]), int(match[2]))


def parse_period(text: str) -> Period:
    """Read a day, 2024-07, 2024-JJA, 2024, `this-month`, `last-month`, or two of them joined by `..`."""
    start, joined, end = text.partition("..")
    if not joined:
        return _parse_one(text)
    first, last = _parse_one(start).first, _parse_one(end).last
    if first > last:
        raise InputError(f"the period {text} ends before it starts. Swap its ends.")
    return Period(first, last)


def parse_ends(start: str | None, end: str | None) -> tuple[date | None, date | None]:
    """Read the first day of one typed period and the last of another, so `--end 2024` takes in that year."""
    return parse_period(start).first if start else None, parse_period(end).last if end else None


def parse_range(start: str, end: str) -> tuple[date, date]:
    """Read the range of days to process. A month or a year that is not over yet ends today."""
    closing, today = parse_period(end), utc_now().date()
    running = closing.first <= today < closing.last
    return parse_period(start).first, today if running else closing.last


def _parse_one(typed: str) -> Period:
    text = typed.strip().upper()
    if text in ("THIS-MONTH", "LAST-MONTH"):
        month = add_months(month_of(utc_now().date()), -(text == "LAST-MONTH"))
        return Period.containing(month, "monthly")
    year, part = r"(?P<year>\d{4})", rf"(?P<part>\d\d?|{'|'.join(SEASONS)})"
    match = re.fullmatch(rf"{year}(?:[-/. ]?{part})?", text) or re.fullmatch(rf"{part}[-/. ]{year}", text)
    try:
        if match and int(match["year"]) in _YEARS:
            return _of_calendar(int(match["year"]), match["part"])
        day = parse_day(typed)
    except (ValueError, InputError) as error:
        if isinstance(error, InputError) and re.fullmatch(r"\d+[-/.]\d+[-/.]\d+", text):
            raise
        raise InputError(
            f"{typed!r} is not a date or a period. "
            "Write it like 2024-07-15, 2024-07, 2024-JJA, 2024 or 2024-07-01..2024-07-10."
        ) from None
    return Period(day, day)


def _of_calendar(year: int, part: str | None) -> Period:
    if part is None:
        return Period.containing(date(year, 1, 1), "annual")
    if part in SEASONS:
        return Period.containing(date(year, 3 * SEASONS.index(part) + 1, 1), "seasonal")
    return Period.containing(date(year, int(part), 1), "monthly")
