"""Judges whether a product is up to date. It reads the newest files only, however long the archive is."""

import itertools
import shutil
from datetime import date, datetime, timedelta
from typing import Any

from sdu_core.base.atomic import nearest_folder
from sdu_core.base.dates import add_months, days_between, iso, month_of
from sdu_core.base.in_words import duration_in_words, size_in_words
from sdu_core.base.settings import RunSettings, Settings, StoreSettings
from sdu_core.base.version import FORMAT_VERSION
from sdu_core.satellite.slot_times import day_span, solar_date
from sdu_core.store.advice import suggest
from sdu_core.store.daily import day_header, day_info, stored_days, stored_days_of
from sdu_core.store.inventory import SlotState, expected_slots, is_pruned, slot_states
from sdu_core.store.reader import Header
from sdu_core.store.revisions import days_of_earlier_revision
from sdu_core.store.rmin import rmin_info
from sdu_core.store.settings import merged_from, remembered_by_product, remembered_by_store, store_marker
from sdu_core.store.slots import newest_slot, slot_stamp
from sdu_core.store.state import has_live_state, last_backfill, open_months, recent_records

RECENT_DAYS = 7  # looked through for gaps and damaged files
_ON_ITS_WAY = timedelta(hours=1)  # a slot this young is no gap yet
_RECENT_RUNS = 20
_LOW_DISK_DAYS = 7
_DAY_BYTES_PER_CELL = 50


def status(settings: Settings, now: datetime) -> dict[str, Any]:
    """Report the store's health at `now`, as JSON values. docs/operating/operations.md describes the keys."""
    slot, day = newest_slot(settings, now), _newest_day(settings, now)
    states = _recent_states(settings, now) if slot else []
    report: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "now": iso(now),
        "store": str(settings.store),
        "product": settings.product,
        "method": remembered_by_product(settings).get("method", settings.method),
        "source": source_in_use(settings),
        "scheduled": was_ever_scheduled(settings),
        "bbox": list(settings.bbox),
        "newest_slot": slot and _describe_slot(settings, slot, now),
        "newest_day": day and _describe_day(day, settings, now),
        "gaps": [iso(item.time) for item in states if item.state in ("missing", "damaged")],
        "damaged_files": [
            {
                "slot": iso(item.time),
                "url": file.url,
                "cause": file.cause,
                "replaced": item.state == "ingested",
            }
            for item in states
            for file in item.note.damaged
        ],
        "provisional_days": _provisional_days(settings),
        "earlier_revision": _earlier_revision(settings),
        "rmin": _describe_rmin(settings, slot or now, now),
        "disk": _describe_disk(settings),
        "last_run": next(recent_records(settings), None),
        "backfill": last_backfill(settings),
    }
    verdict, reason = _judge(report, settings, slot, day, now)
    if verdict in ("stale", "empty") and (run := report["last_run"]) and run["status"] == "failed":
        reason += f" The last run failed: {run.get('error')}"
    return {"verdict": verdict, "reason": reason, "stale": verdict in ("stale", "empty"), **report}


def _judge(
    report: dict[str, Any], settings: Settings, slot: datetime | None, day: Header | None, now: datetime
) -> tuple[str, str]:
    if slot is None and day is None:
        start = f"nothing is stored in {settings.store} yet."
        if report["last_run"] and report["last_run"]["status"] != "completed":
            return "empty", start
        return "empty", f"{start} To make a first day, run `{suggest(settings, 'run', 'yesterday')}`."
    overdue = now - timedelta(hours=settings.stale_hours)
    near = days_between(
        solar_date(overdue, settings) - timedelta(2), solar_date(overdue, settings) + timedelta(1)
    )
    due_slots = [time for each in near for time in expected_slots(each, settings) if time <= overdue]
    due_day = max(each for each in near if day_span(each, settings)[1] <= overdue)
    if due_slots and (slot is None or slot < due_slots[-1]):
        age = f"the newest image is {_age(slot, now)} old" if slot else "no image is stored"
        return "stale", f"{age}, and daylight slots have been missing for over {settings.stale_hours:g} h."
    # A store that was begun today owes no earlier day.
    begun = next(stored_days(settings), date.min)
    if begun <= due_day and (day is None or day.day < due_day):
        if (header := day_header(settings, due_day)) and header.damage:
            return "stale", f"{header.path} is damaged. `{suggest(settings, 'run', due_day)}` makes it again."
        return "stale", f"the day {due_day} is overdue; the newest is {day.day if day else 'none'}."
    if warning := _first_warning(report, day, now):
        return "warning", warning
    return "ok", f"up to date; the newest image is {_age(slot, now)} old." if slot else "up to date."


