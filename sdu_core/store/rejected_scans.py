"""Beside a slot, a note of the scans that could not serve it, so that each is tried once and reported."""

from dataclasses import asdict, dataclass, field, replace
from datetime import UTC, datetime

from sdu_core.base.atomic import read_json, write_json
from sdu_core.base.layout import Store, find
from sdu_core.base.version import FORMAT_VERSION, __version__
from sdu_core.store.locks import lock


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


def read_note(store: Store, slot: datetime) -> SlotNote:
    """An empty note if there is none, or if it is damaged: its scans are then tried again."""
    content = read_json(store.slot_note(slot)) or {}
    try:
        rejected = {
            key: Rejection(item["url"], item["damaged"], item["cause"], item.get("judged_by", ""))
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


def doubt_rejections(store: Store, slot: datetime) -> None:
    """Have a slot's rejected scans tried again. Until then, the note still tells why they were rejected."""
    if read_note(store, slot).standing:
        with lock(store, "slot", slot):
            note = read_note(store, slot)
            note.rejected = {key: replace(item, judged_by="") for key, item in note.rejected.items()}
            write_note(store, slot, note)


def slots_to_try_again(store: Store) -> list[datetime]:
    """The slots with a scan that another version called damaged. It lists every folder of slots."""
    return [
        slot
        for slot in _slots_with_notes(store)
        if any(item.judged_by != __version__ for item in read_note(store, slot).damaged)
    ]


def doubt_misses(store: Store) -> None:
    """Have the sound scans that missed the store's cells tried again, as it now has further ones."""
    for slot in _slots_with_notes(store):
        if not all(item.damaged for item in read_note(store, slot).rejected.values()):
            doubt_rejections(store, slot)


def _slots_with_notes(store: Store) -> list[datetime]:
    paths = find(store.root, f"slots/*/*/*/slot_{'[0-9]' * 8}T{'[0-9]' * 4}.json")
    return [datetime.fromisoformat(path.stem.removeprefix("slot_")).replace(tzinfo=UTC) for path in paths]
