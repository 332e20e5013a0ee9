"""Checks that come before any work, so that a mistake costs seconds and leaves nothing behind."""

import os
from collections.abc import Sequence
from datetime import date, datetime, timedelta

from sdu_core.base.dates import FIRST_DAY, check_order, start_of, utc_now
from sdu_core.base.errors import InputError, StoreError
from sdu_core.base.settings import Settings, StoreSettings
from sdu_core.compute import check_settings
from sdu_core.method_choice import check_quantity
from sdu_core.pipeline.health import newest_slot
from sdu_core.pipeline.ingest import try_scan
from sdu_core.pipeline.plan import slots_until
from sdu_core.satellite.slot_times import day_span, is_lit, slots_of_day
from sdu_core.satellite.sources.base import Source
from sdu_core.store import saved_settings
from sdu_core.store.advice import suggest
from sdu_core.store.rejected_scans import Rejection, read_note
from sdu_core.store.slots import slot_info


def check_run(settings: Settings, *, force: bool = False) -> None:
    """The method exists, and the store can be written and takes these settings."""
    check_settings(settings)
    saved_settings.check(settings, force=force)
    store = settings.paths
    if (newest := newest_slot(store, utc_now())) and (slot := slot_info(store, newest)):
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


def check_days(settings: StoreSettings, start: date, end: date, now: datetime) -> None:
    check_order(start, end)
    if start < FIRST_DAY:
        raise InputError(f"{start} is before any geostationary imagery. Check the year.")
    if end > now.date() and day_span(end, settings)[0] > now:
        raise InputError(f"{end} is in the future: today is {now.date()} (UTC). Check the date.")


def check_images(settings: Settings, source: Source | None, days: Sequence[date], now: datetime) -> None:
    """Some day has a file, a stored slot or a scan. For a new store, a folder's scans must be usable."""
    store = settings.paths
    rejections: list[Rejection] = []
    for day in days:
        slots = slots_until(day, settings, now)
        if store.daily(settings.product, day).exists() or any(store.slot(slot).exists() for slot in slots):
            return
        if source is None:
            continue
        scans = [scan for slot in slots for scan in source.scans(slot, now)]
        scans = scans or [scan for slot in slots for scan in source.stand_ins(slot, now)]
        for scan in (scan for scan in scans if is_lit(scan.header.start, settings)):
            if store.marker.exists() or "://" in scan.url:
                return
            if not isinstance(outcome := try_scan(settings, scan, None), Rejection):
                return
            rejections.append(outcome)
    raise no_images(settings, source, days, rejections)


def no_images(
    settings: Settings, source: Source | None, days: Sequence[date], rejections: Sequence[Rejection] = ()
) -> InputError:
    """The error for days that got no image, with the cause."""
    what = str(days[0]) if len(days) == 1 else f"{days[0]} to {days[-1]}"
    store = settings.paths
    slots = [slot for day in days for slot in slots_of_day(day, settings)]
    rejections = rejections or [item for slot in slots for item in read_note(store, slot).rejected.values()]
    if not slots:
        return InputError(f"no images for {what}: the Sun stays too low over {settings.area}. Check it.")
    if source is None:
        return InputError(f"no images for {what} among the slots of {store.root}. Add --fetch to get them.")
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
    """NOAA's buckets are not listed for this, since they always have the night too."""
    slots = (start_of(day) + timedelta(minutes=minute) for minute in range(0, 1440, settings.cadence))
    if settings.source.startswith("noaa") or not any(source.scans(slot, utc_now()) for slot in slots):
        return ""
    return f" The scans of {day} were all taken while it was dark over {settings.area}."
