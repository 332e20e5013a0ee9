"""A month's days and slots, for the calendar and the slot grid."""

from datetime import date, timedelta
from typing import Any

from sdu_app.dashboard.view import View
from sdu_core.dates import days_of, start_of
from sdu_core.product.daily_file import DayInfo, day_info
from sdu_core.store.health import RECENT_DAYS
from sdu_core.store.inventory import SlotState, slot_states

_MINUTE = timedelta(minutes=1)


def month_of_days(view: View, chosen: date) -> dict[str, Any]:
    span = view.span()
    days = days_of(chosen)
    infos = {day: day_info(view.store, view.settings.product, day) for day in days if day <= view.today}
    slots = {day: slot_states(view.store, view.settings, day, view.now) for day in infos}
    used = [day for day in infos if infos[day] or any(s.state in ("ingested", "damaged") for s in slots[day])]
    known = [*(span or ()), *used] or [view.today]
    first, last = min(known), max(known)
    # Slots after the last day matter in an outage, but would bury an archive's under empty rows.
    until = view.today if (view.today - last).days <= RECENT_DAYS else last
    return {
        "days": [_day(view, day, infos.get(day), first) for day in days],
        "cadence": view.settings.cadence,
        "rows": [_row(day, slots[day]) for day in slots if first <= day <= until],
    }


def day_state(view: View, day: date, info: DayInfo | None) -> str:
    if day > view.today:
        return "future"
    if info is None:
        if view.store.daily(view.settings.product, day).exists():
            return "damaged"
        return "future" if day == view.today else "missing"
    if not info.day_over:
        return "running"
    if info.valid_cells < info.cells:
        return "partial" if info.valid_cells else "invalid"
    return "final" if info.final else "provisional"


def _day(view: View, day: date, info: DayInfo | None, first: date) -> dict[str, Any]:
    state = day_state(view, day, info)
    return {
        "date": day,
        "state": "before" if state == "missing" and day < first else state,
        "mean_sdu_h": info and info.mean_sdu,
    }


def _row(day: date, slots: list[SlotState]) -> dict[str, Any]:
    """Slots are named by their minutes since the date's 00:00 UTC."""
    return {"date": day, "slots": {(slot.time - start_of(day)) // _MINUTE: slot.state for slot in slots}}
