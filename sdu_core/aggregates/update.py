"""Which aggregates some days bear on, and bringing those up to date."""

import logging
from collections.abc import Collection, Iterable, Sequence
from datetime import date, timedelta
from pathlib import Path

from sdu_core.aggregates.aggregate import KINDS, Aggregate, kept_bases
from sdu_core.aggregates.builder import Builder
from sdu_core.aggregates.files import read_header
from sdu_core.aggregates.periods import MONTHS_IN, WINDOW_DAYS, Base, Period
from sdu_core.settings import Settings
from sdu_core.store.layout import Store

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


def affected(
    store: Store, product: str, days: Iterable[date], bases: Sequence[Base], kinds: Collection[str] = KINDS
) -> list[Aggregate]:
    """The aggregates that depend on any of the days, in the order that is cheapest to build."""
    days = set(days)
    ends = (
        {day + timedelta(later) for day in days for later in range(WINDOW_DAYS)} if "15day" in kinds else ()
    )
    found = [Aggregate(Period.ending(end)) for end in sorted(ends) if _has_window(store, product, end)]
    periods = [period for kind in MONTHS_IN for period in sorted({Period.containing(d, kind) for d in days})]
    found += map(Aggregate, periods)
    for base in bases:
        within = [period for period in periods if period.last.year in base.years]
        found += [Aggregate.long_term(period, base) for period in within]
        moved = [period.in_year(year) for period in within for year in _years(store, product)]
        found += [Aggregate(period, "anomaly", base) for period in (*periods, *moved)]
    return [aggregate for aggregate in dict.fromkeys(found) if aggregate.kind in kinds]


def _has_window(store: Store, product: str, end: date) -> bool:
    """A trailing window is kept for each finished day. One whose day was deleted stays up to date too."""
    header = read_header(store.daily(product, end))
    return bool(header and header.usable) or Aggregate(Period.ending(end)).path(store, product).exists()


def _years(store: Store, product: str) -> list[int]:
    return sorted(int(folder.name) for folder in (store.root / product).glob("[12][0-9][0-9][0-9]"))
