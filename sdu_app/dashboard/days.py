"""What the page tells of days and slots: their states, the cause and remedy of each, and a cell's curve."""

import itertools
from datetime import date, datetime, timedelta
from typing import Any

import numpy as np

from sdu_app.dashboard.view import View
from sdu_core.base.dates import days_between, iso, month_of, start_of
from sdu_core.base.errors import InputError
from sdu_core.base.flags import INVALIDATING
from sdu_core.ground.places import Place
from sdu_core.pipeline.health import RECENT_DAYS, was_ever_scheduled
from sdu_core.products.series import off_grid
from sdu_core.satellite.slot_times import day_span, slots_of_day
from sdu_core.science import solar
from sdu_core.store.daily import daily_path, day_header, day_info
from sdu_core.store.inventory import SlotState, slot_states
from sdu_core.store.reader import Header
from sdu_core.store.rmin import read_curve
from sdu_core.store.slots import SlotInfo, cell_values, slot_info, slot_path, stored_slots

_MINUTE = timedelta(minutes=1)
_MOST_DAYS = 42
_WHOLE = 0.999  # a few stray cells in millions do not make a day partly valid
_ON_ITS_WAY = timedelta(hours=1)
Cause = dict[str, Any]
Points = list[tuple[float, float]]  # hours since the date's 00:00 UTC, and a value


def days_and_slots(view: View, start: date, end: date) -> dict[str, Any]:
    """Give the states of some weeks of days and slots, for the calendar and the slot grid."""
    if not 0 <= (end - start).days < _MOST_DAYS:
        raise InputError(f"ask for 1 to {_MOST_DAYS} days, from start to end.")
    first, last = view.span() or (view.today, view.today)
    until = horizon(view, last)
    days = days_between(start, end)
    owed_until = date.max if was_ever_scheduled(view.settings) else last
    return {
        "days": [_calendar_day(view, day, first, owed_until) for day in days],
        "cadence": view.settings.cadence,
        "rows": [_slot_row(view, day) for day in days if first <= day <= until],
    }


def horizon(view: View, last: date) -> date:
    """Find the last day worth showing. Empty days matter in an outage, but would bury an archive's own."""
    return view.today if (view.today - last).days <= RECENT_DAYS else last


def day_state(view: View, day: date, info: Header | None) -> str:
    if day > view.today:
        return "future"
    if info is None:
        if (header := day_header(view.settings, day)) and header.damage:
            return "damaged"
        return "future" if day == view.today else "missing"
    if not info.day_over:
        return "running"
    if info.valid_cells < _WHOLE * info.cells:
        return "partial" if info.valid_cells else "invalid"
    return "final" if info.final else "provisional"


def slot_cause(view: View, day: date, time: datetime) -> Cause:
    """Explain the state of a slot, with the command that mends it."""
    slot = next((s for s in slot_states(view.settings, day, view.now) if s.time == time), None)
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
    if (info := slot_info(view.settings, time)) is None:
        text = "The slot's file in the store cannot be read."
        return _cause("damaged", text, [str(slot_path(view.settings, time))], "To make it again, run:", rerun)
    text = f"Seen by {', '.join(info.satellites) or 'an unnamed satellite'}."
    if rejected:
        text += " Another scan stood in for one that could not be used."
    return _cause("ingested", text, [*(scan["url"] for scan in info.scans), *rejected])


def day_cause(view: View, day: date) -> Cause:
    """Explain the state of a day, with the command that mends it."""
    info = day_info(view.settings, day)
    state, rerun = day_state(view, day, info), view.command("run", day)
    slots = slot_states(view.settings, day, view.now)
    if info:
        gaps = [{"time": iso(s.time), "state": s.state} for s in slots if s.state in ("missing", "damaged")]
        mendable = gaps and state in ("partial", "invalid")
        remedy = ("Once the source has the missing images, run:", rerun) if mendable else ()
        if state == "running" and view.now > day_span(day, view.settings)[1] + _ON_ITS_WAY:
            remedy = ("The Sun has set since, but no run has finished the day:", rerun)
        return _cause(state, _day_summary(info), _rejections(info), *remedy) | {"gaps": gaps}
    if state == "future":
        return _cause(state, "This day is still to come.")
    if state == "damaged":
        path = str(daily_path(view.settings, day))
        return _cause(state, "The day's file cannot be read.", [path], "To make it again, run:", rerun)
    stored = sum(slot.state == "ingested" for slot in slots)
    text = f"The day has not been made, though {stored} of its images are stored."
    first, last = _missing_days_around(view, day)
    remedy = ("To make it, run:", rerun)
    if first < last:
        remedy = (
            f"To make the {(last - first).days + 1} days missing here:",
            view.command("backfill", first, last),
        )
    return _cause(state, text if stored else "No image of this day is stored.", _failures(view, day), *remedy)


