"""Tells that a run has nothing to fetch or compute, which takes far less time than starting Prefect."""

import itertools
import uuid
from collections.abc import Sequence
from datetime import date, datetime

from sdu_core.base.dates import month_of
from sdu_core.base.errors import SourceError
from sdu_core.base.settings import Settings
from sdu_core.pipeline import months
from sdu_core.pipeline.days import DayJob, DayReport, is_due, unchanged_day
from sdu_core.pipeline.plan import plan_slots
from sdu_core.pipeline.publish import unpublished
from sdu_core.pipeline.run import Run, subject_of
from sdu_core.pipeline.slot_batch import ends_run
from sdu_core.pipeline.summary import RunSummary
from sdu_core.satellite.sources.base import Source
from sdu_core.store.open_months import open_months
from sdu_core.store.rmin_update import rmin_info, rmin_is_current
from sdu_core.store.saved_settings import remember


def finish_if_up_to_date(
    kind: str, settings: Settings, source: Source | None, days: Sequence[date], now: datetime
) -> RunSummary | None:
    """The summary of a run whose days are all up to date; None if it has work for a flow.

    The run is recorded as any other. It also mends the aggregates, should a killed run have left them behind.
    """
    store = settings.paths
    if not store.product_marker(settings.product).exists() or months.months_to_prune(settings, now):
        return None
    run = Run(kind, subject_of(days), settings, source, now, str(uuid.uuid4()), total=len(days))
    by_month = [list(group) for _, group in itertools.groupby(days, month_of)]
    for of_month in reversed(by_month):  # a run that is resumed has its work at the end
        if (reports := _unchanged_days(settings, source, of_month, now)) is None:
            return None
        for report in reports:
            run.summary.add(report)
        if source:
            source.forget()
    for of_month in by_month:
        if not _is_handed_on(settings, run.summary.finished(of_month)):
            return None
    remember(settings)
    run.done, run.summary.warnings = run.total, list(source.warnings if source else ())
    with run:
        return run.summary


def _unchanged_days(
    settings: Settings, source: Source | None, days: list[date], now: datetime
) -> list[DayReport] | None:
    month = month_of(days[0])
    reports = []
    for day in reversed(days):
        if (report := unchanged_day(settings, DayJob(day, now))) is None:
            return None
        if source and not months.is_archived(settings, day) and _may_have_scans(settings, source, day, now):
            return None
        reports.append(report)
    field = rmin_info(settings.paths, month)
    # That a closed month has gained scans on other days is left for a backfill of those days to find.
    closed = bool(field and field.closed) or months.can_close(settings, source, month, now)
    if field and not rmin_is_current(settings.paths, settings, month, closed=closed):
        return None
    if not field and months.holds_reflectance(settings, month):
        return None
    if closed and is_due(month, settings, now) and month in open_months(settings.paths, settings.product):
        months.settle(settings, month, now)
    return reports


def _may_have_scans(settings: Settings, source: Source, day: date, now: datetime) -> bool:
    try:
        return bool(plan_slots(settings, source, [day], now))
    except SourceError as error:
        if ends_run(error):
            raise
        return True  # the flow reports it


def _is_handed_on(settings: Settings, finished: list[date]) -> bool:
    from sdu_core.products.aggregates.update import update_aggregates

    if settings.coverage.is_map:
        update_aggregates(settings.paths, settings, finished)
    return not unpublished(settings, finished)
