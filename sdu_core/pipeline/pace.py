"""Roughly how much a run downloads and how long it takes, before it has read anything."""

import math
from dataclasses import dataclass

from sdu_core.base.machine import cores
from sdu_core.base.settings import Settings, StoreSettings
from sdu_core.s3.request import FEWEST_CONNECTIONS
from sdu_core.satellite.sources.base import Scan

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
        """On this machine. Downloads and computing overlap only in part, so their times are added."""
        if not self.core_seconds:
            return 0
        seconds = _START_S + self.core_seconds / min(cores(), _MOST_USEFUL_CORES)
        if link:
            waiting = self.round_trips * link.round_trip_s / FEWEST_CONNECTIONS
            seconds += max(self.download_bytes / link.bytes_a_second, waiting)
        return seconds


def _download(scan: Scan, settings: StoreSettings) -> float:
    """Only the chunks of band 2 under the store's cells are read."""
    if scan.header.sector != "F":
        return scan.size
    kind, coverage = "MCMIP" if scan.header.product == "MCMIP" else "other", settings.coverage
    side = _CHUNK_CELLS[kind]
    cells = min(
        sum(math.prod(length + side for length in grid.shape) for grid in grids)
        for grids in ([coverage.frame], [patch.with_halo for patch in coverage.patches])
    )
    return min(scan.size, _HEADER_BYTES + scan.size * _SHARE[kind] * cells / (1800 + side) ** 2)
