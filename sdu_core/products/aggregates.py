"""Brings means and sums over periods, long-term means and anomalies up to date with the daily files."""

import functools
import logging
import re
from collections.abc import Callable, Collection, Container, Iterable, Iterator, Sequence
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from sdu_core.base.dates import days_between
from sdu_core.base.errors import DamagedFile, InputError
from sdu_core.base.fingerprint import fingerprint
from sdu_core.base.periods import MONTHS_IN, WINDOW_DAYS, Base, Period, parse_base
from sdu_core.base.settings import RunSettings, Settings
from sdu_core.base.version import FORMAT_VERSION
from sdu_core.products import statistics
from sdu_core.store.aggregates import (
    KINDS,
    Aggregate,
    kept_bases,
    remove_aggregate,
    stored_months,
    write_aggregate,
)
from sdu_core.store.daily import daily_path, stored_span, stored_years
from sdu_core.store.locks import lock
from sdu_core.store.reader import Header, StoredFile, read_header
from sdu_core.store.schema import AGGREGATE

log = logging.getLogger(__name__)

# For each day of a period, stored integers on the grid: an estimate where one stands in, else fill.
Estimates = Callable[[Period], Iterable[np.ndarray]]
_COUNTS = ("valid_days", "flagged_days", "filled_days")


def update_aggregates(settings: Settings, changed_days: Iterable[date]) -> list[Path]:
    """Remake what the days are part of, and return the files written. Other days are not looked at.

    A store of places keeps no aggregates: its months are worked out when they are asked for.
    """
    if not settings.coverage.is_map:
        return []
    wanted = affected(settings, changed_days, kept_bases(settings))
    builder = Builder(settings, suspects=set(wanted))
    for aggregate in wanted:
        builder.build(aggregate)
    for error in builder.damaged.values():
        log.warning("%s The aggregates count it as missing.", error)
    return builder.written


def aggregate_paths(settings: RunSettings, days: Iterable[date]) -> list[Path]:
    """List the files of the stored aggregates that depend on any of the days."""
    paths = (item.path(settings) for item in affected(settings, days, kept_bases(settings)))
    return [path for path in paths if path.exists()]


def days_to_check(settings: RunSettings, start: date | None, end: date | None) -> list[date]:
    """List the days of a range. An open end reaches every aggregate, also those whose days are deleted."""
    first, last = stored_span(settings, start, end)
    for month in stored_months(settings):
        first, last = min(first, month.first), max(last, month.last)
    return days_between(start or first, end or last)


def choose_bases(settings: RunSettings, typed: str | None) -> list[Base]:
    """Choose the base that was asked for; else those already kept; else the store's years, if it has two."""
    if typed:
        return [parse_base(typed)]
    default = default_base(*stored_span(settings))
    return kept_bases(settings) or ([default] if default else [])


def affected(
    settings: RunSettings, days: Iterable[date], bases: Sequence[Base], kinds: Collection[str] = KINDS
) -> list[Aggregate]:
    """List the aggregates that depend on any of the days, in the order that is cheapest to build."""
    days = set(days)
    ends = {day + timedelta(later) for day in days for later in range(WINDOW_DAYS)}
    found = [Aggregate(Period.ending(end)) for end in sorted(ends)]
    periods = [period for kind in MONTHS_IN for period in sorted({Period.containing(d, kind) for d in days})]
    found += map(Aggregate, periods)
    for base in bases:
        within = [period for period in periods if period.last.year in base.years]
        found += [Aggregate.long_term(period, base) for period in within]
        moved = [period.in_year(year) for period in within for year in stored_years(settings)]
        found += [Aggregate(period, "anomaly", base) for period in (*periods, *moved)]
    return [aggregate for aggregate in dict.fromkeys(found) if aggregate.kind in kinds]


def parse_kinds(typed: Sequence[str] | None) -> list[str]:
    """Read kinds as typed, in the order of `KINDS`; all of them if none is."""
    known = {kind.replace("-", ""): kind for kind in KINDS}
    chosen = set()
    for word in ",".join(typed or KINDS).split(","):
        key = re.sub(r"[-_\s]", "", word.lower())
        if key not in known:
            raise InputError(f"--kind cannot be {word!r}. Choose from {', '.join(KINDS)}.")
        chosen.add(known[key])
    return [kind for kind in KINDS if kind in chosen]


