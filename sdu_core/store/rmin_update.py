"""Keeps a month's R_min file up to date with the store's slots. Light to import.

The fields are always a function of the slots as they are now, never of the order in which they came.
"""

import shutil
from datetime import date, datetime

from sdu_core.base.atomic import TEMPORARY_SUFFIX
from sdu_core.base.dates import add_months, month_of
from sdu_core.base.fingerprint import fingerprint
from sdu_core.base.layout import Store
from sdu_core.base.settings import Settings
from sdu_core.io.slot_times import slots_of_month
from sdu_core.science.rmin.window import by_half_hour
from sdu_core.store.locks import lock
from sdu_core.store.rmin_info import RminInfo, rmin_fingerprint, rmin_info

__all__ = ["RminInfo", "rmin_fingerprint", "rmin_info", "update_rmin"]

_PRUNED_BELOW = 0.9  # of the slots that a closed month was built from


def update_rmin(store: Store, settings: Settings, month: date, *, closed: bool) -> RminInfo | None:
    """Bring both fields of a month up to date; None if there is nothing to build them from.

    A closed month rests on its own slots alone, and outlives their pruning. An open one
    draws on the previous weeks too. A damaged slot raises `DamagedFile`.
    """
    month = month_of(month)
    with lock(store, "rmin", month):
        info = rmin_info(store, month)
        own = _stamps(store, settings, month)
        previous = {} if closed else _stamps(store, settings, add_months(month, -1))
        groups, stamps = by_half_hour(own, previous, settings.cadence), previous | own
        signatures = {key: fingerprint([(slot, stamps[slot]) for slot in groups[key]]) for key in groups}
        signature = fingerprint(signatures, closed)
        pruned = info and info.closed and len(own) < _PRUNED_BELOW * info.slots
        if not pruned and (info.signature != signature if info else groups):
            from sdu_core.store.rmin_parts import rebuild  # brings numba with it

            rebuild(store, settings, month, groups, signatures, {"closed": closed, "signature": signature})
            info = rmin_info(store, month)
        _tidy(store, month, closed)
        return info


def _stamps(store: Store, settings: Settings, month: date) -> dict[datetime, tuple[int, int]]:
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
