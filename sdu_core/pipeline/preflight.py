"""Checks that come before any work, so that a mistake costs seconds and leaves nothing behind."""

import os
from collections.abc import Sequence
from datetime import date, datetime, timedelta

from sdu_core.base.dates import FIRST_DAY, check_order, days_between, start_of, utc_now
from sdu_core.base.errors import InputError, StoreError
from sdu_core.base.settings import Settings, StoreSettings
from sdu_core.compute import check_settings
from sdu_core.method_choice import check_quantity
from sdu_core.pipeline.ingest import try_scan
from sdu_core.pipeline.policy import Policy
from sdu_core.satellite.slot_times import day_span, is_lit, slots_of_day, slots_until
from sdu_core.satellite.sources import open_source
from sdu_core.satellite.sources.base import Source
from sdu_core.store.advice import suggest
from sdu_core.store.daily import has_day
from sdu_core.store.inventory import Rejection, read_note
from sdu_core.store.settings import check_product, store_exists
from sdu_core.store.slots import newest_slot, slot_info, slot_stamp


def check_run(settings: Settings, *, force: bool = False) -> None:
    """Check that the method exists, and that the store can be written and takes these settings."""
    check_settings(settings)
    check_product(settings, force=force)
    if (newest := newest_slot(settings, utc_now())) and (slot := slot_info(settings, newest)):
        check_quantity(settings, slot.quantity)
    nearest = next(folder for folder in (settings.store, *settings.store.parents) if os.path.lexists(folder))
    if not nearest.is_dir():
        raise StoreError(
            f"cannot write the store {settings.store}: {nearest} is not a folder. Check --store."
        )
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise StoreError(
            f"cannot write the store {settings.store}: no permission to write in {nearest}. "
            "Change its permissions, or choose another --store."
        )


def check_request(
    settings: Settings, policy: Policy, start: date, end: date, now: datetime, *, fetch: bool
) -> tuple[list[date], Source | None]:
    """Check a run of a range of days. Returns the days, and the source if the run is to fetch."""
    check_run(settings, force=policy.force)
    _check_days(settings, start, end, now)
    return days_between(start, end), open_source(settings) if fetch else None


def _check_days(settings: StoreSettings, start: date, end: date, now: datetime) -> None:
    check_order(start, end)
    if start < FIRST_DAY:
        raise InputError(f"{start} is before any geostationary imagery. Check the year.")
    if end > now.date() and day_span(end, settings)[0] > now:
        raise InputError(f"{end} is in the future: today is {now.date()} (UTC). Check the date.")


def check_images(settings: Settings, source: Source | None, days: Sequence[date], now: datetime) -> None:
    """Check that some day has a file, a slot or a scan. For a new store, a folder's scans must be usable."""
    rejections: list[Rejection] = []
    for day in days:
        slots = slots_until(day, settings, now)
        if has_day(settings, day) or any(slot_stamp(settings, slot) for slot in slots):
            return
        if source is None:
            continue
        scans = [scan for slot in slots for scan in source.scans(slot, now)]
        scans = scans or [scan for slot in slots for scan in source.stand_ins(slot, now)]
        for scan in (scan for scan in scans if is_lit(scan.header.start, settings)):
            if store_exists(settings) or "://" in scan.url:
                return
            if not isinstance(outcome := try_scan(settings, scan, None), Rejection):
                return
            rejections.append(outcome)
    raise no_images(settings, source, days, rejections)


def no_images(
    settings: Settings, source: Source | None, days: Sequence[date], rejections: Sequence[Rejection] = ()
) -> InputError:
    """Make the error for days that got no image, with the cause."""
    what = str(days[0]) if len(days) == 1 else f"{days[0]} to {days[-1]}"
    slots = [slot for day in days for slot in slots_of_day(day, settings)]
    rejections = rejections or [
        item for slot in slots for item in read_note(settings, slot).rejected.values()
    ]
    if not slots:
        return InputError(f"no images for {what}: the Sun stays too low over {settings.area}. Check it.")
    if source is None:
        return InputError(
            f"no images for {what} among the slots of {settings.store}. Add --fetch to get them."
        )
    if not rejections:
        return InputError(source.explain_empty(what) + _if_dark(settings, source, days[0]))
    if damaged := [rejection for rejection in rejections if rejection.damaged]:
        return InputError(f"no images for {what}: {len(damaged)} files are unusable. {damaged[0].cause}")
    look = suggest(None, "grid", rejections[0].url, "--out", "scan.nc")
    return InputError(
        f"no images for {what} cover {settings.area}: all {len(rejections)} under {settings.source} "
        f"lie outside it. `{look}` tells what they cover."
    )


def _if_dark(settings: Settings, source: Source, day: date) -> str:
    """Say so if a day's scans are all of the night. NOAA's buckets always have it, and are not listed."""
    slots = (start_of(day) + timedelta(minutes=minute) for minute in range(0, 1440, settings.cadence))
    if settings.source.startswith("noaa") or not any(source.scans(slot, utc_now()) for slot in slots):
        return ""
    return f" The scans of {day} were all taken while it was dark over {settings.area}."
