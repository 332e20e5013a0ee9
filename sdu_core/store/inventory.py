"""What became of each slot of a day."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Literal

from sdu_core.base.dates import month_of
from sdu_core.base.layout import Store
from sdu_core.base.settings import StoreSettings
from sdu_core.satellite.slot_times import is_lit_at, slots_of_day
from sdu_core.store.rejected_scans import SlotNote, read_note

# damaged: every scan that was offered is unusable. missing: none was offered, or no run has looked yet.
State = Literal["ingested", "missing", "damaged", "night", "pruned", "future"]


@dataclass(frozen=True)
class SlotState:
    time: datetime
    state: State
    note: SlotNote


def expected_slots(day: date, settings: StoreSettings) -> list[datetime]:
    """The slots that are gaps if they have no image: some cell is lit as their own scan begins."""
    return [slot for slot in slots_of_day(day, settings) if _is_expected(slot, settings)]


def slot_states(store: Store, settings: StoreSettings, day: date, now: datetime) -> list[SlotState]:
    """For each of `slots_of_day`; the day's other slots are night."""
    pruned = is_pruned(store, month_of(day))
    states = []
    for slot in slots_of_day(day, settings):
        note = read_note(store, slot)
        state: State
        if slot <= now and store.slot(slot).exists():
            state = "ingested"
        elif slot <= now and note.damaged:
            state = "damaged"
        elif note.night or not _is_expected(slot, settings):
            state = "night"
        else:
            state = "future" if slot > now else "pruned" if pruned else "missing"
        states.append(SlotState(slot, state, note))
    return states


def pruned_marker(store: Store, month: date) -> Path:
    return store.state(f"pruned/{month:%Y-%m}")


def is_pruned(store: Store, month: date) -> bool:
    return pruned_marker(store, month).exists()


def _is_expected(slot: datetime, settings: StoreSettings) -> bool:
    return is_lit_at(slot + timedelta(minutes=1), settings)
