"""Retries rejected scans, and restores quarantined files that now read correctly."""

from collections.abc import Sequence
from datetime import date

from sdu_core.base.dates import month_of
from sdu_core.base.settings import Settings
from sdu_core.satellite.slot_times import slots_of_day, solar_date
from sdu_core.store.daily import stored_days_of
from sdu_core.store.inventory import doubt_rejections, slots_to_try_again
from sdu_core.store.quarantine import months_in_quarantine, restore
from sdu_core.store.state import mark_month


def recover(settings: Settings, days: Sequence[date], *, retry_scans: bool = False) -> None:
    """Restore the good files of the days' months that were quarantined.

    With `retry_scans`, even the scans that this very version rejected will be read again.
    """
    ends = (*slots_of_day(days[0], settings), *slots_of_day(days[-1], settings))  # may lie in other months
    for month in sorted({month_of(day) for day in (*days, *(slot.date() for slot in ends))}):
        restore(settings, month)
    for day in days if retry_scans else ():
        for slot in slots_of_day(day, settings):
            doubt_rejections(settings, slot)


def reopen_months(settings: Settings) -> None:
    """Hand the months with doubtful verdicts to the cycles, which redo open months. It follows an upgrade."""
    months = {month for month in months_in_quarantine(settings) if restore(settings, month)}
    months |= {month_of(solar_date(slot, settings)) for slot in slots_to_try_again(settings)}
    for month in sorted(months):
        if stored_days_of(settings, month):
            mark_month(settings, month, is_open=True)
