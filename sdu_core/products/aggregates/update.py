"""Which aggregates some days bear on, and bringing those up to date."""

import logging
from collections.abc import Collection, Iterable, Sequence
from datetime import date, timedelta
from pathlib import Path

from sdu_core.base.dates import days_between
from sdu_core.base.layout import Store, find
from sdu_core.base.settings import RunSettings, Settings
from sdu_core.products.aggregates.aggregate import KINDS, Aggregate, default_base, folder_of, kept_bases
from sdu_core.products.aggregates.builder import Builder
from sdu_core.products.aggregates.periods import (
    MONTHS_IN,
    WINDOW_DAYS,
    Base,
    Period,
    parse_base,
    parse_period,
)
from sdu_core.store.span import stored_span

log = logging.getLogger(__name__)


def update_aggregates(store: Store, settings: Settings, changed_days: Iterable[date]) -> list[Path]:
    """Remake what the days are part of, and return the files written. Other days are not looked at."""
    wanted = affected(store, settings.product, changed_days, kept_bases(store, settings.product))
    builder = Builder(store, settings, suspects=set(wanted))
    for aggregate in wanted:
        builder.build(aggregate)
    for error in builder.damaged.values():
        log.warning("%s The aggregates count it as missing.", error)
    return builder.written


def aggregate_paths(store: Store, settings: RunSettings, days: Iterable[date]) -> list[Path]:
    """The stored aggregates that depend on any of the days."""
    product = settings.product
    paths = (item.path(store, product) for item in affected(store, product, days, kept_bases(store, product)))
    return [path for path in paths if path.exists()]


def days_to_check(store: Store, product: str, start: date | None, end: date | None) -> list[date]:
    """The days of a range. An open end reaches every aggregate, also those whose days were deleted."""
    first, last = stored_span(store, product, start, end)
    for path in find(folder_of(store, product) / "monthly", f"sdu_monthly_{'[0-9]' * 6}.nc"):
        month = parse_period(path.stem[-6:])
        first, last = min(first, month.first), max(last, month.last)
    return days_between(start or first, end or last)


def choose_bases(store: Store, product: str, typed: str | None) -> list[Base]:
    """The one asked for; else those already kept; else the store's years, if there are two."""
    if typed:
        return [parse_base(typed)]
    default = default_base(*stored_span(store, product))
    return kept_bases(store, product) or ([default] if default else [])


def affected(
    store: Store, product: str, days: Iterable[date], bases: Sequence[Base], kinds: Collection[str] = KINDS
) -> list[Aggregate]:
    """The aggregates that depend on any of the days, in the order that is cheapest to build."""
    days = set(days)
    ends = {day + timedelta(later) for day in days for later in range(WINDOW_DAYS)}
    found = [Aggregate(Period.ending(end)) for end in sorted(ends)]
    periods = [period for kind in MONTHS_IN for period in sorted({Period.containing(d, kind) for d in days})]
    found += map(Aggregate, periods)
    for base in bases:
        within = [period for period in periods if period.last.year in base.years]
        found += [Aggregate.long_term(period, base) for period in within]
        moved = [period.in_year(year) for period in within for year in _years(store, product)]
        found += [Aggregate(period, "anomaly", base) for period in (*periods, *moved)]
    return [aggregate for aggregate in dict.fromkeys(found) if aggregate.kind in kinds]


def _years(store: Store, product: str) -> list[int]:
    return sorted(int(folder.name) for folder in find(store.root / product, "[12][0-9][0-9][0-9]"))
