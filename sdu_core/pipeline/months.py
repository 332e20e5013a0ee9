"""A month's R_min, and its way from open to closed to pruned."""

import contextlib
from datetime import date, datetime, timedelta
from pathlib import Path

from sdu_core.base.atomic import write_json
from sdu_core.base.dates import add_months, days_of, month_of
from sdu_core.base.errors import SourceError
from sdu_core.base.settings import Settings, StoreSettings
from sdu_core.base.version import FORMAT_VERSION
from sdu_core.pipeline.days import DayJob, is_due, needs_work
from sdu_core.pipeline.plan import plan_slots
from sdu_core.satellite.slot_times import slots_of_day, slots_of_month
from sdu_core.satellite.sources.base import Source
from sdu_core.store import open_months
from sdu_core.store.daily_file import day_info
from sdu_core.store.inventory import is_pruned, pruned_marker
from sdu_core.store.locks import lock
from sdu_core.store.rmin_update import rmin_info, update_rmin
from sdu_core.store.slots import slot_info


def can_close(settings: Settings, source: Source | None, month: date, now: datetime) -> bool:
    """Whether the month is due, and the store holds every slot that the source offers for it.

    Without a source, or while it does not answer, the month stays as it is.
    """
    field = rmin_info(settings.paths, month)
    was_closed = bool(field and field.closed)
    if source is None or is_pruned(settings.paths, month):
        return was_closed
    if not is_due(month, settings, now):
        return was_closed  # a replay of the past does not reopen it
    try:
        if not was_closed:
            return _holds_all_offered(settings, source, month, now)
        # Slots that are wanted for a new place do not reopen the month, which would change the other places.
        jobs = plan_slots(settings, source, days_of(month), now)
        return not jobs or any(job.adds_places for job in jobs)
    except SourceError:
        return was_closed


def unprune_if_whole(settings: Settings, source: Source | None, month: date, now: datetime) -> None:
    """Once a pruned month has all its slots back, its R_min may follow them again."""
    store = settings.paths
    if source is None or not is_pruned(store, month) or not (field := rmin_info(store, month)):
        return
    with lock(store, "month", month), contextlib.suppress(SourceError):
        held = sum(store.slot(slot).exists() for slot in slots_of_month(month, settings))
        if held >= field.slots and _holds_all_offered(settings, source, month, now):
            pruned_marker(store, month).unlink(missing_ok=True)


def _holds_all_offered(settings: Settings, source: Source, month: date, now: datetime) -> bool:
    return not any(plan_slots(settings, source, [day], now) for day in days_of(month))


def refresh_rmin(settings: Settings, month: date, *, closed: bool, seen_closed: bool) -> Path | None:
    """Update a month's fields. `seen_closed` is their state when `closed` was decided."""
    store = settings.paths
    with lock(store, "month", month):
        field = rmin_info(store, month)
        if field and field.closed and is_pruned(store, month):
            return field.path
        if not holds_reflectance(settings, month):
            return None
        closed_meanwhile = bool(field and field.closed) and not seen_closed
        field = update_rmin(store, settings, month, closed=closed or closed_meanwhile)
        return field.path if field else None


def holds_reflectance(settings: Settings, month: date) -> bool:
    """Whether the month has slots to build R_min from, and not cloud masks or nothing."""
    slots = (slot_info(settings.paths, slot) for slot in slots_of_month(month, settings))
    return (first := next(filter(None, slots), None)) is not None and first.quantity == "reflectance"


def settle(settings: Settings, month: date, now: datetime) -> None:
    """Record whether a month that could close still has days to be made final.

    Days of an earlier revision do not count, or the live cycles would start to rewrite the archive.
    """
    store = settings.paths
    days = store.days(settings.product, month, days_of(month)[-1])
    pending = any(needs_work(settings, DayJob(day, now, revise=False)) for day in days)
    open_months.mark(store, settings.product, month, is_open=pending)


def is_archived(settings: Settings, day: date) -> bool:
    """Whether a day is final and its slots were pruned on purpose, so that nothing is to be fetched."""
    store = settings.paths
    if not is_pruned(store, month_of(day)):
        return False
    patches = len(settings.coverage.patches)
    if patches > 1 and (field := rmin_info(store, month_of(day))) and field.patches < patches:
        return False  # the R_min of a later place needs the slots of every day
    info = day_info(store, settings.product, day)
    return bool(info and info.final and info.cells >= settings.coverage.own_size)


def months_to_prune(settings: Settings, now: datetime) -> list[date]:
    """Months with slots that are older than `keep_slots_months`, and final in every product."""
    if settings.keep_slots_months is None:
        return []
    store, limit = settings.paths, add_months(month_of(now), -settings.keep_slots_months)
    months = set(store.slot_months())
    months -= {month for product in store.products() for month in open_months.open_months(store, product)}
    return [month for month in sorted(months) if month < limit and _has_spare_slots(settings, month)]


def prune(settings: Settings, month: date) -> None:
    store = settings.paths
    with lock(store, "month", month):
        write_json(pruned_marker(store, month), {"format_version": FORMAT_VERSION})
        paths = [store.slot(slot) for slot in _own_slots(settings, month)]
        for path in paths:
            for suffix in (".nc", ".json", ".damaged"):
                path.with_suffix(suffix).unlink(missing_ok=True)
        days = {path.parent for path in paths}
        for folder in (*days, *{day.parent for day in days}):
            if folder.is_dir() and not any(folder.iterdir()):
                folder.rmdir()


def _has_spare_slots(settings: Settings, month: date) -> bool:
    store = settings.paths
    field = rmin_info(store, month)
    if (field and not field.closed) or not any(store.days(settings.product, month, days_of(month)[-1])):
        return False
    return any(store.slot(slot).exists() for slot in _own_slots(settings, month))


def _own_slots(settings: StoreSettings, month: date) -> list[datetime]:
    """On a very wide grid, a slot may also serve the next or the previous month."""
    neighbours = (month - timedelta(1), add_months(month, 1))
    shared = {slot for day in neighbours for slot in slots_of_day(day, settings)}
    return [slot for slot in slots_of_month(month, settings) if slot not in shared]
