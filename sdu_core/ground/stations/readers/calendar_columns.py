"""Dates that are spread over columns of year, month, day and minute."""

import re
from dataclasses import replace

import numpy as np

from sdu_core.ground.tables.stamps import month_number
from sdu_core.ground.tables.table import Floats, Moments, Table


def months_of(table: Table, column: int) -> Floats:
    """Month numbers, from numbers or names."""
    cells = table.cells(column)
    numbers = {cell: str(month_number(cell[:40]) or cell) for cell in set(cells)}
    return replace(table, header=[table.header[column]], rows=[(numbers[cell],) for cell in cells]).numbers(0)


def whole_numbers(table: Table, column: int) -> Floats:
    """In a column of years or minutes, the mark in 2,015 can only set off the thousands."""
    grouped = [re.fullmatch(r"[12][.,]\d{3}", cell) is not None for cell in table.cells(column)]
    values = table.numbers(column)
    return np.where(np.array(grouped, bool) & (values < 3), np.rint(values * 1000), values)


def compose(table: Table, year: Floats, month: Floats | None, day: Floats) -> Moments:
    """With no `month`, `day` counts through the year. Rows that have no such date get NaT."""
    month_or_first = np.ones_like(year) if month is None else month
    parts = np.array([year, month_or_first, day]).reshape(3, len(table))
    real = ((parts >= [[1800], [1], [1]]) & (parts <= [[2200], [12], [366]]) & (parts % 1 == 0)).all(axis=0)
    years, months, days = np.where(real, parts, 1).astype(np.int64)
    start = ((years - 1970) * 12 + months - 1).astype("datetime64[M]")
    dates = start.astype("datetime64[D]") + (days - 1)
    real &= dates < start + (12 if month is None else 1)
    return np.where(real, dates, np.datetime64("NaT"))


def at_minutes(table: Table, dates: Moments, minutes: Floats) -> Moments:
    wrong = np.isnat(dates) | ~((minutes >= 0) & (minutes <= 1440))
    if wrong.any():
        raise table.error(int(wrong.argmax()), "there is no such date and minute. Correct or remove the row")
    return dates + np.rint(minutes * 60).astype("timedelta64[s]")
