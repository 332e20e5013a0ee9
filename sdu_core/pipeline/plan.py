"""Which slots need reading: those whose best scans are not the ones that the store holds."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime

from sdu_core.base.errors import InputError
from sdu_core.base.settings import Settings, StoreSettings
from sdu_core.satellite.slot_times import is_lit, slots_of_day
from sdu_core.satellite.sources.base import Scan, Source, rank_scans
from sdu_core.store.rejected_scans import SlotNote, read_note
from sdu_core.store.slots import SlotInfo, slot_info


@dataclass(frozen=True)
class SlotJob:
    time: datetime
    scans: tuple[Scan, ...]  # all that the source offers
    now: datetime
    best: Scan | None  # the first to be tried
    adds_places: bool = False  # the slot is stored and right, and only lacks places that are newer than it

    def __str__(self) -> str:
        return f"{self.time:%Y-%m-%d %H:%M}"


def slots_until(day: date, settings: StoreSettings, now: datetime) -> list[datetime]:
    return [slot for slot in slots_of_day(day, settings) if slot <= now]


def plan_slots(settings: Settings, source: Source, days: Iterable[date], now: datetime) -> list[SlotJob]:
    """A job for each slot of the days that the source can add to or improve, oldest first."""
    slots = sorted({slot for day in days for slot in slots_until(day, settings, now)})
    return [job for slot in slots if (job := _plan_slot(settings, source, slot, now))]


def _plan_slot(settings: Settings, source: Source, slot: datetime, now: datetime) -> SlotJob | None:
    store = settings.paths
    info, note = slot_info(store, slot), read_note(store, slot)
    offered = source.scans(slot, now)
    has_own = info and any(scan.tier == 0 for scan in stored_scans(info))
    lacks_places = info and info.patches < len(settings.coverage.patches)
    if (
        (lacks_places or not has_own)
        and all(scan.key in note.standing for scan in offered)
        and is_lit(slot, settings)
    ):
        offered += source.stand_ins(slot, now)
    if info and offered and all(scan.header.quantity != info.quantity for scan in offered):
        raise InputError(
            f"the store {store.root} holds {info.quantity} for {slot:%Y-%m-%d}, and {offered[0].url} holds "
            f"{offered[0].header.quantity}. Use a new --store for it."
        )
    if is_current(settings, slot, offered, info, note):
        return None
    wanted = rank_scans(slot, offered, stored_scans(info), note.standing, settings)
    adds_places = bool(info) and has_best_scans(settings, slot, offered, info, note)
    return SlotJob(slot, tuple(offered), now, wanted[0] if wanted else None, adds_places)


def stored_scans(info: SlotInfo | None) -> list[Scan]:
    return [Scan.from_record(record) for record in info.scans] if info else []


def is_current(
    settings: StoreSettings, slot: datetime, offered: Sequence[Scan], info: SlotInfo | None, note: SlotNote
) -> bool:
    lacks_places = info and info.patches < len(settings.coverage.patches)
    if lacks_places and any(scan.key not in note.standing for scan in offered):
        return False
    return has_best_scans(settings, slot, offered, info, note)


def has_best_scans(
    settings: StoreSettings, slot: datetime, offered: Iterable[Scan], info: SlotInfo | None, note: SlotNote
) -> bool:
    used = stored_scans(info)
    wanted = rank_scans(slot, list(offered), used, note.standing, settings)
    if info and info.complete:
        wanted = wanted[: len(used)]
    return len(wanted) == len(used) and all(map(Scan.same_as, wanted, used))
