"""Why a day or a slot is as it is, and the command that mends it."""

import itertools
from datetime import date, datetime, timedelta
from typing import Any

from sdu_app.dashboard.days import day_state
from sdu_app.dashboard.view import View
from sdu_core.base.dates import iso, month_of
from sdu_core.base.flags import INVALIDATING
from sdu_core.satellite.slot_times import day_span
from sdu_core.store.daily_file import DayInfo, day_info
from sdu_core.store.inventory import SlotState, slot_states
from sdu_core.store.slots import slot_info

_ON_ITS_WAY = timedelta(hours=1)

Cause = dict[str, Any]


def of_slot(view: View, day: date, time: datetime) -> Cause:
    slot = next((s for s in slot_states(view.store, view.settings, day, view.now) if s.time == time), None)
    if slot is None or slot.state == "night":
        return _cause("night", "The Sun is too low over the whole grid, so no image is needed.")
    rerun, rejected = view.command("run", day), [item.cause for item in slot.note.rejected.values()]
    if slot.state == "future":
        return _cause("future", "This slot is still to come.")
    if slot.state == "pruned":
        return _cause("pruned", "Its image was deleted to save space, after the month became final.")
    if slot.state == "damaged":
        text = "No scan of this slot could be used, so the day was made without it."
        return _cause("damaged", text, rejected, "Once the source has a good copy, run:", rerun)
    if slot.state == "missing":
        text, advice = _why_missing(view, day, slot)
        return _cause("missing", text, rejected or _failures(view, day), advice, rerun)
    if (info := slot_info(view.store, time)) is None:
        text = "The slot's file in the store cannot be read."
        return _cause("damaged", text, [str(view.store.slot(time))], "To make it again, run:", rerun)
    text = f"Seen by {', '.join(info.satellites) or 'an unnamed satellite'}."
    text += " Another scan stood in for one that could not be used." * bool(rejected)
    return _cause("ingested", text, [*(scan["url"] for scan in info.scans), *rejected])


def _why_missing(view: View, day: date, slot: SlotState) -> tuple[str, str]:
    if slot.note.rejected:
        return "The source's scans of this slot miss the grid.", "Once it has one that covers the grid, run:"
    if view.now - slot.time < _ON_ITS_WAY:
        return "Its scan may still be on its way; cycles keep looking for it.", "To look now, run:"
    info = day_info(view.store, view.settings.product, day)
    if info and slot.time in info.slots:
        return "The day was made with this image, whose file has since been deleted.", "To fetch it, run:"
    if info and (info.day_over or max(info.slots, default=slot.time) > slot.time):
        text = f"The source, {view.source}, gave no scan for this slot when the day was made."
        return text, "If the scan has turned up since, run:"
    return "No run has fetched this slot yet.", "To fetch it, run:"


def of_day(view: View, day: date) -> Cause:
    info = day_info(view.store, view.settings.product, day)
    state, rerun = day_state(view, day, info), view.command("run", day)
    slots = slot_states(view.store, view.settings, day, view.now)
    if info:
        gaps = [{"time": iso(s.time), "state": s.state} for s in slots if s.state in ("missing", "damaged")]
        mendable = gaps and state in ("partial", "invalid")
        remedy = ("Once the source has the missing images, run:", rerun) if mendable else ()
        if state == "running" and view.now > day_span(day, view.settings)[1] + _ON_ITS_WAY:
            remedy = ("The Sun has set since, but no run has finished the day:", rerun)
        return _cause(state, _summary(info), _rejections(info), *remedy) | {"gaps": gaps}
    if state == "future":
        return _cause(state, "This day is still to come.")
    if state == "damaged":
        path = str(view.store.daily(view.settings.product, day))
        return _cause(state, "The day's file cannot be read.", [path], "To make it again, run:", rerun)
    stored = sum(slot.state == "ingested" for slot in slots)
    text = f"The day has not been made, though {stored} of its images are stored."
    first, last = _missing_round(view, day)
    remedy = ("To make it, run:", rerun)
    if first < last:
        remedy = (
            f"To make the {(last - first).days + 1} days missing here:",
            view.command("backfill", first, last),
        )
    return _cause(state, text if stored else "No image of this day is stored.", _failures(view, day), *remedy)


def _summary(info: DayInfo) -> str:
    images = f"{len(info.slots)} image{'s' * (len(info.slots) != 1)}"
    if not info.day_over:
        return f"Running totals, from {images} so far."
    if info.mean_sdu is None:
        return f"No cell has a value, from {images}."
    share = 100 * info.valid_cells // info.cells
    text = f"{info.mean_sdu:.1f} h on average, from {images}; {share} % of cells are valid."
    return text + " Values may change a little until the month is closed." * (not info.final)


def _rejections(info: DayInfo) -> list[str]:
    counts = {bit.phrase: info.reasons.get(str(bit.name).lower()) for bit in INVALIDATING}
    return [f"{reason}: {count:,} of {info.cells:,} cells" for reason, count in counts.items() if count]


def _missing_round(view: View, day: date) -> tuple[date, date]:
    """The run of missing days that holds `day`, within its month."""

    def is_missing(other: date) -> bool:
        return day_state(view, other, day_info(view.store, view.settings.product, other)) == "missing"

    ends = []
    for step in (timedelta(-1), timedelta(1)):
        end = day
        while month_of(end + step) == month_of(day) and is_missing(end + step):
            end += step
        ends.append(end)
    return ends[0], ends[1]


def _failures(view: View, day: date) -> list[str]:
    """What the newest run that failed on this day said."""
    messages = ((run.get("failed_days") or {}).get(str(day)) for run in view.recent_runs())
    return [f"A run failed: {message}" for message in itertools.islice(filter(None, messages), 1)]


def _cause(
    state: str, text: str, facts: list[str] | None = None, advice: str = "", command: str = ""
) -> Cause:
    return {"state": state, "text": text, "facts": facts or [], "advice": advice, "command": command}
