"""All that a file offers about one of its variables: attributes, small variables and names."""

from __future__ import annotations

import itertools
import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sdu_core.satellite import names
from sdu_core.satellite.containers.dataset import Dataset, FileVariable, to_seconds
from sdu_core.satellite.file import Unusable
from sdu_core.satellite.image import Header

_ABI_EPOCH = "seconds since 2000-01-01 12:00:00"
_START_ATTRIBUTES = ("start_time", "time_coverage_start", "nominal_product_time")
_LONGEST_SCAN = timedelta(minutes=12)  # of ABI


class ScanTimes(NamedTuple):
    start: datetime
    end: datetime | None = None
    is_start: bool = True  # false for a time coordinate, which may be any moment of the scan


@dataclass
class ScanMetadata:
    file_name: str
    dataset: Dataset
    variable: FileVariable | None  # None in a product of NOAA that holds no image

    def own(self, key: str) -> str:
        """An attribute of the variable as text; empty if it has none."""
        return str(self.variable.attr(key, "")).strip() if self.variable else ""

    def text(self, *keys: str) -> str:
        """The first of some attributes that the variable or the file has."""
        found = (self.own(key) or str(self.dataset.attr(key, "")).strip() for key in keys)
        return next(filter(None, found), "")

    def number(self, name: str) -> float | None:
        """The value of a variable that holds one number; None if it is absent or holds fill."""
        if name not in self.dataset or self.dataset[name].dtype.kind not in "iuf":
            return None
        values = self.dataset[name].values().reshape(-1)
        return float(values[0]) if len(values) and np.isfinite(values[0]) and values[0] != -999 else None

    @cached_property
    def name(self) -> str:
        """The name that NOAA wrote inside the file, which survives renaming; else the file's own."""
        inside = str(self.dataset.attr("dataset_name", ""))
        return inside if names.identify(inside) else self.file_name

    @cached_property
    def named(self) -> Header | None:
        return names.identify(self.name)

    @property
    def variable_name(self) -> str:
        return self.variable.name if self.variable else ""

    def times(self, abi: bool) -> ScanTimes:
        """From the best source that the file has."""
        start, end = self._abi_times() if abi else (None, None)
        # ABI's time coordinate is the middle of the scan, so its stated start is better. But CDO and xarray
        # keep the first file's attributes when they join scans, and then only the coordinate is right.
        in_one_scan = (
            start and self.variable and self.variable.dims[-1] == "x" and len(self.variable.shape) == 2
        )
        clock = None if in_one_scan else self._clock_time()
        if start and not (clock and abs(clock - start) > _LONGEST_SCAN):
            return ScanTimes(start, end if end and timedelta(0) < end - start < timedelta(hours=1) else None)
        if clock:
            return ScanTimes(clock, is_start=False)
        named = self.named.start if self.named else names.time_in_name(self.file_name)
        if start := moment(self.text(*_START_ATTRIBUTES)) or named:
            return ScanTimes(start)
        raise Unusable(
            "does not say when it was taken. Give it back NOAA's name, give it a time coordinate, "
            "or put the time in UTC in its name, like scan_2024-07-15T1500.nc."
        )

    def _abi_times(self) -> tuple[datetime | None, datetime | None]:
        if start := moment(self.text("time_coverage_start", "start_time")):
            return start, moment(self.text("time_coverage_end", "end_time"))
        if self.named:
            return self.named.start, names.abi_schedule(self.name)[1]
        if "time_bounds" in self.dataset and "t" in self.dataset:
            bounds = self.dataset["time_bounds"]
            units = bounds.attr("units") or self.dataset["t"].attr("units") or _ABI_EPOCH
            seconds = to_seconds(bounds.values(), units).reshape(-1)
            return _from_seconds(seconds[0]), _from_seconds(seconds[-1])
        return None, None

    @cached_property
    def clock(self) -> FileVariable | None:
        """The time coordinate: one of the variable's dimensions, or else a single number."""
        dims = self.variable.dims if self.variable else ()
        own = (self.dataset[dim] for dim in dims if dim in self.dataset)
        single = (one for name in self.dataset.names if (one := self.dataset[name]).shape in ((), (1,)))
        dated = (one for one in itertools.chain(own, single) if " since " in str(one.attr("units", "")))
        return next(dated, None)

    def _clock_time(self) -> datetime | None:
        seconds = self.clock.times().reshape(-1) if self.clock else np.empty(0)
        return _from_seconds(np.rint(seconds[0])) if len(seconds) else None


def moment(text: object) -> datetime | None:
    """A time in ISO 8601, taken as UTC unless it names a zone."""
    try:
        parsed = datetime.fromisoformat(re.sub(r"\s*UTC$", "", str(text).strip()))
    except ValueError:
        return None
    return parsed.astimezone(UTC) if parsed.tzinfo else parsed.replace(tzinfo=UTC)


def _from_seconds(seconds: float) -> datetime | None:
    try:
        return datetime.fromtimestamp(seconds, UTC)
    except (ValueError, OverflowError, OSError):  # fill
        return None
