"""Is the product up to date? The answer reads the newest files only, however long the archive is."""

import itertools
import shutil
from datetime import UTC, date, datetime, timedelta
from typing import Any

from sdu_core.base.dates import add_months, days_between, days_of, iso, month_of
from sdu_core.base.in_words import duration_in_words, size_in_words
from sdu_core.base.layout import Store, newest_first
from sdu_core.base.settings import RunSettings, Settings, StoreSettings
from sdu_core.base.version import FORMAT_VERSION
from sdu_core.satellite.slot_times import day_span, solar_date
from sdu_core.store.advice import suggest
from sdu_core.store.daily_file import DayInfo, day_info, is_damaged
from sdu_core.store.inventory import SlotState, expected_slots, is_pruned, slot_states
from sdu_core.store.open_months import open_months
from sdu_core.store.records import last_backfill, recent_records
from sdu_core.store.revisions import days_of_earlier_revision
from sdu_core.store.rmin_update import rmin_info
from sdu_core.store.saved_settings import merged_from, remembered

RECENT_DAYS = 7  # looked through for gaps and damaged files
_ON_ITS_WAY = timedelta(hours=1)  # a slot this young is no gap yet
_RECENT_RUNS = 20
_LOW_DISK_DAYS = 7
_DAY_BYTES_PER_CELL = 50


def status(settings: Settings, now: datetime) -> dict[str, Any]:
    """The store's health at `now`, as JSON values. docs/operating/operations.md describes the keys."""
    store = settings.paths
    slot, day = newest_slot(store, now), _newest_day(store, settings, now)
    states = _recent_states(store, settings, now) if slot else []
    report: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "now": iso(now),
        "store": str(store.root),
        "product": settings.product,
        "method": remembered(store.product_marker(settings.product)).get("method", settings.method),
        "source": source_in_use(settings),
        "scheduled": was_ever_scheduled(store),
        "bbox": list(settings.bbox),
        "newest_slot": slot and _describe_slot(store, slot, now),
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
        "provisional_days": _provisional_days(store, settings.product),
        "earlier_revision": _earlier_revision(settings),
        "rmin": _describe_rmin(store, slot or now, now),
        "disk": _describe_disk(settings),
        "last_run": next(recent_records(store), None),
        "backfill": last_backfill(store),
    }
    verdict, reason = _judge(report, settings, slot, day, now)
    if verdict in ("stale", "empty") and (run := report["last_run"]) and run["status"] == "failed":
        reason += f" The last run failed: {run.get('error')}"
    return {"verdict": verdict, "reason": reason, "stale": verdict in ("stale", "empty"), **report}


