"""The files of R_min: a month's fields, and while the month is open the summaries of its half hours.

With such a summary, a part, a new slot costs the reading of its own half hour and not of the whole month.
"""

from __future__ import annotations

import functools
import json
import shutil
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from sdu_core.base.atomic import TEMPORARY_SUFFIX, Stamp, stamp_of
from sdu_core.base.coverage import Cell
from sdu_core.base.dates import add_months, month_of, start_of
from sdu_core.base.errors import DamagedFile, InputError
from sdu_core.base.fingerprint import fingerprint
from sdu_core.base.packing import FILL, TILE
from sdu_core.base.settings import RunSettings, Settings
from sdu_core.base.version import FORMAT_VERSION
from sdu_core.method_choice import needs_rmin
from sdu_core.store import layout, netcdf, schema
from sdu_core.store.schema import RMIN

if TYPE_CHECKING:
    from sdu_core.science.rmin.build import BuiltFields


MONTHS_BACK = 12  # how old an earlier field may be


@dataclass(frozen=True)
class RminInfo:
    month: date
    path: Path
    closed: bool
    fingerprint: str  # of the slots' content and the settings
    signature: str  # of the slots' sizes and file times: tells quickly that nothing changed
    days: int  # solar dates that have slots; while open, those of the previous weeks too
    slots: int
    newest_slot: datetime
    lacking: dict[str, int]  # by `--rmin` mode: cells with images but no believable value
    revision: int = 1  # of the rules that built it; see `science.rmin.REVISION`
    patches: int = 1  # how many of the store's patches it has

    def half_hours(self) -> np.ndarray:
        """Read which half hours of the UTC day, 0 to 47, the layers of the diurnal field stand for."""
        with netcdf.Reader(self.path) as file:
            return _half_hours(file)


def rmin_info(settings: RunSettings, month: date) -> RminInfo | None:
    """Read what a month's file says of itself; None if it is absent or unreadable, so that it is rebuilt."""
    path = layout.rmin(settings, month)
    try:
        return _read_info(month_of(month), path, stamp) if (stamp := stamp_of(path)) else None
    except (FileNotFoundError, DamagedFile, ValueError, TypeError, KeyError):
        return None


@functools.lru_cache(maxsize=256)
def _read_info(month: date, path: Path, _stamp: Stamp) -> RminInfo:
    with netcdf.Reader(path) as file:
        if (version := file.attr("format_version")) > FORMAT_VERSION:
            raise InputError(f"{path} has format version {version}, newer than this sdu. Upgrade sdu.")
        record = json.loads(file.attr("rmin_record"))
    record["newest_slot"] = datetime.fromisoformat(record["newest_slot"])
    return RminInfo(month, path, **record)


def fields_for_day(settings: Settings, day: date) -> tuple[RminInfo | None, RminInfo | None]:
    """Find the file of the day's month and, only if that lacks cells, the newest earlier one."""
    if not needs_rmin(settings):
        return None, None
    own = rmin_info(settings, month_of(day))
    if own and not own.lacking[settings.rmin]:
        return own, None
    earlier = (rmin_info(settings, add_months(day, -back)) for back in range(1, MONTHS_BACK + 1))
    return own, next(filter(None, earlier), None)


def rmin_fingerprint(settings: Settings, day: date) -> str:
    """Digest the R_min that a day would use now; "" if it is the constant."""
    files = fields_for_day(settings, day)
    return fingerprint([info and info.fingerprint for info in files]) if any(files) else ""


def packed_stacks(shape: tuple[int, int, int]) -> tuple[netcdf.PackedArray, netcdf.PackedArray]:
    """Make room for the diurnal field and its samples, which as plain arrays would take up to 470 MB."""
    diurnal, samples = (netcdf.PackedArray(shape, np.int16, (1, TILE, TILE), fill) for fill in (FILL, None))
    return diurnal, samples


def write_fields(
    settings: Settings,
    month: date,
    built: BuiltFields,
    record: dict[str, Any],
    *,
    simulated: bool,
    each: Callable[..., Iterable[Any]] = map,
) -> None:
    """Write what `build_fields` returned. `record` is what `rmin_info` will tell."""
    (fields, samples, window_samples, _), coverage = built, settings.coverage
    start, end = start_of(month), start_of(add_months(month, 1))
    hours = {"long_name": "time of day, UTC", "units": "h"}
    variables = {
        "half_hour": netcdf.Variable(("half_hour",), fields.half_hours / 2, hours),
        **schema.slot_layout(coverage),
    }
    arrays = (fields.diurnal, fields.monthly, samples, window_samples, fields.days, fields.limit)
    for (name, spec), data in zip(RMIN.items(), arrays, strict=True):
        variables[name] = spec.packed_variable(data, ("half_hour", "lat", "lon")[-data.ndim :])
    summary = "Reflectance of the ground under a clear sky (R_min), for the month and for each half hour."
    attrs = schema.global_attrs(
        coverage.frame, "Clear-sky reflectance", summary, start, end, simulated=simulated
    ) | {
        "product_status": "final" if record["closed"] else "provisional",
        "rmin_record": json.dumps({**record, "lacking": built.lacking()}),
    }
    netcdf.write(layout.rmin(settings, month), variables, attrs, each)


