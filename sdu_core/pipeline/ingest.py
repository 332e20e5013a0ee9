"""Finds the slots whose best scans are not the ones that the store holds, and reads those scans."""

from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from pathlib import Path

import numpy as np

from sdu_core.base.coverage import Coverage
from sdu_core.base.dates import iso
from sdu_core.base.errors import Fault, InputError, ScanError, ScanGone, whose
from sdu_core.base.settings import Settings, StoreSettings
from sdu_core.pipeline.policy import ends_run
from sdu_core.satellite.image import Image
from sdu_core.satellite.readers import read_scan
from sdu_core.satellite.slot_times import is_lit, slots_until
from sdu_core.satellite.sources import open_source
from sdu_core.satellite.sources.base import Scan, Source, rank_scans
from sdu_core.science import eclipse, solar
from sdu_core.store.inventory import Rejection, SlotNote, read_note, write_note
from sdu_core.store.locks import lock
from sdu_core.store.slots import SlotInfo, remove_slot, slot_image, slot_info, write_slot
from sdu_core.store.state import cache_folder

_NAME_TOLERANCE = timedelta(minutes=30)  # between the time in a file's name and the time inside


@dataclass(frozen=True)
class SlotJob:
    time: datetime
    scans: tuple[Scan, ...]  # all that the source offers
    now: datetime
    best: Scan | None  # the first to be tried
    adds_places: bool = False  # the slot is stored and right, and only lacks places that are newer than it

    def __str__(self) -> str:
        return f"{self.time:%Y-%m-%d %H:%M}"


@dataclass(frozen=True)
class SlotResult:
    time: datetime
    written: bool


@dataclass(frozen=True)
class SlotBatch:
    jobs: tuple[SlotJob, ...]

    def __str__(self) -> str:
        return f"{self.jobs[0]} to {self.jobs[-1].time:%H:%M}"


def slot_jobs(settings: Settings, source: Source, days: Iterable[date], now: datetime) -> list[SlotJob]:
    """Make a job for each slot of the days that the source can add to or improve, oldest first."""
    slots = sorted({slot for day in days for slot in slots_until(day, settings, now)})
    return [job for slot in slots if (job := _slot_job(settings, source, slot, now))]


def _slot_job(settings: Settings, source: Source, slot: datetime, now: datetime) -> SlotJob | None:
    info, note = slot_info(settings, slot), read_note(settings, slot)
    offered = source.scans(slot, now)
    has_own = info and any(scan.tier == 0 for scan in _stored_scans(info))
    lacks_places = info and info.patches < len(settings.coverage.patches)
    if (
        (lacks_places or not has_own)
        and all(scan.key in note.standing for scan in offered)
        and is_lit(slot, settings)
    ):
        offered += source.stand_ins(slot, now)
    if info and offered and all(scan.header.quantity != info.quantity for scan in offered):
        raise InputError(
            f"the store {settings.store} holds {info.quantity} for {slot:%Y-%m-%d}, and "
            f"{offered[0].url} holds {offered[0].header.quantity}. Use a new --store for it."
        )
    if _is_current(settings, slot, offered, info, note):
        return None
    wanted = rank_scans(slot, offered, _stored_scans(info), note.standing, settings)
    adds_places = bool(info) and _has_best_scans(settings, slot, offered, info, note)
    return SlotJob(slot, tuple(offered), now, wanted[0] if wanted else None, adds_places)


def _stored_scans(info: SlotInfo | None) -> list[Scan]:
    return [Scan.from_record(record) for record in info.scans] if info else []


def _is_current(
    settings: StoreSettings, slot: datetime, offered: Sequence[Scan], info: SlotInfo | None, note: SlotNote
) -> bool:
    """Whether the slot has its best scans, and every place that they could give it."""
    lacks_places = info and info.patches < len(settings.coverage.patches)
    if lacks_places and any(scan.key not in note.standing for scan in offered):
        return False
    return _has_best_scans(settings, slot, offered, info, note)


def _has_best_scans(
    settings: StoreSettings, slot: datetime, offered: Iterable[Scan], info: SlotInfo | None, note: SlotNote
) -> bool:
    """Whether the slot was made from the best scans that are on offer."""
    used = _stored_scans(info)
    wanted = rank_scans(slot, list(offered), used, note.standing, settings)
    if info and info.complete:
        wanted = wanted[: len(used)]
    return len(wanted) == len(used) and all(map(Scan.same_as, wanted, used))


def ingest_slot(settings: Settings, job: SlotJob) -> SlotResult:
    """Bring one slot up to date. A damaged scan is noted and the next best is tried."""
    with lock(settings, "slot", job.time):
        info, note = slot_info(settings, job.time), read_note(settings, job.time)
        offered = list(job.scans)
        if _is_current(settings, job.time, offered, info, note):
            return SlotResult(job.time, written=False)
        if info and _has_best_scans(settings, job.time, offered, info, note):
            return _add_places(settings, job, info, note)
        read = _read_best(settings, job, offered, info, note)
        if not read and settings.source == "noaa":
            offered += open_source(settings).stand_ins(job.time, job.now)
            read = _read_best(settings, job, offered, info, note)
        fresh = any(not scan.gone for scan in read)
        _forget_replaced(note, offered)
        note.night = not read and (note.night or info is not None)
        write_note(settings, job.time, note)
        if fresh:
            write_slot(settings, job.time, list(read.values()), [scan.record() for scan in read])
        elif info and not read:
            remove_slot(settings, job.time)
        return SlotResult(job.time, written=fresh)


