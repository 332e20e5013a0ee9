"""Estimates how much a plan downloads and stores, and how long it takes, from listings alone."""

import math
import shutil
from collections.abc import Sequence
from dataclasses import dataclass, field

from sdu_core.base.atomic import nearest_folder
from sdu_core.base.in_words import duration_in_words, size_in_words
from sdu_core.base.machine import cores
from sdu_core.base.settings import Settings, StoreSettings
from sdu_core.pipeline.plan import MonthPlan
from sdu_core.s3.request import FEWEST_CONNECTIONS
from sdu_core.satellite.sources.base import Scan
from sdu_core.store.advice import suggest

# From the chunk tables of a real MCMIP and a real L1b file: the share of the file that is read for the
# default grid of 1800 × 1800 cells, and the cells across one chunk.
_SHARE = {"MCMIP": 0.047, "other": 0.57}
_CHUNK_CELLS = {"MCMIP": 100, "other": 25}
_HEADER_BYTES = 600_000
_ROUND_TRIPS = 6  # for one scan: its ends, scattered metadata, the table of chunks, the chunks

# Seconds on one core of the machine in docs/developing/performance.md.
_START_S = 20
_SLOT_S, _SLOT_CELL_S, _FINE_SLOT_CELL_S = 0.04, 2.2e-7, 7e-7
_DAY_S, _DAY_CELL_S = 0.2, 3e-6
_MOST_USEFUL_CORES = 8

# Bytes a cell takes on disk, compressed, in a slot, a day with its picture, and a month's R_min and sums.
_SLOT_BYTES, _DAY_BYTES, _MONTH_BYTES = 1.3, 7.0, 50.0
_FILE_BYTES = 40_000


@dataclass(frozen=True)
class LinkSpeed:
    bytes_a_second: float
    round_trip_s: float

    def __str__(self) -> str:
        megabits = self.bytes_a_second / 125_000
        return f"{megabits:.1f} Mbit/s" if megabits < 9.95 else f"{megabits:.0f} Mbit/s"


@dataclass
class Workload:
    download_bytes: float = 0
    round_trips: int = 0
    core_seconds: float = 0

    def add_scan(self, scan: Scan, settings: Settings, times: int = 1) -> None:
        is_fine = scan.header.product in ("CMIP", "L1b")  # 0.5 km
        cell_s = _FINE_SLOT_CELL_S if is_fine else _SLOT_CELL_S
        self.core_seconds += times * (_SLOT_S + cell_s * settings.coverage.size)
        if "://" in scan.url:
            self.download_bytes += times * _download(scan, settings)
            self.round_trips += times * _ROUND_TRIPS

    def add_days(self, count: int, settings: Settings) -> None:
        self.core_seconds += count * (_DAY_S + _DAY_CELL_S * settings.coverage.size)

    def seconds(self, link: LinkSpeed | None = None) -> float:
        """Estimate the time on this machine. Downloads and computing barely overlap, so they are added."""
        if not self.core_seconds:
            return 0
        seconds = _START_S + self.core_seconds / min(cores(), _MOST_USEFUL_CORES)
        if link:
            waiting = self.round_trips * link.round_trip_s / FEWEST_CONNECTIONS
            seconds += max(self.download_bytes / link.bytes_a_second, waiting)
        return seconds


def _download(scan: Scan, settings: StoreSettings) -> float:
    """Estimate the bytes read of a scan: its header, and the chunks of band 2 under the store's cells."""
    if scan.header.sector != "F":
        return scan.size
    kind, coverage = "MCMIP" if scan.header.product == "MCMIP" else "other", settings.coverage
    side = _CHUNK_CELLS[kind]
    cells = min(
        sum(math.prod(length + side for length in grid.shape) for grid in grids)
        for grids in ([coverage.frame], [patch.with_halo for patch in coverage.patches])
    )
    return min(scan.size, _HEADER_BYTES + scan.size * _SHARE[kind] * cells / (1800 + side) ** 2)


# Listings tell nothing of a link's speed, so the time is given for a good one and for a poor one.
_LINKS = (LinkSpeed(100 * 125_000, 0.15), LinkSpeed(10 * 125_000, 0.15))


@dataclass
class WorkEstimate:
    days: int = 0
    days_to_write: int = 0
    slots: int = 0
    file_bytes: float = 0
    disk_bytes: float = 0
    free_bytes: int = 0
    work: Workload = field(default_factory=Workload)
    doctor: str = ""  # the command that measures the link

    def __str__(self) -> str:
        text = (
            f"days to write:  {self.days_to_write} of {self.days}\n"
            f"slots to fetch: {self.slots}\n"
            f"download:       about {size_in_words(self.work.download_bytes)}, "
            f"read from files of {size_in_words(self.file_bytes)} in all\n"
            f"time:           {self._time()}\n"
            f"disk needed:    about {size_in_words(self.disk_bytes)}; "
            f"{size_in_words(self.free_bytes)} is free"
        )
        if self.disk_bytes > self.free_bytes:
            text += "\nThat is more than is free: see --keep-slots-months."
        return text

    def _time(self) -> str:
        if not self.work.download_bytes:
            return f"about {duration_in_words(self.work.seconds())}"
        times = (f"{duration_in_words(self.work.seconds(link))} at {link}" for link in _LINKS)
        return f"about {', or '.join(times)}; `{self.doctor}` measures your link"


def estimate(settings: Settings, plans: Sequence[MonthPlan]) -> WorkEstimate:
    """Add up what a flow would do for these plans."""
    found, months = WorkEstimate(doctor=suggest(settings, "doctor", plans[0].days[0])), 0
    for plan in plans:
        jobs = [job for day in plan.days for job in plan.slots(day)]
        for scan in filter(None, (job.best for job in jobs)):
            found.file_bytes += scan.size
            found.work.add_scan(scan, settings)
        to_write = len(plan.days_to_write())
        found.days += len(plan.days)
        found.slots += len(jobs)
        found.days_to_write += to_write
        months += to_write > 0
        plan.forget_listings()
    found.work.add_days(found.days_to_write, settings)
    counts = (found.slots, _SLOT_BYTES), (found.days_to_write, _DAY_BYTES), (months, _MONTH_BYTES)
    found.disk_bytes = sum(count * (_FILE_BYTES + settings.coverage.size * each) for count, each in counts)
    found.free_bytes = shutil.disk_usage(nearest_folder(settings.store)).free
    return found
