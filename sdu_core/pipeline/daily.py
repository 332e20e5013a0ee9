"""Writes a day from the stored slots, unless its file is up to date."""

from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Literal

from sdu_core.base import machine
from sdu_core.base.dates import month_of
from sdu_core.base.fingerprint import fingerprint
from sdu_core.base.settings import PRODUCT_KEYS, STORE_KEYS, Settings, StoreSettings
from sdu_core.method_choice import needs_rmin
from sdu_core.pipeline.policy import RUN, Policy, is_due
from sdu_core.pipeline.processes import is_small
from sdu_core.satellite.slot_times import day_span, slots_until
from sdu_core.science import eclipse
from sdu_core.science.rmin import REVISION as RMIN_REVISION
from sdu_core.store.daily import day_info, lacks_quicklook, write_daily
from sdu_core.store.inventory import expected_slots, read_note
from sdu_core.store.locks import lock
from sdu_core.store.reader import Header, Revision
from sdu_core.store.revisions import current_revision
from sdu_core.store.rmin import rmin_fingerprint, rmin_info
from sdu_core.store.slots import SlotInfo, stored_slots
from sdu_core.store.state import mark_month

# written: made now. invalid: made now, without a valid cell. skipped: up to date.
# kept: its slots are gone, so the file stays as it is. missing: no images. failed: see the message.
Outcome = Literal["written", "invalid", "skipped", "kept", "missing", "failed"]


@dataclass(frozen=True)
class DayJob:
    day: date
    now: datetime
    policy: Policy = RUN
    settled: bool = True  # none of its slots is still to be fetched

    def __str__(self) -> str:
        return str(self.day)


@dataclass(frozen=True)
class DayReport:
    day: date
    outcome: Outcome
    info: Header | None = None
    message: str = ""
    gaps: list[datetime] = field(default_factory=list)  # daylight slots without an image
    damaged: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class _Wanted:
    """What a day's file should be made from."""

    slots: list[SlotInfo]
    inputs: str
    rmin: str
    revision: Revision
    over: bool
    final: bool


def unchanged_day(settings: Settings, job: DayJob) -> DayReport | None:
    """Report on a day that needs no work; None if it needs some."""
    info = day_info(settings, job.day)
    outcome = _verdict(settings, job, _wanted(settings, job), info)
    if outcome is None or (info and lacks_quicklook(settings, job.day)):
        return None
    return _report(settings, job, outcome, info)


def make_day(settings: Settings, job: DayJob) -> DayReport:
    """Write a day and its picture, unless under its lock they prove to be up to date."""
    message = ""
    with lock(settings, "day", (settings.product, job.day)):
        wanted, info = _wanted(settings, job), day_info(settings, job.day)
        outcome = _verdict(settings, job, wanted, info)
        if outcome is None:
            message = _write(settings, job, wanted)
            info = day_info(settings, job.day)
            outcome = "written" if info and (info.valid_cells or not info.day_over) else "invalid"
        if info and lacks_quicklook(settings, job.day):
            from sdu_core.products.plots.maps import write_quicklook

            write_quicklook(settings, job.day)
    if not is_small(settings):
        machine.trim()  # on a worker, the next day may run on a thread that cannot reuse this memory
    return _report(settings, job, outcome, info, message)


def _wanted(settings: Settings, job: DayJob) -> _Wanted:
    month = month_of(job.day)
    slots = stored_slots(settings, slots_until(job.day, settings, job.now))
    uses_rmin = bool(slots) and slots[0].quantity == "reflectance" and needs_rmin(settings)
    rmin = rmin_info(settings, month) if uses_rmin else None
    closed = not uses_rmin or bool(rmin and rmin.closed)
    # A pruned month keeps its field, so a day that is made now may still rest on an earlier revision.
    rmin_revision = rmin.revision if rmin else RMIN_REVISION * uses_rmin
    return _Wanted(
        slots=slots,
        inputs=fingerprint(
            settings.pick(STORE_KEYS + PRODUCT_KEYS),
            [(slot.time, slot.fingerprint) for slot in slots],
            *_eclipse_mark(settings, slots),
        ),
        rmin=rmin_fingerprint(settings, job.day) if uses_rmin else "",
        revision=current_revision(settings, rmin_revision),
        over=job.now >= day_span(job.day, settings)[1],
        final=job.settled and closed and is_due(month, settings, job.now),
    )


def _eclipse_mark(settings: StoreSettings, slots: list[SlotInfo]) -> list[str]:
    """Mark the inputs of a day with an eclipse, so that one made without the correction is redone."""
    grid = settings.grid
    lat, lon = grid.lat[::25, None], grid.lon[::25]  # every degree; the shadow is thousands of km wide
    shaded = any(eclipse.shaded_slot(slot.time.timestamp(), lat, lon) is not None for slot in slots)
    return ["eclipse"] if shaded else []


def _verdict(settings: Settings, job: DayJob, wanted: _Wanted, info: Header | None) -> Outcome | None:
    """Tell why the day is not to be written; None if it is."""
    if info is None:
        return None if wanted.slots else "missing"
    if info.slots and max(info.slots) > job.now:
        return "skipped"  # a replay of the past does not undo what is known since
    coverage = settings.coverage
    lacking_cells = 0 if coverage.is_map else coverage.core_size - info.cells
    if lacking_cells < 0:
        return "skipped"  # it has places that were added after this run began
    present = {slot.time for slot in wanted.slots}
    lost = [time for time in info.slots if time not in present and not read_note(settings, time).night]
    made = info.revision
    if not present or len(lost) > len(present - set(info.slots)):
        is_earlier = job.policy.revise and made and made.differs_from(current_revision(settings))
        return "kept" if job.policy.force or is_earlier or not info.final else "skipped"
    if job.policy.force or lacking_cells or info.inputs_fingerprint != wanted.inputs:
        return None
    if (wanted.over and not info.day_over) or (wanted.final and not info.final):
        return None
    if made and made.differs_from(wanted.revision):
        return None if job.policy.revise else "skipped"
    follows = not job.policy.live or wanted.final
    return None if follows and info.rmin_fingerprint != wanted.rmin else "skipped"


def _write(settings: Settings, job: DayJob, wanted: _Wanted) -> str:
    from sdu_core.compute.from_store import day_from_store

    computed = day_from_store(settings, job.day, wanted.slots, job.now)
    if not wanted.final:
        mark_month(settings, month_of(job.day), is_open=True)
    stamps = {"inputs_fingerprint": wanted.inputs, "rmin_fingerprint": wanted.rmin}
    attrs = {**computed.attrs, **wanted.revision.attrs, **stamps}
    write_daily(settings, job.day, computed.fields, slots=wanted.slots, final=wanted.final, attrs=attrs)
    return computed.advice or ""


def _report(
    settings: Settings, job: DayJob, outcome: Outcome, info: Header | None, message: str = ""
) -> DayReport:
    slots = slots_until(job.day, settings, job.now)
    used = set(info.slots) if info else set()
    gaps = [slot for slot in expected_slots(job.day, settings) if slot <= job.now and slot not in used]
    damaged = [rejection.cause for slot in slots for rejection in read_note(settings, slot).damaged]
    return DayReport(job.day, outcome, info, message, gaps, damaged)