def _add_places(settings: Settings, job: SlotJob, info: SlotInfo, note: SlotNote) -> SlotResult:
    """Read only the patches that are newer than the slot. Those that it has keep their values."""
    images, used = [slot_image(info, settings.coverage)], _stored_scans(info)
    for scan in rank_scans(job.time, list(job.scans), used, note.standing, settings):
        if np.logical_or.reduce([image.covered for image in images]).all():
            break
        if not scan.gone:
            image = _on_frame(settings, scan, cache_folder(settings), since=info.patches)
            if isinstance(image, Rejection):  # in a part of the file that the earlier places did not need
                note.rejected[scan.key] = image
                write_note(settings, job.time, note)
                continue
            images.append(_laid_out(image, settings.coverage, since=info.patches))
        if not any(map(scan.same_as, used)):
            used.append(scan)
    write_slot(settings, job.time, images, [scan.record() for scan in used])
    return SlotResult(job.time, written=True)


def _read_best(
    settings: Settings, job: SlotJob, offered: list[Scan], info: SlotInfo | None, note: SlotNote
) -> dict[Scan, Image]:
    """Read scans, best first, until they cover the grid. Those that fail are added to `note`."""
    read: dict[Scan, Image] = {}
    covered = np.zeros(settings.coverage.shape, bool)
    while not covered.all():
        ranked = rank_scans(job.time, offered, _stored_scans(info), note.standing, settings)
        scan = next((scan for scan in ranked if scan not in read), None)
        if scan is None:
            break
        try:
            outcome: Image | Rejection
            if scan.gone and info:
                outcome = slot_image(info, settings.coverage)
            else:
                outcome = try_scan(settings, scan, cache_folder(settings))
        except ScanGone:  # since it was listed; should it come back, the next run will read it
            offered.remove(scan)
            continue
        if isinstance(outcome, Rejection):
            note.rejected[scan.key] = outcome
        else:
            note.rejected.pop(scan.key, None)
            read[scan] = outcome
            covered |= outcome.covered
    return read


def try_scan(settings: Settings, scan: Scan, cache: Path | None) -> Image | Rejection:
    """Read a scan and lay it out as a slot, or tell why it cannot serve. Other faults are raised."""
    image, coverage = _on_frame(settings, scan, cache), settings.coverage
    if isinstance(image, Rejection):
        return image
    if not coverage.is_map:
        image = replace(image, covered=image.covered & coverage.held())
    if not image.covered.any():
        return Rejection(scan.url, False, f"{scan.url} does not cover {settings.area}.")
    if _is_blank(image, settings.for_scans()):
        return Rejection(scan.url, True, f"{scan.url} has no valid pixel in daylight. Get another copy.")
    return _laid_out(image, coverage)


def _on_frame(settings: Settings, scan: Scan, cache: Path | None, since: int = 0) -> Image | Rejection:
    try:
        image = read_scan(scan.url, settings.for_scans(since), size=scan.size, cache=cache)
    except ScanError as error:
        if whose(error) is not Fault.FILE:
            raise
        return Rejection(scan.url, True, str(error))
    if abs(image.start - scan.header.start) > _NAME_TOLERANCE:
        cause = f"{scan.url} holds the scan of {iso(image.start)}, not the one in its name. Rename it."
        return Rejection(scan.url, True, cause)
    return image


def _laid_out(image: Image, coverage: Coverage, since: int = 0) -> Image:
    """Lay out an image as a slot. The padding beside narrow patches counts as covered."""
    if coverage.is_map:
        return image
    covered = coverage.cut(image.covered, True, since)
    covered[: coverage.patches[since].top] = False
    values, offset_s = coverage.cut(image.values, np.nan, since), coverage.cut(image.offset_s, 0, since)
    return replace(image, values=values, offset_s=offset_s, covered=covered)


def _is_blank(image: Image, settings: Settings) -> bool:
    """Whether a scan has no value, though the Sun is well up and not eclipsed somewhere in it."""
    if not np.isnan(image.values).all():
        return False
    rows, cols = (axis[:: max(1, axis.size // 10_000)] for axis in np.nonzero(image.covered))
    seconds = image.start.timestamp() + image.offset_s[rows, cols].astype(float)
    place = settings.grid.lat[rows], settings.grid.lon[cols]
    light = eclipse.light(image.start.timestamp(), image.offset_s[rows, cols], *place)
    height = solar.cos_zenith(seconds, *place) * (light >= eclipse.LEAST_LIGHT)
    return bool(height.max() > np.cos(np.radians(settings.max_zenith - 3)))


def _forget_replaced(note: SlotNote, offered: list[Scan]) -> None:
    """Drop the rejections of files that have since been replaced."""
    keys, urls = {scan.key for scan in offered}, {scan.url for scan in offered}
    note.rejected = {
        key: rejection for key, rejection in note.rejected.items() if key in keys or rejection.url not in urls
    }


def ingest_batch(settings: Settings, batch: SlotBatch) -> list[SlotResult]:
    """Read slots in turn, up to the first that fails. The caller tries that one again by itself."""
    results = []
    for job in batch.jobs:
        try:
            results.append(ingest_slot(settings, job))
        except Exception as error:
            if ends_run(error):
                raise
            break
    return results


def ingest_together(settings: Settings, batch: SlotBatch) -> list[SlotResult | None]:
    """Read all slots at once, for scans that mostly wait for the network. One that fails gives None."""
    with ThreadPoolExecutor(len(batch.jobs)) as pool:
        results = pool.map(lambda job: ingest_batch(settings, SlotBatch((job,))), batch.jobs)
        return [next(iter(result), None) for result in results]