def _first_warning(report: dict[str, Any], day: Header | None, now: datetime) -> str | None:
    disk, run = report["disk"], report["last_run"]
    if disk["days_left"] < _LOW_DISK_DAYS:
        return f"the disk is nearly full: {size_in_words(disk['free_bytes'])} free."
    if run and run["status"] == "failed":
        return f"the last run failed: {run.get('error')}"
    if day and not day.valid_cells:
        return f"the newest day, {day.day}, has no valid cell."
    if gaps := [gap for gap in report["gaps"] if gap >= iso(now - timedelta(1))]:
        return f"no image for {len(gaps)} of the last 24 hours' daylight slots."
    return None


def source_in_use(settings: RunSettings) -> str:
    """Name the source of the newest run, which may have been given another than the store remembers."""
    records = itertools.islice(recent_records(settings), _RECENT_RUNS)
    run = next((run for run in records if run.get("source")), None)
    if run is None or settings.source != remembered_by_store(settings).get("source"):
        return settings.source  # it was given to this very command
    changed_since = (
        store_marker(settings).stat().st_mtime > datetime.fromisoformat(run["updated"]).timestamp()
    )
    return settings.source if changed_since else run["source"]


def was_ever_scheduled(settings: RunSettings) -> bool:
    """Whether any cycle has run, by what cycles leave behind. If none has, the store is an archive."""
    records = itertools.islice(recent_records(settings), _RECENT_RUNS)
    return has_live_state(settings) or any(run.get("kind") == "tick" for run in records)


def _newest_day(settings: Settings, now: datetime) -> Header | None:
    """Find the newest day that is over."""
    days = stored_days(settings, end=now.date(), newest_first=True)
    infos = (day_info(settings, day) for day in days if day_span(day, settings)[1] <= now)
    return next((info for info in infos if info and info.day_over), None)


def _recent_states(settings: Settings, now: datetime) -> list[SlotState]:
    """Gather the last days' slots. What lies before the store's start is no gap, and is left out."""
    today = solar_date(now, settings)
    first = today - timedelta(RECENT_DAYS - 1)
    by_day = [slot_states(settings, day, now) for day in days_between(first, today)]
    if next(stored_days(settings), date.max) >= first:
        by_day = list(itertools.dropwhile(lambda states: not any(map(_was_seen, states)), by_day))
    states = {item.time: item for states in by_day for item in states}
    return [item for item in states.values() if _was_seen(item) or item.time <= now - _ON_ITS_WAY]


def _was_seen(item: SlotState) -> bool:
    return item.state in ("ingested", "damaged")


def _provisional_days(settings: RunSettings) -> list[str]:
    days = (day for month in open_months(settings) for day in stored_days_of(settings, month))
    return [str(day) for day in days if (info := day_info(settings, day)) and not info.final]


def _earlier_revision(settings: Settings) -> dict[str, Any] | None:
    """Count the days that today's code would make otherwise. A merged product follows its source."""
    if merged_from(settings):
        return None
    if not (days := days_of_earlier_revision(settings)):
        return None
    pruned = {month for month in set(map(month_of, days)) if is_pruned(settings, month)}
    return {
        "days": len(days),
        "pruned_days": sum(month_of(day) in pruned for day in days),
        "first": str(days[0]),
        "last": str(days[-1]),
    }


def _describe_slot(settings: RunSettings, slot: datetime, now: datetime) -> dict[str, Any]:
    stamp = slot_stamp(settings, slot)
    latency = stamp.modified_ns / 1e9 - slot.timestamp() if stamp else 0
    return {"time": iso(slot), "age_s": round((now - slot).total_seconds()), "latency_s": round(latency)}


def _describe_day(info: Header, settings: StoreSettings, now: datetime) -> dict[str, Any]:
    return {
        "date": str(info.day),
        "age_s": round((now - day_span(info.day, settings)[1]).total_seconds()),
        "product_status": "final" if info.final else "provisional",
        "valid_share": round(info.valid_cells / info.cells, 4),
        "mean_sdu_h": info.mean_sdu,
        "simulated": info.simulated,
    }


def _describe_rmin(settings: RunSettings, near: datetime, now: datetime) -> dict[str, Any] | None:
    for month in (add_months(month_of(near), -back) for back in (0, 1)):
        if field := rmin_info(settings, month):
            age = max(0, round((now - field.newest_slot).total_seconds()))
            return {"month": f"{month:%Y-%m}", "closed": field.closed, "days": field.days, "age_s": age}
    return None


def _describe_disk(settings: Settings) -> dict[str, Any]:
    usage = shutil.disk_usage(nearest_folder(settings.store))
    per_day = (settings.coverage.size * _DAY_BYTES_PER_CELL + 2e6) * 30 / settings.cadence
    return {"free_bytes": usage.free, "total_bytes": usage.total, "days_left": int(usage.free / per_day)}


def _age(time: datetime, now: datetime) -> str:
    return duration_in_words((now - time).total_seconds())
