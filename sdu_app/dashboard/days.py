"""Some weeks of days and slots, for the calendar and the slot grid."""

from datetime import date, timedelta
from typing import Any

from sdu_app.dashboard.view import View
from sdu_core.base.dates import days_between, start_of
from sdu_core.base.errors import InputError
from sdu_core.pipeline.health import RECENT_DAYS, was_ever_scheduled
from sdu_core.store.daily_file import DayInfo, day_info, is_damaged
from sdu_core.store.inventory import slot_states

_MINUTE = timedelta(minutes=1)
_MOST_DAYS = 42
_WHOLE = 0.999  # a few stray cells in millions do not make a day partly valid


def days_and_slots(view: View, start: date, end: date) -> dict[str, Any]:
    if not 0 <= (end - start).days < _MOST_DAYS:
        raise InputError(f"ask for 1 to {_MOST_DAYS} days, from start to end.")
    first, last = view.span() or (view.today, view.today)
    until = horizon(view, last)
    days = days_between(start, end)
    owed_until = date.max if was_ever_scheduled(view.store) else last
    return {
        "days": [_day(view, day, first, owed_until) for day in days],
        "cadence": view.settings.cadence,
        "rows": [_row(view, day) for day in days if first <= day <= until],
    }


def horizon(view: View, last: date) -> date:
    """The last day worth showing. Empty days matter in an outage, but would bury an archive's own."""
    return view.today if (view.today - last).days <= RECENT_DAYS else last


def day_state(view: View, day: date, info: DayInfo | None) -> str:
    if day > view.today:
        return "future"
    if info is None:
        if is_damaged(view.store, view.settings.product, day):
            return "damaged"
        return "future" if day == view.today else "missing"
    if not info.day_over:
        return "running"
    if info.valid_cells < _WHOLE * info.cells:
        return "partial" if info.valid_cells else "invalid"
    return "final" if info.final else "provisional"


def _day(view: View, day: date, first: date, owed_until: date) -> dict[str, Any]:
    info = day_info(view.store, view.settings.product, day) if day <= view.today else None
    state = day_state(view, day, info)
    if state == "missing" and not first <= day <= owed_until:
        state = "before" if day < first else "after"
    return {
        "date": day,
        "state": state,
        "mean_sdu_h": info and info.mean_sdu,
    }


def _row(view: View, day: date) -> dict[str, Any]:
    """Slots are named by their minutes since the date's 00:00 UTC."""
    slots = slot_states(view.store, view.settings, day, view.now)
    return {"date": day, "slots": {(slot.time - start_of(day)) // _MINUTE: slot.state for slot in slots}}