class Curve(NamedTuple):
    """A cell's clear sky through the day."""

    hours: np.ndarray  # UTC, in the order of the cell's solar day, so they may lie outside 0 to 24
    r_min: np.ndarray
    samples: np.ndarray
    monthly: float


def read_rmin(settings: Settings, month: date, half_hour: int | None) -> np.ndarray | None:
    """Read the field of a half hour of the UTC day (0 to 47), or the monthly one for None.

    It is on `Coverage.shown`, with NaN where there is no value. A month without a file gives None.
    """
    if not (info := rmin_info(settings, month)):
        return None
    with netcdf.Reader(info.path) as file:
        if half_hour in (half_hours := _half_hours(file).tolist()):
            values = _values(file, "r_min_diurnal", half_hours.index(half_hour))
        else:
            values = _values(file, "r_min_monthly")
            if half_hour is not None:
                values[...] = np.nan
    return settings.coverage.on_grid(values)


def read_curve(settings: Settings, month: date, cell: Cell) -> Curve | None:
    """Read a cell's R_min in the half hours in which it had images; None if no file has that cell."""
    if not (info := rmin_info(settings, month)):
        return None
    row, col = (at.start for at in settings.coverage.in_file(cell))
    with netcdf.Reader(info.path) as file:
        if any(at >= size for at, size in zip((row, col), file.shape("r_min_monthly"), strict=True)):
            return None
        r_min = _values(file, "r_min_diurnal", slice(None), row, col)
        samples = file.raw("diurnal_sample_count", slice(None), row, col)
        monthly = _values(file, "r_min_monthly", slice(row, row + 1), col)
        midnight = -settings.grid.lon[cell[1]] / 15
        hours = (_half_hours(file) / 2 - midnight) % 24 + midnight
    order = [layer for layer in np.argsort(hours) if samples[layer]]
    return Curve(np.round(hours[order], 1), r_min[order], samples[order], float(monthly[0]))


def _half_hours(file: netcdf.Reader) -> np.ndarray:
    return np.rint(file.raw("half_hour") * 2).astype(int)


def _values(file: netcdf.Reader, name: str, *index: int | slice) -> np.ndarray:
    return RMIN[name].unpack(file.raw(name, *index))


def remove_fields(settings: RunSettings, month: date) -> None:
    layout.rmin(settings, month).unlink(missing_ok=True)


def tidy_rmin(settings: RunSettings, month: date, *, closed: bool) -> None:
    """Remove what a killed run left behind, and the parts of a closed month. Hold its R_min lock."""
    if closed:
        shutil.rmtree(layout.rmin_parts(settings, month), ignore_errors=True)
    for leftover in layout.rmin(settings, month).parent.rglob(f".*{TEMPORARY_SUFFIX}"):
        leftover.unlink(missing_ok=True)


class PartFile:
    """The summary of one half hour of an open month. `signature` stands for the slots that it is of."""

    def __init__(self, settings: RunSettings, month: date, half_hour: int, signature: str) -> None:
        self.path = layout.rmin_parts(settings, month) / f"{half_hour // 2:02}{half_hour % 2 * 30:02}.nc"
        self._attrs = {"format_version": FORMAT_VERSION, "signature": signature}

    def read_note(self) -> tuple[dict[str, str], bool] | None:
        """Read the slots' fingerprints and whether any is simulated; None unless the file is up to date."""
        try:
            with netcdf.Reader(self.path) as file:
                if any(file.attr(key) != value for key, value in self._attrs.items()):
                    return None
                note = json.loads(file.attr("note"))
            return note["slots"], note["simulated"]
        except (FileNotFoundError, NotADirectoryError, DamagedFile, ValueError, TypeError, KeyError):
            return None

    @staticmethod
    def room(shape: tuple[int, int], empty: Mapping[str, int]) -> dict[str, netcdf.PackedArray]:
        """Make compressed arrays to fill and then `write`. `empty` has each one's value without images."""
        return {name: netcdf.PackedArray(shape, np.int16, (TILE, TILE), fill) for name, fill in empty.items()}

    def write(self, arrays: Mapping[str, netcdf.PackedArray], slots: dict[str, str], simulated: bool) -> None:
        variables = {
            name: netcdf.Variable(("lat", "lon"), values, {"_FillValue": values.fill}, values.chunks)
            for name, values in arrays.items()
        }
        note = json.dumps({"slots": slots, "simulated": simulated})
        netcdf.write(self.path, variables, {**self._attrs, "note": note})


def discard_parts(settings: RunSettings, month: date, error: DamagedFile) -> bool:
    """Delete a month's parts if the damaged file is one of them, and tell whether it is."""
    if is_part := error.path.parent == layout.rmin_parts(settings, month):
        shutil.rmtree(error.path.parent, ignore_errors=True)
    return is_part
