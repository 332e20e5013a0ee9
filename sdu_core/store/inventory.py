"""What became of each slot: stored, missing, rejected or pruned.

Beside a slot lies a note of the scans that could not serve it, so that each is tried once and reported.
"""

from dataclasses import asdict, dataclass, field, replace
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Literal

from sdu_core.base.atomic import read_json, write_json
from sdu_core.base.dates import add_months, month_of
from sdu_core.base.settings import RunSettings, Settings, StoreSettings
from sdu_core.base.version import FORMAT_VERSION, __version__
from sdu_core.satellite.slot_times import is_lit_at, slots_of_day, slots_of_month
from sdu_core.store import layout
from sdu_core.store.locks import lock

# damaged: every scan that was offered is unusable. missing: none was offered, or no run has looked yet.
State = Literal["ingested", "missing", "damaged", "night", "pruned", "future"]


@dataclass(frozen=True)
class Rejection:
    url: str
    damaged: bool  # else the scan is sound, but misses the grid
    cause: str
    judged_by: str = __version__  # the version of sdu; any other tries the scan again


@dataclass
class SlotNote:
    rejected: dict[str, Rejection] = field(default_factory=dict)  # by `Scan.key`
    night: bool = False  # the slot's file was withdrawn, since a nearer scan shows only night

    @property
    def standing(self) -> set[str]:
        """The keys of the scans that need not be tried again."""
        return {key for key, rejection in self.rejected.items() if rejection.judged_by == __version__}

    @property
    def damaged(self) -> list[Rejection]:
        return [rejection for rejection in self.rejected.values() if rejection.damaged]


def read_note(settings: RunSettings, slot: datetime) -> SlotNote:
    """Read a slot's note. It is empty if absent or damaged, so that the scans are tried again."""
    content = read_json(layout.slot_note(settings, slot)) or {}
    try:
        rejected = {
            key: Rejection(item["url"], item["damaged"], item["cause"], item.get("judged_by", ""))
            for key, item in content["rejected"].items()
        }
        return SlotNote(rejected, bool(content["night"]))
    except (KeyError, TypeError, AttributeError):
        return SlotNote()


def write_note(settings: RunSettings, slot: datetime, note: SlotNote) -> None:
    if note == SlotNote():
        layout.slot_note(settings, slot).unlink(missing_ok=True)
    elif note != read_note(settings, slot):
        write_json(layout.slot_note(settings, slot), {"format_version": FORMAT_VERSION, **asdict(note)})


def doubt_rejections(settings: RunSettings, slot: datetime) -> None:
    """Have a slot's rejected scans tried again. Until then, the note still tells why they were rejected."""
    if read_note(settings, slot).standing:
        with lock(settings, "slot", slot):
            note = read_note(settings, slot)
            note.rejected = {key: replace(item, judged_by="") for key, item in note.rejected.items()}
            write_note(settings, slot, note)


def slots_to_try_again(settings: RunSettings) -> list[datetime]:
    """Find the slots with a scan that another version called damaged. It lists every folder of slots."""
    return [
        slot
        for slot in _slots_with_notes(settings)
        if any(item.judged_by != __version__ for item in read_note(settings, slot).damaged)
    ]


def doubt_misses(settings: RunSettings) -> None:
    """Have the sound scans that missed the store's cells tried again, as it now has further ones."""
    for slot in _slots_with_notes(settings):
        if not all(item.damaged for item in read_note(settings, slot).rejected.values()):
            doubt_rejections(settings, slot)


def _slots_with_notes(settings: RunSettings) -> list[datetime]:
    return list(map(layout.time_of_slot, layout.find(settings.store, f"slots/*/*/*/{layout.SLOT_NAME}.json")))


@dataclass(frozen=True)
class SlotState:
    time: datetime
    state: State
    note: SlotNote


def expected_slots(day: date, settings: StoreSettings) -> list[datetime]:
    """List the slots that are gaps if they have no image: some cell is lit as their own scan begins."""
    return [slot for slot in slots_of_day(day, settings) if _is_expected(slot, settings)]


def slot_states(settings: Settings, day: date, now: datetime) -> list[SlotState]:
    """Tell the state of each of `slots_of_day`. The day's other slots are night."""
    pruned = is_pruned(settings, month_of(day))
    states = []
    for slot in slots_of_day(day, settings):
        note = read_note(settings, slot)
        state: State
        if slot <= now and layout.slot(settings, slot).exists():
            state = "ingested"
        elif slot <= now and note.damaged:
            state = "damaged"
        elif note.night or not _is_expected(slot, settings):
            state = "night"
        else:
            state = "future" if slot > now else "pruned" if pruned else "missing"
        states.append(SlotState(slot, state, note))
    return states


def _is_expected(slot: datetime, settings: StoreSettings) -> bool:
    return is_lit_at(slot + timedelta(minutes=1), settings)


def is_pruned(settings: RunSettings, month: date) -> bool:
    return _pruned_marker(settings, month).exists()


def mark_unpruned(settings: RunSettings, month: date) -> None:
    _pruned_marker(settings, month).unlink(missing_ok=True)


def prunable_slots(settings: Settings, month: date) -> list[datetime]:
    """List the slots that serve this month alone. On a very wide grid, some serve a neighbour too."""
    neighbours = (month - timedelta(1), add_months(month, 1))
    shared = {slot for day in neighbours for slot in slots_of_day(day, settings)}
    return [slot for slot in slots_of_month(month, settings) if slot not in shared]


def prune(settings: Settings, month: date) -> None:
    """Delete a month's slots, and record that they are gone on purpose."""
    with lock(settings, "month", month):
        write_json(_pruned_marker(settings, month), {"format_version": FORMAT_VERSION})
        paths = [layout.slot(settings, slot) for slot in prunable_slots(settings, month)]
        for path in paths:
            for suffix in (".nc", ".json", layout.QUARANTINED):
                path.with_suffix(suffix).unlink(missing_ok=True)
        days = {path.parent for path in paths}
        for folder in (*days, *{day.parent for day in days}):
            if folder.is_dir() and not any(folder.iterdir()):
                folder.rmdir()


def _pruned_marker(settings: RunSettings, month: date) -> Path:
    return layout.state(settings, f"pruned/{month:%Y-%m}.json")