def default_base(first: date, last: date) -> Base | None:
    """Choose the years of a record, less a part year at either end where two years remain."""
    start, end = first.year, last.year
    if last < date(end, 12, 31) and end - start > 1:
        end -= 1
    if first > date(start, 1, 1) and end - start > 1:
        start += 1
    return Base(start, end) if start < end else None


def rule(aggregate: Aggregate) -> str:
    """Say in words when a cell has no value."""
    if aggregate.kind == "anomaly":
        return "A cell needs both the period's value and the long-term mean."
    if aggregate.kind == "long-term":
        return f"A cell needs a value in {statistics.MIN_YEARS_PERCENT} % of the years."
    if aggregate.parts:
        return "A cell needs a value in every month."
    return (
        f"A cell has no value with {statistics.missing_limit(aggregate.period)} or more days missing, "
        f"or {statistics.RUN_LIMIT} in a row."
    )


class Builder:
    """Brings aggregates up to date, each after those that it is made from.

    Only `suspects`, if given, are compared with their inputs; other stored aggregates are trusted.

    With `scratch`, the store is only read, and what it lacks is written there. With `estimates` too, gaps are
    filled, and so no stored aggregate is used.
    """

    def __init__(
        self,
        settings: Settings,
        *,
        suspects: Container[Aggregate] | None = None,
        scratch: Path | None = None,
        estimates: Estimates | None = None,
    ) -> None:
        self.settings, self.suspects, self.scratch = settings, suspects, scratch
        self.target = settings.model_copy(update={"store": scratch}) if scratch else settings
        self.estimates = estimates if scratch else None
        self.written: list[Path] = []
        self.damaged: dict[Path, DamagedFile] = {}  # inputs that had to count as missing
        self._paths: dict[Aggregate, Path] = {}
        # Consecutive windows share all their days but one.
        self._day = functools.lru_cache(WINDOW_DAYS)(_read_day)

    def build(self, aggregate: Aggregate) -> Header | None:
        """Bring an aggregate up to date and return its header; None if there is nothing to make it from."""
        return read_header(self._path(aggregate))

    def _path(self, aggregate: Aggregate) -> Path:
        if aggregate not in self._paths:
            self._paths[aggregate] = self._refresh(aggregate)
        return self._paths[aggregate]

    def _refresh(self, aggregate: Aggregate) -> Path:
        target = aggregate.path(self.target)
        stored = target if self.estimates else aggregate.path(self.settings)
        trusted = self.suspects is not None and aggregate not in self.suspects
        if trusted and (header := read_header(stored)) and header.usable:
            return stored
        sources = [self._path(part) for part in aggregate.parts] or [
            daily_path(self.settings, day) for day in aggregate.period.days
        ]
        if not target.exists() and not any(path.exists() for path in sources):
            return target
        with lock(self.target, "aggregates", (self.settings.product, aggregate)):
            found = {path: _as_input(header) for path in sources if (header := read_header(path))}
            self.damaged |= {path: header.damage for path, header in found.items() if header.damage}
            inputs = _inputs(aggregate, sources, found)
            if not inputs or (not self.scratch and not _is_kept(aggregate, sources, inputs)):
                remove_aggregate(self.target, aggregate)
                return target
            if (header := read_header(stored)) and header.fingerprint == self._fingerprint(inputs):
                return stored
            fields = self._compute(aggregate, sources, inputs)
            used, stamp = list(inputs.values()), self._fingerprint(inputs)
            final = _is_final(aggregate, sources, inputs, has_values=not fields["missing_reason"].all())
            write_aggregate(
                target, self.settings, aggregate, fields, used, stamp, final=final, rule=rule(aggregate)
            )
        self.written.append(target)
        return target

    def _fingerprint(self, inputs: dict[Path, Header]) -> str:
        return fingerprint(FORMAT_VERSION, list(map(_identity, inputs.values())))

    def _compute(
        self, aggregate: Aggregate, sources: list[Path], inputs: dict[Path, Header]
    ) -> statistics.Fields:
        shape, period = self.settings.grid.shape, aggregate.period
        if aggregate.kind == "anomaly":
            return statistics.anomaly(*map(_read_hours, inputs))
        if aggregate.kind == "long-term":
            return statistics.over_years(len(sources), map(_read_hours, inputs), shape)
        if not aggregate.parts:
            days = self._days(sources, inputs)
            if self.estimates:
                days = map(_filled, days, self.estimates(period))
            return statistics.over_days(period, days, shape)
        whole = sum(header.valid_cells > 0 for header in inputs.values()) == len(sources)
        sums = (_read(path, "sdu_sum") for path in inputs) if whole else None
        return statistics.over_months(period, sums, map(_read_counts, inputs), shape)

    def _days(self, paths: list[Path], inputs: dict[Path, Header]) -> Iterator[statistics.PackedDay | None]:
        """Read each day in turn. A damaged one is marked so in `inputs`, to be tried again next time."""
        for path in paths:
            day = None
            if (header := inputs.get(path)) and header.valid_cells:
                try:
                    day = self._day(header)
                except DamagedFile as error:
                    inputs[path], self.damaged[path] = _as_input(Header(path, error)), error
            yield day


