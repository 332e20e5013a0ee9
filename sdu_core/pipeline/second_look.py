"""No verdict on a file is for ever: rejected scans and set-aside files get a second look."""

from collections.abc import Sequence
from datetime import date

from sdu_core.base.dates import days_of, month_of
from sdu_core.base.settings import Settings
from sdu_core.satellite.slot_times import slots_of_day, solar_date
from sdu_core.store import open_months
from sdu_core.store.rejected_scans import doubt_rejections, slots_to_try_again
from sdu_core.store.set_aside import months_with_files_aside, restore


def take_second_look(settings: Settings, days: Sequence[date], *, retry_scans: bool = False) -> None:
    """Before the days are worked on, restore the good files of their months that were set aside.

    With `retry_scans`, even the scans that this very version rejected will be read again.
    """
    store = settings.paths
    ends = (*slots_of_day(days[0], settings), *slots_of_day(days[-1], settings))  # may lie in other months
    for month in sorted({month_of(day) for day in (*days, *(slot.date() for slot in ends))}):
        restore(store, month)
    for day in days if retry_scans else ():
        for slot in slots_of_day(day, settings):
            doubt_rejections(store, slot)


def reopen_months(settings: Settings) -> None:
    """After an upgrade, hand the months with doubtful verdicts to the cycles, which redo open months."""
    store = settings.paths
    months = {month for month in months_with_files_aside(store) if restore(store, month)}
    months |= {month_of(solar_date(slot, settings)) for slot in slots_to_try_again(store)}
    for month in sorted(months):
        if any(store.days(settings.product, month, days_of(month)[-1])):
            open_months.mark(store, settings.product, month, is_open=True)
