"""BSRN's station-to-archive files: a station's month, in logical records that start like `*U0100`."""

import re

import numpy as np

from sdu_core.base.errors import InputError
from sdu_core.ground.stations.readers.common import (
    at_minutes,
    compose_dates,
    irradiance_records,
    split_fields,
)
from sdu_core.ground.stations.station import Site, StationRecord
from sdu_core.ground.tables import Table
from sdu_core.ground.tables.files import Document

Lines = list[tuple[int, str]]

_RECORD = re.compile(r'[ \t;,"]*\*[UC](\d{4})\b', re.IGNORECASE)
_FIRST_RECORD = re.compile(r'^[ \t;,"]*\*[UC]0001\b', re.IGNORECASE | re.MULTILINE)
_PLACE = re.compile(r"(\d{1,3}\.\d+) (\d{1,3}\.\d+) -?\d+\b")
_FIELDS = (10, 11)  # of a sample's two lines


def read(document: Document) -> list[StationRecord] | None:
    if not _FIRST_RECORD.search(document.text[:1000]):
        return None
    parts = _logical_records(document.text)
    first = " ".join(split_fields(parts["0001"][0][1])) if parts["0001"] else ""
    if not (identity := re.match(r"(\d+) (\d\d?) (\d{4})\b", first)):
        raise InputError(
            f"{document.name}: BSRN record 0001 lacks the station, month and year. Get a new copy."
        )
    number, month, year = map(int, identity.groups())
    letters = re.match(r"([a-z]{3})\d{4}", document.stem, re.IGNORECASE)
    site = Site(letters[1].upper() if letters else f"BSRN-{number}", "", *_place(parts.get("0004", [])))
    table = _samples(document.name, parts.get("0100", []))
    days = table.numbers(0)
    dates = compose_dates(table, np.full_like(days, year), np.full_like(days, month), days)
    times = at_minutes(table, dates, table.numbers(1))
    return irradiance_records(table, site, times, [table.numbers(column) for column in (2, 3, 4)])


def _logical_records(text: str) -> dict[str, Lines]:
    parts: dict[str, Lines] = {}
    current: Lines = []
    for number, line in enumerate(text.split("\n"), 1):
        if start := _RECORD.match(line):
            current = parts.setdefault(start[1], [])
        elif line.strip(' \t;,"`'):
            current.append((number, line))
    return parts


def _place(lines: Lines) -> tuple[float | None, float | None]:
    """Find the station's coordinates, which the file counts from the South Pole and from 180° W."""
    for _, line in reversed(lines):
        if (match := _PLACE.match(" ".join(split_fields(line)))) and float(match[1]) <= 180 >= float(
            match[2]
        ) / 2:
            return round(float(match[1]) - 90, 6), round(float(match[2]) - 180, 6)
    return None, None


def _samples(name: str, lines: Lines) -> Table:
    """Tabulate record 0100. Day, minute, global and direct stand on one line; diffuse starts the next."""
    table = Table(name, ["day", "minute", "global", "direct", "diffuse"], [], [])
    for (number, upper), (_, lower) in zip(lines[::2], [*lines[1::2], (0, "")], strict=False):
        one, two = split_fields(upper), split_fields(lower)
        if (len(one), len(two)) != _FIELDS:
            raise InputError(
                f"{name}, line {number}: a sample of BSRN record 0100 has {len(one)} and {len(two)} fields "
                f"on its two lines, not {_FIELDS[0]} and {_FIELDS[1]}. The file is cut short or damaged."
            )
        table.rows.append((one[0], one[1], one[2], one[6], two[0]))
        table.lines.append(number)
    return table
