"""A column of sunshine in hours: its unit, and whether it is of days, of months' totals or of their means."""

import re

import numpy as np

from sdu_core.ground.stations.reading import UNITS_IN_WORDS, Reading
from sdu_core.ground.stations.sunshine import quantity, titles
from sdu_core.ground.stations.sunshine.plain import Notify, Plain
from sdu_core.ground.stations.sunshine.quantity import Unit
from sdu_core.ground.tables import headings
from sdu_core.ground.tables.files import WrongKindError
from sdu_core.ground.tables.table import Floats, Moments

DAY_H = 24
_TRACE = -1  # in tenths of an hour, KNMI writes this for under 0.05 h


def hours_of(
    plain: Plain, dates: Moments, monthly: bool, reading: Reading, notify: Notify
) -> tuple[Moments, Floats, bool]:
    """Each row's date and hours, and whether they are the totals of months, which are dated on the first."""
    table, stated, given = plain.table, _stated_unit(plain), _given_unit(plain, reading, notify)
    per_hour = given.per_hour or stated.per_hour or 1
    if stated.per_hour == 1 < per_hour and not (table.hours(plain.column) > DAY_H).any():
        notify(f"{table.name} says that its sunshine is in hours, so --sunshine-unit is not applied to it.")
        per_hour = 1
    hours = table.hours(plain.column) if per_hour == 1 else table.numbers(plain.column) / per_hour
    if per_hour == 10:
        hours[hours == _TRACE / 10] = 0
    is_calendar = plain.reshaped and bool(table.columns(headings.DAY))
    if not monthly and (is_calendar or not _are_months(plain.label, dates, hours, given)):
        _check_days(plain, hours, given)
        return dates, hours, False
    months = dates.astype("datetime64[M]")
    if _are_means(plain, hours, stated, given, notify):
        days = ((months + 1).astype("datetime64[D]") - months.astype("datetime64[D]")).astype(np.int64)
        hours = hours * np.where(np.isnat(months), 1, days)
    return months, hours, True


def _stated_unit(plain: Plain) -> Unit:
    """From the column's label, and for what that leaves open from the titles."""
    heading = plain.table.header[plain.column]
    texts = [plain.label, *titles.about_unit(plain.table.titles, heading)]
    units = list(map(quantity.unit_in, texts))
    for text, unit in zip(texts, units, strict=True):
        if not quantity.is_duration(text) and (text is plain.label or not unit.per_hour):
            raise WrongKindError(
                f"{plain.table.name}: {text[:80]!r} is not a duration. Give a column of sunshine in hours."
            )
        if unit.per_hour:
            break
    return Unit(next((u.per_hour for u in units if u.per_hour), 0), any(unit.per_day for unit in units))


def _given_unit(plain: Plain, reading: Reading, notify: Notify) -> Unit:
    """With --sunshine-column, the unit is that column's. Other files of a folder keep their own."""
    names = [*plain.table.header, plain.label, *plain.label.split(", "), *plain.table.titles]
    if reading.sunshine_column and plain.label and not headings.named(names, reading.sunshine_column):
        notify(f"where there is no column {reading.sunshine_column!r}, {plain.label!r} is read.")
        return Unit()
    return quantity.unit_in(reading.sunshine_unit or "")


def _are_months(label: str, dates: Moments, hours: Floats, given: Unit) -> bool:
    """Whether dates that name a day stand for their months."""
    valued = ~np.isnan(hours) & ~np.isnat(dates)
    days = np.unique(dates[valued])
    months = np.unique(days.astype("datetime64[M]"))
    if not 0 < len(days) == len(months):
        return False
    if given.per_day or re.search(r"mensal|mensual|monthly", label, re.IGNORECASE):
        return True
    fewest = 1 if headings.fold(label) == "insolacaototal" else 2  # INMET's old monthly export
    if len(days) >= fewest and np.median(hours[valued]) > DAY_H:
        return True
    listed = np.unique(dates[~np.isnat(dates)])
    if len(np.unique(listed.astype("datetime64[M]"))) < len(listed):
        return False
    # Month after month, nobody measures on just the first, the middle or the last day.
    in_a_row = int((np.diff(months).astype(int) == 1).sum()) + 1
    at_an_end = (days == months).all() or (days + 1 == months + 1).all()
    return bool(in_a_row >= (3 if at_an_end else 6))


def _check_days(plain: Plain, hours: Floats, given: Unit) -> None:
    """One impossible value is flagged later. Many different ones show another unit, which spoils all."""
    over = hours[hours > DAY_H]
    if not given.per_hour and len(np.unique(over)) >= 5 and 4 * len(over) > (~np.isnan(hours)).sum():
        raise WrongKindError(
            f"{plain.table.name} has {len(over)} days of over {DAY_H} h, up to {over.max():g}, so its "
            f"sunshine is not in hours. Give the unit with --sunshine-unit ({UNITS_IN_WORDS})."
        )


def _are_means(plain: Plain, hours: Floats, stated: Unit, given: Unit, notify: Notify) -> bool:
    name, values = plain.table.name, hours[hours > 0]
    if not values.size:
        return False
    if np.median(values) > DAY_H:
        if given.per_day:
            notify(f"{name} has months of over {DAY_H} h, so they are read as totals, not as hours a day.")
        return False
    if given.per_day or stated.per_day:
        if given == Unit(1):
            notify(f"{name} says that its months are means of their days, so they are not read as totals.")
        return True
    if 10 * (values > DAY_H).sum() > values.size:  # a dark season, and not a slip of the pen among means
        return False
    if given.per_hour:
        notify(
            f"{name}: the months stay under {DAY_H} h, yet are read as totals, as --sunshine-unit says. "
            "If they are means in hours a day, give --sunshine-unit h/day."
        )
        return False
    raise WrongKindError(
        f"{name} has a value for each month, and they stay under {DAY_H} h. If they are means in hours a "
        "day, give --sunshine-unit h/day; if they are totals, --sunshine-unit h."
    )
