"""Keeps a month's R_min file up to date with the store's slots.

The fields are always a function of the slots as they are now, never of the order in which they came.
"""

from dataclasses import dataclass
from datetime import date, datetime
from typing import NamedTuple

from sdu_core.base.dates import add_months, month_of
from sdu_core.base.errors import FileReplaced
from sdu_core.base.fingerprint import fingerprint
from sdu_core.base.settings import Settings
from sdu_core.satellite.slot_times import slots_of_month
from sdu_core.science.rmin import REVISION
from sdu_core.science.rmin.fields import by_half_hour
from sdu_core.store.inventory import is_pruned
from sdu_core.store.locks import lock
from sdu_core.store.rmin import RminInfo, rmin_info, tidy_rmin
from sdu_core.store.slots import slot_info, slot_stamp

_PRUNED_BELOW = 0.9  # of the slots that a closed month was built from
_MOST_RESTARTS = 10  # when other runs replace a slot under this one


@dataclass(frozen=True)
class RminJob:
    month: date
    closed: bool
    was_closed: bool  # when `closed` was decided


class _Wanted(NamedTuple):
    """What a month's file should rest on, given the slots as they are now."""

    groups: dict[int, list[datetime]]  # the slots of each half hour
    signatures: dict[int, str]  # of each half hour's slots
    signature: str
    own_slots: int
    patches: int

    def is_met_by(self, info: RminInfo | None) -> bool:
        if info is None:
            return not self.groups
        pruned = info.closed and self.own_slots < _PRUNED_BELOW * info.slots
        has_later_places = info.patches > self.patches  # they were added after this run began
        return pruned or has_later_places or info.signature == self.signature


def is_frozen(settings: Settings, month: date) -> bool:
    """Whether a month's R_min stays as it is, because it is closed and its slots were pruned."""
    field = rmin_info(settings, month)
    return bool(field and field.closed and is_pruned(settings, month))


def rmin_is_stale(settings: Settings, job: RminJob) -> bool:
    """Whether the month's file is lacking, or rests on other slots than the store now has."""
    if not rmin_info(settings, job.month):
        return _holds_reflectance(settings, job.month)
    return not rmin_is_current(settings, job.month, closed=job.closed)


def refresh_rmin(settings: Settings, job: RminJob) -> None:
    """Carry out a job, without reopening a month that another run has closed since it was planned."""
    with lock(settings, "month", job.month):
        if not is_frozen(settings, job.month) and _holds_reflectance(settings, job.month):
            field = rmin_info(settings, job.month)
            closed_meanwhile = bool(field and field.closed) and not job.was_closed
            update_rmin(settings, job.month, closed=job.closed or closed_meanwhile)


def update_rmin(settings: Settings, month: date, *, closed: bool) -> RminInfo | None:
    """Bring both fields of a month up to date; None if there is nothing to build them from.

    A closed month rests on its own slots alone, and outlives their pruning. An open one
    draws on the previous weeks too. A damaged slot raises `DamagedFile`.
    """
    month = month_of(month)
    with lock(settings, "rmin", month):
        info = rmin_info(settings, month)
        for restart in range(_MOST_RESTARTS + 1):
            if (wanted := _wanted(settings, month, closed)).is_met_by(info):
                break
            from sdu_core.compute.rmin import rebuild  # brings numba with it

            record = {
                "closed": closed,
                "signature": wanted.signature,
                "revision": REVISION,
                "patches": wanted.patches,
            }
            try:
                rebuild(settings, month, wanted.groups, wanted.signatures, record)
            except FileReplaced:
                if restart == _MOST_RESTARTS:
                    raise
            else:
                info = rmin_info(settings, month)
                break
        tidy_rmin(settings, month, closed=closed)
        return info


def rmin_is_current(settings: Settings, month: date, *, closed: bool) -> bool:
    """Whether `update_rmin` would leave the month's file as it is."""
    return _wanted(settings, month_of(month), closed).is_met_by(rmin_info(settings, month))


def _wanted(settings: Settings, month: date, closed: bool) -> _Wanted:
    own = _stamps(settings, month)
    previous = {} if closed else _stamps(settings, add_months(month, -1))
    groups, stamps = by_half_hour(own, previous, settings.cadence), previous | own
    patches = len(settings.coverage.patches)
    layout = REVISION, patches
    more = () if layout == (1, 1) else layout
    signatures = {key: fingerprint([(slot, stamps[slot]) for slot in groups[key]], *more) for key in groups}
    return _Wanted(groups, signatures, fingerprint(signatures, closed), len(own), patches)


def _stamps(settings: Settings, month: date) -> dict[datetime, tuple[int, int]]:
    """Gather the size and the file time of each slot that the month has."""
    stamps = ((slot, slot_stamp(settings, slot)) for slot in slots_of_month(month, settings))
    return {slot: (stamp.size, stamp.modified_ns) for slot, stamp in stamps if stamp}


def _holds_reflectance(settings: Settings, month: date) -> bool:
    """Whether the month has slots to build R_min from, and not cloud masks or nothing."""
    slots = (slot_info(settings, slot) for slot in slots_of_month(month, settings))
    return (first := next(filter(None, slots), None)) is not None and first.quantity == "reflectance"