def _judge(
    report: dict[str, Any], settings: Settings, slot: datetime | None, day: DayInfo | None, now: datetime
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
    begun = next(settings.paths.days(settings.product), date.min)
    if begun <= due_day and (day is None or day.day < due_day):
        if is_damaged(settings.paths, settings.product, due_day):
            path = settings.paths.daily(settings.product, due_day)
            return "stale", f"{path} is damaged. `{suggest(settings, 'run', due_day)}` makes it again."
        return "stale", f"the day {due_day} is overdue; the newest is {day.day if day else 'none'}."
    if warning := _first_warning(report, day, now):
        return "warning", warning
    return "ok", f"up to date; the newest image is {_age(slot, now)} old." if slot else "up to date."


def _first_warning(report: dict[str, Any], day: DayInfo | None, now: datetime) -> str | None:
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
    """That of the newest run, which may have been given another than the store remembers."""
    records = itertools.islice(recent_records(settings.paths), _RECENT_RUNS)
    run = next((run for run in records if run.get("source")), None)
    marker = settings.paths.marker
    if run is None or settings.source != remembered(marker).get("source"):
        return settings.source  # it was given to this very command
    changed_since = marker.stat().st_mtime > datetime.fromisoformat(run["updated"]).timestamp()
    return settings.source if changed_since else run["source"]


def was_ever_scheduled(store: Store) -> bool:
    """Whether any cycle has run, by what cycles leave behind. If none has, the store is an archive."""
    records = itertools.islice(recent_records(store), _RECENT_RUNS)
    return store.state("live/any").parent.exists() or any(run.get("kind") == "tick" for run in records)


def newest_slot(store: Store, now: datetime) -> datetime | None:
    for path in newest_first(store.root / "slots", "slot_" + "[0-9]" * 8 + "T[0-9][0-9][0-9][0-9].nc", now):
        if (time := datetime.fromisoformat(path.stem.removeprefix("slot_")).replace(tzinfo=UTC)) <= now:
            return time
    return None


def _newest_day(store: Store, settings: Settings, now: datetime) -> DayInfo | None:
    """The newest that is over."""
    days = store.days(settings.product, end=now.date(), newest_first=True)
    infos = (day_info(store, settings.product, day) for day in days if day_span(day, settings)[1] <= now)
    return next((info for info in infos if info and info.day_over), None)


def _recent_states(store: Store, settings: Settings, now: datetime) -> list[SlotState]:
    """From the first day with anything in it: what lies before the store's start is no gap."""
    today = solar_date(now, settings)
    first = today - timedelta(RECENT_DAYS - 1)
    by_day = [slot_states(store, settings, day, now) for day in days_between(first, today)]
    if next(store.days(settings.product), date.max) >= first:
        by_day = list(itertools.dropwhile(lambda states: not any(map(_was_seen, states)), by_day))
    states = {item.time: item for states in by_day for item in states}
    return [item for item in states.values() if _was_seen(item) or item.time <= now - _ON_ITS_WAY]


def _was_seen(item: SlotState) -> bool:
    return item.state in ("ingested", "damaged")


def _provisional_days(store: Store, product: str) -> list[str]:
    days = (
        day for month in open_months(store, product) for day in store.days(product, month, days_of(month)[-1])
    )
    return [str(day) for day in days if (info := day_info(store, product, day)) and not info.final]


def _earlier_revision(settings: Settings) -> dict[str, Any] | None:
    """The days that today's code would make otherwise. Those of a merged product follow its source's."""
    store = settings.paths
    if merged_from(store, settings.product):
        return None
    if not (days := days_of_earlier_revision(store, settings.product, settings)):
        return None
    pruned = {month for month in set(map(month_of, days)) if is_pruned(store, month)}
    return {
        "days": len(days),
        "pruned_days": sum(month_of(day) in pruned for day in days),
        "first": str(days[0]),
        "last": str(days[-1]),
    }


def _describe_slot(store: Store, slot: datetime, now: datetime) -> dict[str, Any]:
    latency = store.slot(slot).stat().st_mtime - slot.timestamp()
    return {"time": iso(slot), "age_s": round((now - slot).total_seconds()), "latency_s": round(latency)}


def _describe_day(info: DayInfo, settings: StoreSettings, now: datetime) -> dict[str, Any]:
    return {
        "date": str(info.day),
        "age_s": round((now - day_span(info.day, settings)[1]).total_seconds()),
        "product_status": "final" if info.final else "provisional",
        "valid_share": round(info.valid_cells / info.cells, 4),
        "mean_sdu_h": info.mean_sdu,
        "simulated": info.simulated,
    }


def _describe_rmin(store: Store, near: datetime, now: datetime) -> dict[str, Any] | None:
    for month in (add_months(month_of(near), -back) for back in (0, 1)):
        if field := rmin_info(store, month):
            age = max(0, round((now - field.newest_slot).total_seconds()))
            return {"month": f"{month:%Y-%m}", "closed": field.closed, "days": field.days, "age_s": age}
    return None


def _describe_disk(settings: Settings) -> dict[str, Any]:
    usage = shutil.disk_usage(
        next(path for path in (settings.store, *settings.store.parents) if path.exists())
    )
    per_day = (settings.coverage.size * _DAY_BYTES_PER_CELL + 2e6) * 30 / settings.cadence
    return {"free_bytes": usage.free, "total_bytes": usage.total, "days_left": int(usage.free / per_day)}


def _age(time: datetime, now: datetime) -> str:
    return duration_in_words((now - time).total_seconds())
