"""A month's way from open to closed to pruned."""

import contextlib
from datetime import date, datetime

from sdu_core.base.dates import add_months, days_of, month_of
from sdu_core.base.errors import SourceError
from sdu_core.base.settings import Settings
from sdu_core.pipeline.daily import DayJob, unchanged_day
from sdu_core.pipeline.ingest import slot_jobs
from sdu_core.pipeline.policy import CLOSE, is_due
from sdu_core.satellite.slot_times import slots_of_month
from sdu_core.satellite.sources.base import Source
from sdu_core.store.daily import day_info, stored_days_of
from sdu_core.store.inventory import is_pruned, mark_unpruned, prunable_slots
from sdu_core.store.locks import lock
from sdu_core.store.rmin import rmin_info
from sdu_core.store.settings import stored_products
from sdu_core.store.slots import slot_months, slot_stamp
from sdu_core.store.state import mark_month, open_months


def can_close(
    settings: Settings, source: Source | None, month: date, now: datetime, *, was_closed: bool
) -> bool:
    """Whether the month is due, and the store holds every slot that the source offers for it.

    Without a source, while the source does not answer, and in a replay of the past, it stays as it was.
    """
    if source is None or is_pruned(settings, month) or not is_due(month, settings, now):
        return was_closed
    try:
        if not was_closed:
            return _holds_all_offered(settings, source, month, now)
        # Slots that are wanted for a new place do not reopen the month, which would change the other places.
        jobs = slot_jobs(settings, source, days_of(month), now)
        return not jobs or any(job.adds_places for job in jobs)
    except SourceError:
        return was_closed


def due_months(settings: Settings, now: datetime) -> list[date]:
    """List the months that are due, and still have days to be made final."""
    return [month for month in open_months(settings) if is_due(month, settings, now)]


def settle(settings: Settings, month: date, now: datetime) -> None:
    """Record whether a closed month still has days to be made final.

    Days of an earlier revision do not count, or the live cycles would start to rewrite the archive.
    """
    jobs = (DayJob(day, now, CLOSE) for day in stored_days_of(settings, month))
    mark_month(settings, month, is_open=not all(unchanged_day(settings, job) for job in jobs))


def months_to_prune(settings: Settings, now: datetime) -> list[date]:
    """List the months with slots that are older than `keep_slots_months`, and final in every product."""
    if settings.keep_slots_months is None:
        return []
    limit, products = add_months(month_of(now), -settings.keep_slots_months), stored_products(settings)
    unfinished = {month for product in products for month in open_months(settings.with_product(product))}
    old = (month for month in slot_months(settings) if month < limit and month not in unfinished)
    return [month for month in old if _has_spare_slots(settings, month)]


def is_archived(settings: Settings, day: date) -> bool:
    """Whether a day is final and its slots were pruned on purpose, so that nothing is to be fetched."""
    if not is_pruned(settings, month_of(day)):
        return False
    patches = len(settings.coverage.patches)
    if patches > 1 and (field := rmin_info(settings, month_of(day))) and field.patches < patches:
        return False  # the R_min of a later place needs the slots of every day
    info = day_info(settings, day)
    return bool(info and info.final and info.cells >= settings.coverage.core_size)


def unprune_if_whole(settings: Settings, source: Source | None, month: date, now: datetime) -> None:
    """Let a pruned month's R_min follow its slots again, once it has them all back."""
    if source is None or not is_pruned(settings, month) or not (field := rmin_info(settings, month)):
        return
    with lock(settings, "month", month), contextlib.suppress(SourceError):
        held = sum(bool(slot_stamp(settings, slot)) for slot in slots_of_month(month, settings))
        if held >= field.slots and _holds_all_offered(settings, source, month, now):
            mark_unpruned(settings, month)


def _holds_all_offered(settings: Settings, source: Source, month: date, now: datetime) -> bool:
    return not any(slot_jobs(settings, source, [day], now) for day in days_of(month))


def _has_spare_slots(settings: Settings, month: date) -> bool:
    field = rmin_info(settings, month)
    if (field and not field.closed) or not stored_days_of(settings, month):
        return False
    return any(slot_stamp(settings, slot) for slot in prunable_slots(settings, month))
