"""What the readers share: dates from several columns, fields between blanks, and records of irradiance."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from sdu_core.ground.stations.station import COMPONENTS, Kind, NoSunshineError, Site, StationRecord
from sdu_core.ground.tables.cells import month_number
from sdu_core.ground.tables.table import Floats, Moments, Table

_LONGEST_STEP = 600  # seconds


def months_of(table: Table, column: int) -> Floats:
    """Read a column of months, given as numbers or names."""
    cells = table.cells(column)
    numbers = {cell: str(month_number(cell[:40]) or cell) for cell in set(cells)}
    return replace(table, header=[table.header[column]], rows=[(numbers[cell],) for cell in cells]).numbers(0)


def whole_numbers(table: Table, column: int) -> Floats:
    """Read a column of years or minutes, where the mark in 2,015 can only set off the thousands."""
    grouped = [re.fullmatch(r"[12][.,]\d{3}", cell) is not None for cell in table.cells(column)]
    values = table.numbers(column)
    return np.where(np.array(grouped, bool) & (values < 3), np.rint(values * 1000), values)


def compose_dates(table: Table, year: Floats, month: Floats | None, day: Floats) -> Moments:
    """Build dates, with NaT where there is no such date. With no `month`, `day` counts through the year."""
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


def split_fields(line: str) -> list[str]:
    """Split a line at its blanks, also after a spreadsheet has put its own separator there."""
    line = line.replace('"', "").replace(";", " ")
    if "," in line:
        line = re.sub(r",+(\s|$)", " ", line)
        decimal = "." not in line and len(line.split()) > line.count(",")
        line = line.replace(",", "." if decimal else " ")
    return line.split()


def irradiance_records(
    table: Table,
    site: Site,
    times: Moments,
    values: list[Floats],
    suspect: list[np.ndarray] | None = None,
    *,
    stamped_at_end: bool = False,
) -> list[StationRecord]:
    """Make the records of a radiometer's file, from its COMPONENTS row by row."""
    step = _step(table, times)
    rows, shift = table.unique([times], values), np.timedelta64(step if stamped_at_end else 0, "s")
    index = pd.DatetimeIndex(times[rows].astype("datetime64[s]") - shift)
    frame = pd.DataFrame(np.column_stack(values)[rows], index, COMPONENTS, np.float32)
    records = [StationRecord(table.name, site, Kind.IRRADIANCE, frame.assign(step_s=np.int16(step)))]
    if suspect is not None:
        doubts = pd.DataFrame(np.column_stack(suspect)[rows], index, COMPONENTS)
        records.append(StationRecord(table.name, site, Kind.SUSPECT, doubts[doubts.any(axis=1)]))
    return records


def _step(table: Table, times: Moments) -> int:
    gaps = np.diff(np.unique(times[~np.isnat(times)].astype("datetime64[s]"))).astype(int)
    step = int(np.median(gaps)) if gaps.size else 60
    if step > _LONGEST_STEP:
        raise NoSunshineError(
            f"{table.name} has irradiance every {step / 60:g} minutes, too coarse to tell sunshine from. "
            f"Give samples at most {_LONGEST_STEP // 60} minutes apart, or a table of daily sunshine."
        )
    return step
