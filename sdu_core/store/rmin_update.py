"""Keeps a month's R_min file up to date with the store's slots. Light to import.

The fields are always a function of the slots as they are now, never of the order in which they came.
"""

import shutil
from datetime import date, datetime
from typing import NamedTuple

from sdu_core.base.atomic import TEMPORARY_SUFFIX
from sdu_core.base.dates import add_months, month_of
from sdu_core.base.fingerprint import fingerprint
from sdu_core.base.layout import Store
from sdu_core.base.settings import Settings, StoreSettings
from sdu_core.satellite.slot_times import slots_of_month
from sdu_core.science.rmin import REVISION
from sdu_core.science.rmin.fields import by_half_hour
from sdu_core.store.locks import lock
from sdu_core.store.rmin_info import RminInfo, rmin_fingerprint, rmin_info

__all__ = ["RminInfo", "rmin_fingerprint", "rmin_info", "rmin_is_current", "update_rmin"]

_PRUNED_BELOW = 0.9  # of the slots that a closed month was built from
_MOST_RESTARTS = 10  # when other runs replace a slot under this one


class Wanted(NamedTuple):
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


def update_rmin(store: Store, settings: Settings, month: date, *, closed: bool) -> RminInfo | None:
    """Bring both fields of a month up to date; None if there is nothing to build them from.

    A closed month rests on its own slots alone, and outlives their pruning. An open one
    draws on the previous weeks too. A damaged slot raises `DamagedFile`.
    """
    month = month_of(month)
    with lock(store, "rmin", month):
        info = rmin_info(store, month)
        for restart in range(_MOST_RESTARTS + 1):
            if (wanted := _wanted(store, settings, month, closed)).is_met_by(info):
                break
            # These bring numba with them.
            from sdu_core.store.rmin_build import rebuild
            from sdu_core.store.stored_array import FileReplaced

            record = {
                "closed": closed,
                "signature": wanted.signature,
                "revision": REVISION,
                "patches": wanted.patches,
            }
            try:
                rebuild(store, settings, month, wanted.groups, wanted.signatures, record)
            except FileReplaced:
                if restart == _MOST_RESTARTS:
                    raise
            else:
                info = rmin_info(store, month)
                break
        _tidy(store, month, closed)
        return info


def rmin_is_current(store: Store, settings: StoreSettings, month: date, *, closed: bool) -> bool:
    """Whether `update_rmin` would leave the month's file as it is."""
    return _wanted(store, settings, month_of(month), closed).is_met_by(rmin_info(store, month))


def _wanted(store: Store, settings: StoreSettings, month: date, closed: bool) -> Wanted:
    own = _stamps(store, settings, month)
    previous = {} if closed else _stamps(store, settings, add_months(month, -1))
    groups, stamps = by_half_hour(own, previous, settings.cadence), previous | own
    patches = len(settings.coverage.patches)
    layout = REVISION, patches
    more = () if layout == (1, 1) else layout
    signatures = {key: fingerprint([(slot, stamps[slot]) for slot in groups[key]], *more) for key in groups}
    return Wanted(groups, signatures, fingerprint(signatures, closed), len(own), patches)


def _stamps(store: Store, settings: StoreSettings, month: date) -> dict[datetime, tuple[int, int]]:
    """Size and file time of each slot that the month has."""
    stamps = {}
    for slot in slots_of_month(month, settings):
        try:
            stat = store.slot(slot).stat()
        except (FileNotFoundError, NotADirectoryError):
            continue
        stamps[slot] = stat.st_size, stat.st_mtime_ns
    return stamps


def _tidy(store: Store, month: date, closed: bool) -> None:
    """Remove what a killed run left behind, and the half hours' summaries once the month is closed."""
    folder = store.rmin_folder(month)
    if closed:
        shutil.rmtree(folder / "parts", ignore_errors=True)
    for leftover in folder.rglob(f".*{TEMPORARY_SUFFIX}"):
        leftover.unlink(missing_ok=True)