def _as_input(header: Header) -> Header:
    """Drop what a damaged file or a running total says, since it gives an aggregate nothing."""
    if header.usable:
        return header
    reason = "unreadable" if header.damage else "not over"
    return Header(header.path, header.damage, simulated=header.simulated, fingerprint=reason)


def _identity(header: Header) -> tuple[object, ...]:
    """Gather all that an aggregate takes from a file."""
    described = header.final, header.simulated, header.method, header.satellites
    return header.path.name, header.fingerprint, *described, sorted(header.reasons.items())


def _inputs(aggregate: Aggregate, sources: list[Path], inputs: dict[Path, Header]) -> dict[Path, Header]:
    """Choose the files that the aggregate is made from; none if it cannot be made."""
    if aggregate.base:  # periods without a value add nothing, and the current one changes every day
        inputs = {path: header for path, header in inputs.items() if header.valid_cells}
    if aggregate.kind == "anomaly" and len(inputs) < len(sources):
        return {}
    return inputs if any(header.usable for header in inputs.values()) else {}


def _is_final(
    aggregate: Aggregate, sources: list[Path], inputs: dict[Path, Header], *, has_values: bool
) -> bool:
    """Whether no later day can change the aggregate. Only a month without final days can bring a value."""
    if not all(header.final for header in inputs.values()):
        return False
    if aggregate.base:
        return has_values and sources[-1] in inputs
    firsts = [part.period.first for part in aggregate.parts] or aggregate.period.days
    months = {path: day.replace(day=1) for path, day in zip(sources, firsts, strict=True)}
    return has_values or {months[path] for path in inputs} == set(months.values())


def _is_kept(aggregate: Aggregate, sources: list[Path], inputs: dict[Path, Header]) -> bool:
    """Whether the store keeps this aggregate. Of trailing windows, it keeps those of finished days."""
    return aggregate.kind != "15day" or (sources[-1] in inputs and inputs[sources[-1]].usable)


def _read_day(header: Header) -> statistics.PackedDay:
    with StoredFile(header.path) as file:
        status = file.packed("status_flag") if header.reasons else None
        return statistics.PackedDay.from_stored(file.packed("sdu"), status)


def _filled(day: statistics.PackedDay | None, estimates: np.ndarray) -> statistics.PackedDay:
    return (
        day or statistics.PackedDay(np.zeros_like(estimates), np.ones(estimates.shape, bool))
    ).filled_with(estimates)


def _read_counts(path: Path) -> statistics.Fields:
    """Read a month's counts of days. Only one that was filled has `filled_days`."""
    with StoredFile(path) as file:
        return {name: file.values(name) for name in _COUNTS if AGGREGATE[name].since or name in file}


def _read(path: Path, name: str) -> np.ndarray:
    with StoredFile(path) as file:
        return file.values(name)


def _read_hours(path: Path) -> statistics.Fields:
    return {name: _read(path, name) for name in ("sdu_mean", "sdu_sum")}
