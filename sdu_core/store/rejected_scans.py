"""Beside a slot, a note of the scans that could not serve it, so that each is tried once and reported."""

from dataclasses import asdict, dataclass, field
from datetime import datetime

from sdu_core.base.atomic import read_json, write_json
from sdu_core.base.layout import Store
from sdu_core.base.version import FORMAT_VERSION


@dataclass(frozen=True)
class Rejection:
    url: str
    damaged: bool  # else the scan is sound, but misses the grid
    cause: str


@dataclass
class SlotNote:
    rejected: dict[str, Rejection] = field(default_factory=dict)  # by `Scan.key`
    night: bool = False  # the slot's file was withdrawn, since a nearer scan shows only night

    @property
    def damaged(self) -> list[Rejection]:
        return [rejection for rejection in self.rejected.values() if rejection.damaged]


def read_note(store: Store, slot: datetime) -> SlotNote:
    """An empty note if there is none, or if it is unreadable: its scans are then tried again."""
    content = read_json(store.slot_note(slot)) or {}
    try:
        rejected = {
            key: Rejection(item["url"], item["damaged"], item["cause"])
            for key, item in content["rejected"].items()
        }
        return SlotNote(rejected, bool(content["night"]))
    except (KeyError, TypeError, AttributeError):
        return SlotNote()


def write_note(store: Store, slot: datetime, note: SlotNote) -> None:
    if note == SlotNote():
        store.slot_note(slot).unlink(missing_ok=True)
    elif note != read_note(store, slot):
        write_json(store.slot_note(slot), {"format_version": FORMAT_VERSION, **asdict(note)})