def day_curve(view: View, day: date, lat: float, lon: float) -> dict[str, Any]:
    """Follow one cell through one day: what each image showed, beside the clear sky."""
    grid = view.settings.grid
    if (cell := view.settings.coverage.cell(lat, lon)) is None:
        raise InputError(off_grid(view.settings.coverage, Place("", lat, lon)))
    centre = float(grid.lat[cell[0]]), float(grid.lon[cell[1]])
    rise, fall = map(float, solar.daylight(day, *centre))
    slots = stored_slots(
        view.settings, (time for time in slots_of_day(day, view.settings) if time <= view.now)
    )
    quantity = slots[0].quantity if slots else "reflectance"
    return {
        "lat": centre[0],
        "lon": centre[1],
        "daylight": [rise, fall],
        "quantity": quantity.replace("_", " "),
        "images": [point for point in _image_points(view, slots, day, cell) if rise <= point[0] <= fall],
        "r_min": _clear_sky_points(view, day, cell, rise, fall) if quantity == "reflectance" else [],
    }


def _calendar_day(view: View, day: date, first: date, owed_until: date) -> dict[str, Any]:
    info = day_info(view.settings, day) if day <= view.today else None
    state = day_state(view, day, info)
    if state == "missing" and not first <= day <= owed_until:
        state = "before" if day < first else "after"
    return {
        "date": day,
        "state": state,
        "mean_sdu_h": info and info.mean_sdu,
    }


def _slot_row(view: View, day: date) -> dict[str, Any]:
    """Give the state of each of a day's slots, by its minutes since the date's 00:00 UTC."""
    slots = slot_states(view.settings, day, view.now)
    return {"date": day, "slots": {(slot.time - start_of(day)) // _MINUTE: slot.state for slot in slots}}


def _why_missing(view: View, day: date, slot: SlotState) -> tuple[str, str]:
    if slot.note.rejected:
        return "The source's scans of this slot miss the grid.", "Once it has one that covers the grid, run:"
    if view.now - slot.time < _ON_ITS_WAY:
        return "Its scan may still be on its way; cycles keep looking for it.", "To look now, run:"
    info = day_info(view.settings, day)
    if info and slot.time in info.slots:
        return "The day was made with this image, whose file has since been deleted.", "To fetch it, run:"
    if info and (info.day_over or max(info.slots, default=slot.time) > slot.time):
        text = f"The source, {view.source}, gave no scan for this slot when the day was made."
        return text, "If the scan has turned up since, run:"
    return "No run has fetched this slot yet.", "To fetch it, run:"


def _day_summary(info: Header) -> str:
    images = f"{len(info.slots)} image{'' if len(info.slots) == 1 else 's'}"
    if not info.day_over:
        return f"Running totals, from {images} so far."
    if info.mean_sdu is None:
        return f"No cell has a value, from {images}."
    share = 100 * info.valid_cells // info.cells
    text = f"{info.mean_sdu:.1f} h on average, from {images}; {share} % of cells are valid."
    return text if info.final else f"{text} Values may change a little until the month is closed."


def _rejections(info: Header) -> list[str]:
    counts = {bit.phrase: info.reasons.get(str(bit.name).lower()) for bit in INVALIDATING}
    return [f"{reason}: {count:,} of {info.cells:,} cells" for reason, count in counts.items() if count]


def _missing_days_around(view: View, day: date) -> tuple[date, date]:
    """Find the run of missing days that holds `day`, within its month."""

    def is_missing(other: date) -> bool:
        return day_state(view, other, day_info(view.settings, other)) == "missing"

    ends = []
    for step in (timedelta(-1), timedelta(1)):
        end = day
        while month_of(end + step) == month_of(day) and is_missing(end + step):
            end += step
        ends.append(end)
    return ends[0], ends[1]


def _failures(view: View, day: date) -> list[str]:
    """Quote the newest run that failed on this day."""
    messages = ((run.get("failed_days") or {}).get(str(day)) for run in view.recent_runs())
    return [f"A run failed: {message}" for message in itertools.islice(filter(None, messages), 1)]


def _cause(
    state: str, text: str, facts: list[str] | None = None, advice: str = "", command: str = ""
) -> Cause:
    return {"state": state, "text": text, "facts": facts or [], "advice": advice, "command": command}


def _image_points(view: View, slots: list[SlotInfo], day: date, cell: tuple[int, int]) -> Points:
    seen = cell_values(slots, view.settings.coverage, cell)
    return _valid_points([((seconds - solar.midnight(day)) / 3600, value) for seconds, value in seen])


def _clear_sky_points(view: View, day: date, cell: tuple[int, int], rise: float, fall: float) -> Points:
    """Give the cell's R_min through the day, in the product's own mode."""
    if view.settings.rmin == "constant":
        return [(hour, view.settings.rmin_constant) for hour in (rise, fall)]
    if (curve := read_curve(view.settings, month_of(day), cell)) is None:
        return []
    diurnal = _valid_points(list(zip(curve.hours.tolist(), curve.r_min.tolist(), strict=True)))
    if view.settings.rmin == "diurnal" and diurnal:
        return [point for point in diurnal if rise <= point[0] <= fall]
    return _valid_points([(rise, curve.monthly), (fall, curve.monthly)])


def _valid_points(points: Points) -> Points:
    return [(round(hour, 3), round(value, 4)) for hour, value in points if not np.isnan(value)]
