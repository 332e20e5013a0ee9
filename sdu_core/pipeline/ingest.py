"""Reads a slot's scans and stores them."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np

from sdu_core.base.coverage import Coverage
from sdu_core.base.dates import iso
from sdu_core.base.errors import Fault, ScanError, ScanGone, whose
from sdu_core.base.layout import Store
from sdu_core.base.settings import Settings
from sdu_core.pipeline.plan import SlotJob, has_best_scans, is_current, stored_scans
from sdu_core.satellite.image import Image
from sdu_core.satellite.readers import read_scan
from sdu_core.satellite.sources import open_source
from sdu_core.satellite.sources.base import Scan, rank_scans
from sdu_core.science import eclipse, solar
from sdu_core.store.locks import lock
from sdu_core.store.rejected_scans import Rejection, SlotNote, read_note, write_note
from sdu_core.store.slots import SlotInfo, slot_image, slot_info, write_slot

_NAME_TOLERANCE = timedelta(minutes=30)  # between the time in a file's name and the time inside


@dataclass(frozen=True)
class SlotResult:
    time: datetime
    written: bool


def ingest_slot(settings: Settings, job: SlotJob) -> SlotResult:
    """Bring one slot up to date. A damaged scan is noted and the next best is tried."""
    store = settings.paths
    with lock(store, "slot", job.time):
        info, note = slot_info(store, job.time), read_note(store, job.time)
        offered = list(job.scans)
        if is_current(settings, job.time, offered, info, note):
            return SlotResult(job.time, written=False)
        if info and has_best_scans(settings, job.time, offered, info, note):
            return _add_places(settings, job, info, note)
        read = _read_best(settings, job, offered, info, note)
        if not read and settings.source == "noaa":
            offered += open_source(settings).stand_ins(job.time, job.now)
            read = _read_best(settings, job, offered, info, note)
        fresh = any(not scan.gone for scan in read)
        _forget_replaced(note, offered)
        note.night = not read and (note.night or info is not None)
        write_note(store, job.time, note)
        if fresh:
            write_slot(
                store, settings.coverage, job.time, list(read.values()), [scan.record() for scan in read]
            )
        elif info and not read:
            info.path.unlink()
        return SlotResult(job.time, written=fresh)


def _add_places(settings: Settings, job: SlotJob, info: SlotInfo, note: SlotNote) -> SlotResult:
    """Read only the patches that are newer than the slot. Those that it has keep their values."""
    images, used = [slot_image(info, settings.coverage)], stored_scans(info)
    for scan in rank_scans(job.time, list(job.scans), used, note.standing, settings):
        if np.logical_or.reduce([image.covered for image in images]).all():
            break
        if not scan.gone:
            image = _on_frame(settings, scan, settings.paths, since=info.patches)
            if isinstance(image, Rejection):  # in a part of the file that the earlier places did not need
                note.rejected[scan.key] = image
                write_note(settings.paths, job.time, note)
                continue
            images.append(_laid_out(image, settings.coverage, since=info.patches))
        if not any(map(scan.same_as, used)):
            used.append(scan)
    write_slot(settings.paths, settings.coverage, job.time, images, [scan.record() for scan in used])
    return SlotResult(job.time, written=True)


def _read_best(
    settings: Settings, job: SlotJob, offered: list[Scan], info: SlotInfo | None, note: SlotNote
) -> dict[Scan, Image]:
    """Read scans, best first, until they cover the grid. Those that fail are added to `note`."""
    read: dict[Scan, Image] = {}
    covered = np.zeros(settings.coverage.shape, bool)
    while not covered.all():
        ranked = rank_scans(job.time, offered, stored_scans(info), note.standing, settings)
        scan = next((scan for scan in ranked if scan not in read), None)
        if scan is None:
            break
        try:
            outcome: Image | Rejection
            if scan.gone and info:
                outcome = slot_image(info, settings.coverage)
            else:
                outcome = try_scan(settings, scan, settings.paths)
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


def try_scan(settings: Settings, scan: Scan, store: Store | None) -> Image | Rejection:
    """A scan laid out as a slot, or why it cannot serve. Any fault but the file's own is raised."""
    image, coverage = _on_frame(settings, scan, store), settings.coverage
    if isinstance(image, Rejection):
        return image
    if not coverage.is_map:
        image = replace(image, covered=image.covered & coverage.held())
    if not image.covered.any():
        return Rejection(scan.url, False, f"{scan.url} does not cover {settings.area}.")
    if _is_blank(image, settings.for_scans()):
        return Rejection(scan.url, True, f"{scan.url} has no valid pixel in daylight. Get another copy.")
    return _laid_out(image, coverage)


def _on_frame(settings: Settings, scan: Scan, store: Store | None, since: int = 0) -> Image | Rejection:
    try:
        image = read_scan(
            scan.url, settings.for_scans(since), size=scan.size, cache=store.cache if store else None
        )
    except ScanError as error:
        if whose(error) is not Fault.FILE:
            raise
        return Rejection(scan.url, True, str(error))
    if abs(image.start - scan.header.start) > _NAME_TOLERANCE:
        cause = f"{scan.url} holds the scan of {iso(image.start)}, not the one in its name. Rename it."
        return Rejection(scan.url, True, cause)
    return image


def _laid_out(image: Image, coverage: Coverage, since: int = 0) -> Image:
    """The padding beside narrow patches counts as covered, since no scan could ever add to it."""
    if coverage.is_map:
        return image
    covered = coverage.cut(image.covered, True, since)
    covered[: coverage.patches[since].top] = False
    values, offset_s = coverage.cut(image.values, np.nan, since), coverage.cut(image.offset_s, 0, since)
    return replace(image, values=values, offset_s=offset_s, covered=covered)


def _is_blank(image: Image, settings: Settings) -> bool:
    """No value at all, though the Sun is well up somewhere in the footprint, and not eclipsed."""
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
