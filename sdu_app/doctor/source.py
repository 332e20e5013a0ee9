"""Checks of the source: it is listed, part of one scan is read in two ways, and the link is timed."""

import contextlib
import statistics
import time
from datetime import date

import numpy as np

from sdu_app.doctor.report import Report
from sdu_core import s3
from sdu_core.base.dates import utc_now
from sdu_core.base.errors import InputError
from sdu_core.base.in_words import duration_in_words, size_in_words
from sdu_core.base.settings import Settings, StoreSettings
from sdu_core.pipeline.pace import LinkSpeed, Workload
from sdu_core.pipeline.processes import is_remote
from sdu_core.satellite.containers.file import S3File
from sdu_core.satellite.containers.windows import compare_paths
from sdu_core.satellite.readers import read_scan
from sdu_core.satellite.slot_times import is_lit, slots_of_day
from sdu_core.satellite.sources import open_source
from sdu_core.satellite.sources.base import Scan, Source, rank_scans

_PATIENCE_MINUTES = 0.1  # the user is waiting for a diagnosis
_TIMED_S, _TIMED_BYTES, _PIECE = 3, 64 << 20, 1 << 19
_DAYLIGHT_MINUTES = 13 * 60  # of a cell on an average day, with the chunks along the edge of the night
_HALF_BOX = 0.2  # degrees


def check_source(report: Report, settings: Settings, day: date | None) -> None:
    report.heading("The source")
    settings = settings.model_copy(update={"outage_minutes": min(settings.outage_minutes, _PATIENCE_MINUTES)})
    server = f", on {s3.Endpoint.for_reading(settings)}" if is_remote(settings) else ""
    report.info("source", settings.source + server)
    with report.checking("listing"):
        scan, slots = _noon_scan(report, settings, open_source(settings), day)
        report.info("scan", f"{scan.url} ({size_in_words(scan.size)})")
        with report.checking("two readers"):
            _compare(report, settings, scan)
        with report.checking("on the grid"):
            _grid_a_little(report, settings, scan)
        with report.checking("link"):
            link = _time_link(report, settings, scan) if is_remote(settings) else None
            _forecast(report, settings, scan, slots, link)


def _noon_scan(report: Report, settings: StoreSettings, source: Source, day: date | None) -> tuple[Scan, int]:
    """The scan nearest to the middle of the day, and how many slots that day has by daylight."""
    now, days = utc_now(), [day] if day else source.newest_dates()
    for candidate in sorted(days, key=lambda each: each == now.date()):  # today may have only just begun
        slots = [slot for slot in slots_of_day(candidate, settings) if is_lit(slot, settings)]
        best = {slot: rank_scans(slot, source.scans(slot, now), [], (), settings) for slot in slots}
        if offered := [slot for slot in slots if best[slot]]:
            report.ok("listing", f"{candidate} has scans for {len(offered)} of {len(slots)} slots")
            noon = min(offered, key=lambda slot: abs(slot - slots[len(slots) // 2]))
            return best[noon][0], len(slots)
    raise InputError(source.explain_empty(str(days[0]) if days else "any day"))


def _compare(report: Report, settings: Settings, scan: Scan) -> None:
    compared = compare_paths(scan.url, settings, scan.size)
    if compared is None:
        report.info("two readers", "this kind of file has no fast path, so there is nothing to compare")
    elif compared.different:
        text = f"the fast path and the HDF5 library differ in {compared.different:,} of {compared}."
        report.fail("two readers", f"{text} Do not trust results from this source, and report it as a bug.")
    else:
        report.ok("two readers", f"the fast path and the HDF5 library agree on all {compared}")


def _grid_a_little(report: Report, settings: Settings, scan: Scan) -> None:
    own = settings.coverage.patches[0].core
    lat, lon = own.lat[own.rows // 2], own.lon[own.cols // 2]
    reading = {"endpoint_url", "outage_minutes", "max_zenith", "gain", "variable", "divided_by_cos"}
    box = (lon - _HALF_BOX, lat - _HALF_BOX, lon + _HALF_BOX, lat + _HALF_BOX)
    image = read_scan(scan.url, Settings(bbox=box, **settings.model_dump(include=reading)), size=scan.size)
    valid, where = image.values[np.isfinite(image.values)], f"{lat:.2f}, {lon:.2f}"
    if valid.size:
        report.ok("on the grid", f"{image.quantity} is {valid.min():.3g} to {valid.max():.3g} round {where}")
    else:
        why = "is dark or flagged at" if image.covered.any() else "does not cover"
        report.warn("on the grid", f"the scan {why} {where}, the middle of the area. Check --bbox.")


def _time_link(report: Report, settings: Settings, scan: Scan) -> LinkSpeed:
    with contextlib.closing(S3File(scan.url, settings, scan.size)) as file:
        trips = []
        for _ in range(5):
            start = time.perf_counter()
            file.request(0, 1).result()
            trips.append(time.perf_counter() - start)
        link = LinkSpeed(_throughput(file), statistics.median(trips))
    report.ok("link", f"{1000 * link.round_trip_s:.0f} ms for a request, and {link} over several connections")
    return link


def _throughput(file: S3File) -> float:
    """Bytes a second, when pieces of the scan are asked for as a run would. It stops after a few seconds."""
    piece = min(_PIECE, file.size)
    starts = [number * piece % (file.size - piece + 1) for number in range(min(256, _TIMED_BYTES // piece))]
    before, start = file.received, time.perf_counter()
    with contextlib.suppress(TimeoutError):
        for request in [file.request(at, at + piece) for at in starts]:
            request.result(max(0, start + _TIMED_S - time.perf_counter()))
    return max(1, file.received - before) / (time.perf_counter() - start)


def _forecast(report: Report, settings: Settings, scan: Scan, slots: int, link: LinkSpeed | None) -> None:
    for topic, days in (("a day", 1), ("a year", 365)):
        work = Workload()
        work.add_scan(scan, settings, times=days * slots)
        work.download_bytes *= min(1, _DAYLIGHT_MINUTES / (slots * settings.cadence))  # night is not fetched
        work.add_days(days, settings)
        download = f", with {size_in_words(work.download_bytes)} to download" if link else ""
        report.info(topic, f"about {duration_in_words(work.seconds(link))}{download}")
