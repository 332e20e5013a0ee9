"""Brings one aggregate up to date, after those that it is made from."""

import functools
from collections.abc import Callable, Container, Iterable, Iterator
from pathlib import Path

import numpy as np

from sdu_core.base.fingerprint import fingerprint
from sdu_core.base.layout import Store
from sdu_core.base.settings import Settings
from sdu_core.base.version import FORMAT_VERSION
from sdu_core.products.aggregates import statistics
from sdu_core.products.aggregates.aggregate import Aggregate
from sdu_core.products.aggregates.files import AggregateInput, read_header, write_aggregate
from sdu_core.products.aggregates.periods import WINDOW_DAYS, Period
from sdu_core.store import netcdf
from sdu_core.store.locks import lock

# For each day of a period, stored integers on the grid: an estimate where one stands in, else fill.
Estimates = Callable[[Period], Iterable[np.ndarray]]
_COUNTS = ("valid_days", "flagged_days", "filled_days")


class Builder:
    """Only `suspects`, if given, are compared with their inputs; other stored aggregates are trusted.

    With `scratch`, the store is only read, and what it lacks is written there. With `estimates` too, gaps are
    filled, and so no stored aggregate is used.
    """

    def __init__(
        self,
        store: Store,
        settings: Settings,
        *,
        suspects: Container[Aggregate] | None = None,
        scratch: Path | None = None,
        estimates: Estimates | None = None,
    ) -> None:
        self.store, self.settings, self.suspects = store, settings, suspects
        self.target = Store(scratch) if scratch else store
        self.estimates = estimates if scratch else None
        self.written: list[Path] = []
        self.damaged: dict[Path, netcdf.DamagedFile] = {}  # inputs that had to count as missing
        self._paths: dict[Aggregate, Path] = {}
        # Consecutive windows share all their days but one.
        self._day = functools.lru_cache(WINDOW_DAYS)(_read_day)

    def build(self, aggregate: Aggregate) -> AggregateInput | None:
        """The up-to-date file; None if there is nothing to make it from."""
        return read_header(self._path(aggregate))

    def _path(self, aggregate: Aggregate) -> Path:
        if aggregate not in self._paths:
            self._paths[aggregate] = self._refresh(aggregate)
        return self._paths[aggregate]

    def _refresh(self, aggregate: Aggregate) -> Path:
        product = self.settings.product
        target = aggregate.path(self.target, product)
        stored = target if self.estimates else aggregate.path(self.store, product)
        trusted = self.suspects is not None and aggregate not in self.suspects
        if trusted and (header := read_header(stored)) and header.usable:
            return stored
        sources = [self._path(part) for part in aggregate.parts] or [
            self.store.daily(product, day) for day in aggregate.period.days
        ]
        if not target.exists() and not any(path.exists() for path in sources):
            return target
        with lock(self.target, "aggregates", (product, aggregate)):
            found = {path: header for path in sources if (header := read_header(path))}
            self.damaged |= {path: header.damage for path, header in found.items() if header.damage}
            inputs = _inputs(aggregate, sources, found)
            if not inputs or (self.target == self.store and not _is_kept(aggregate, sources, inputs)):
                target.unlink(missing_ok=True)
                return target
            if (header := read_header(stored)) and header.fingerprint == self._fingerprint(inputs):
                return stored
            fields = self._compute(aggregate, sources, inputs)
            used, stamp = list(inputs.values()), self._fingerprint(inputs)
            final = _is_final(aggregate, sources, inputs, has_values=not fields["missing_reason"].all())
            write_aggregate(target, self.settings, aggregate, fields, used, stamp, final=final)
        self.written.append(target)
        return target

    def _fingerprint(self, inputs: dict[Path, AggregateInput]) -> str:
        return fingerprint(FORMAT_VERSION, [header.identity for header in inputs.values()])

    def _compute(
        self, aggregate: Aggregate, sources: list[Path], inputs: dict[Path, AggregateInput]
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

    def _days(
        self, paths: list[Path], inputs: dict[Path, AggregateInput]
    ) -> Iterator[statistics.PackedDay | None]:
        """Each day in turn. One found damaged is marked so in `inputs`, and is thus tried again next time."""
        for path in paths:
            day = None
            if (header := inputs.get(path)) and header.valid_cells:
                try:
                    day = self._day(header)
                except netcdf.DamagedFile as error:
                    inputs[path], self.damaged[path] = AggregateInput.damaged(error), error
            yield day


def _inputs(
    aggregate: Aggregate, sources: list[Path], inputs: dict[Path, AggregateInput]
) -> dict[Path, AggregateInput]:
    """Those of the files that the aggregate is made from; none if it cannot be made."""
    if aggregate.base:  # periods without a value add nothing, and the current one changes every day
        inputs = {path: header for path, header in inputs.items() if header.valid_cells}
    if aggregate.kind == "anomaly" and len(inputs) < len(sources):
        return {}
    return inputs if any(header.usable for header in inputs.values()) else {}


def _is_final(
    aggregate: Aggregate, sources: list[Path], inputs: dict[Path, AggregateInput], *, has_values: bool
) -> bool:
    """Final days are those of a closed month. So only a month that has none can still bring a value."""
    if not all(header.final for header in inputs.values()):
        return False
    if aggregate.base:
        return has_values and sources[-1] in inputs
    firsts = [part.period.first for part in aggregate.parts] or aggregate.period.days
    months = {path: day.replace(day=1) for path, day in zip(sources, firsts, strict=True)}
    return has_values or {months[path] for path in inputs} == set(months.values())


def _is_kept(aggregate: Aggregate, sources: list[Path], inputs: dict[Path, AggregateInput]) -> bool:
    """The store keeps the trailing window of each finished day, and of no other."""
    return aggregate.kind != "15day" or (sources[-1] in inputs and inputs[sources[-1]].usable)


def _read_day(header: AggregateInput) -> statistics.PackedDay:
    with netcdf.Reader(header.path) as file:
        status = file.raw("status_flag", 0) if header.reasons else None
        return statistics.PackedDay.from_stored(file.raw("sdu", 0), status)


def _filled(day: statistics.PackedDay | None, estimates: np.ndarray) -> statistics.PackedDay:
    return (
        day or statistics.PackedDay(np.zeros_like(estimates), np.ones(estimates.shape, bool))
    ).filled_with(estimates)


def _read_counts(path: Path) -> statistics.Fields:
    """A file of format 1 does not count its flagged days, so their number is unknown."""
    with netcdf.Reader(path) as file:
        counts = {name: file.values(name, 0) for name in _COUNTS if name in file}
    return {"flagged_days": np.full_like(counts["valid_days"], np.nan)} | counts


def _read(path: Path, name: str) -> np.ndarray:
    with netcdf.Reader(path) as file:
        return file.values(name, 0)


def _read_hours(path: Path) -> statistics.Fields:
    return {name: _read(path, name) for name in ("sdu_mean", "sdu_sum")}
