"""What a user can say about how station files are to be read."""

from dataclasses import dataclass

UNITS_IN_WORDS = "h, min, s, 0.1h, or h/day for the mean of a month"


@dataclass(frozen=True)
class Reading:
    date_order: str | None = None  # dmy, mdy or ymd
    date_column: str | None = None  # a heading that sdu does not know
    sunshine_column: str | None = None
    sunshine_unit: str | None = None  # h, min, s, 0.1h or h/day
    ten_minute_rule: bool = False  # count a radiometer's 10-minute means, not its samples
