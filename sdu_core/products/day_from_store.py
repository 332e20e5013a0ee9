"""A day of the whole grid from stored slots, block by block on dask."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Any

import dask
import numpy as np
import xarray as xr

from sdu_core.base.dates import days_of
from sdu_core.base.layout import Store
from sdu_core.base.settings import Settings
from sdu_core.products.day_variables import daily_fields, method_attrs
from sdu_core.science.daily.day import Day, Images
from sdu_core.science.methods import check_quantity, check_settings, method_of, needs_rmin
from sdu_core.science.rmin.fallback import FALLBACKS, RminSource
from sdu_core.store.inventory import is_pruned
from sdu_core.store.rmin_file import FieldsFile
from sdu_core.store.rmin_info import RminInfo, fields_for_day
from sdu_core.store.slot_stack import BLOCK, open_slots
from sdu_core.store.slots import SlotInfo

ENOUGH_DAYS = 10  # of images, for an R_min that a backfill would not improve much


@dataclass(frozen=True)
class DayResult:
    fields: dict[str, np.ndarray]  # each variable of `product.variables.DAILY`, on (lat, lon)
    attrs: dict[str, Any]  # further global attributes
    advice: str | None  # what the user could do for a better result


def day_from_store(
    store: Store,
    settings: Settings,
    day: date,
    slots: Sequence[SlotInfo],
    now: datetime,
    *,
    block: tuple[int, int] = BLOCK,
) -> DayResult:
    """Each cell's solar day `day`, as far as it has come at `now`. The result does not depend on `block`."""
    check_settings(settings)
    for quantity in sorted({slot.quantity for slot in slots}):
        check_quantity(settings, quantity)
    reflectance = any(slot.quantity == "reflectance" for slot in slots)
    own, earlier = fields_for_day(store, settings, day) if reflectance else (None, None)
    with contextlib.ExitStack() as stack:
        images = stack.enter_context(open_slots(slots, settings.grid, block))
        files = [stack.enter_context(FieldsFile(info.path)) if info else None for info in (own, earlier)]
        fields = _compute(images, _Job(day, settings, now.timestamp(), *files))
    attrs = method_attrs(settings) | ({"rmin_used": _describe(settings, own, earlier)} if reflectance else {})
    return DayResult(fields, attrs, _advice(settings, day, own, fields) if reflectance else None)


@dataclass(frozen=True)
class _Job:
    day: date
    settings: Settings
    now: float
    own: FieldsFile | None
    earlier: FieldsFile | None

    def sources(self, rows: slice, cols: slice) -> Iterator[RminSource]:
        for file, is_earlier in ((self.own, False), (self.earlier, True)):
            if file:
                yield RminSource(file.window(rows, cols, diurnal=self.settings.rmin == "diurnal"), is_earlier)


def _compute(images: xr.Dataset, job: _Job) -> dict[str, np.ndarray]:
    """One task per chunk. It takes the method's halo from its neighbours, and writes its own cells."""
    grid, halo = job.settings.grid, method_of(job.settings).halo
    seconds = images["slot"].to_numpy().astype("datetime64[s]").astype(np.float64)
    satellite_lon, lat, lon = images["satellite_lon"].to_numpy(), grid.lat, grid.lon
    fields: dict[str, np.ndarray] = {}

    def run(values: np.ndarray, offset_s: np.ndarray, rows: slice, cols: slice) -> None:
        wide_rows, wide_cols = _widen(rows, halo), _widen(cols, halo)
        lit = _without_empty_ends(values)
        block = Images(
            np.ascontiguousarray(values[lit]),
            np.ascontiguousarray(offset_s[lit]),
            seconds[lit],
            satellite_lon[lit],
            lat[wide_rows],
            lon[wide_cols],
            **images.attrs,
        )
        day = Day(job.day, block, job.settings, lambda: job.sources(wide_rows, wide_cols), job.now)
        inner = _shift(rows, wide_rows.start), _shift(cols, wide_cols.start)
        for name, field in daily_fields(day).items():
            fields.setdefault(name, np.empty(grid.shape, field.dtype))[rows, cols] = field[inner]

    task = dask.delayed(run, name="day", pure=False)
    values, offset_s = images["values"].data, images["offset_s"].data
    tasks = []
    for rows in _slices(images.chunksizes["lat"]):
        for cols in _slices(images.chunksizes["lon"]):
            window = (slice(None), _widen(rows, halo), _widen(cols, halo))
            tasks.append(task(values[window], offset_s[window], rows, cols))
    dask.compute(*tasks, scheduler="threads", num_workers=min(dask.system.CPU_COUNT, 8))
    return fields


def _without_empty_ends(values: np.ndarray) -> slice:
    """The images from a block's first with any value to its last: the others fell in its night."""
    images = range(len(values))
    first = next((image for image in images if not np.isnan(values[image]).all()), 0)
    last = next((image for image in reversed(images) if not np.isnan(values[image]).all()), -1)
    return slice(first, last + 1)


def _slices(sizes: Sequence[int]) -> list[slice]:
    ends = np.cumsum(sizes).tolist()
    return [slice(end - size, end) for size, end in zip(sizes, ends, strict=True)]


def _widen(span: slice, halo: int) -> slice:
    return slice(max(span.start - halo, 0), span.stop + halo)


def _shift(span: slice, origin: int) -> slice:
    return slice(span.start - origin, span.stop - origin)


def _describe(settings: Settings, own: RminInfo | None, earlier: RminInfo | None) -> str:
    fields = [
        f"{settings.rmin} field of {info.month:%Y-%m} ({'closed' if info.closed else 'open'}, "
        f"days of images: {info.days})"
        for info in (own, earlier)
        if info
    ]
    return ", else ".join([*fields, f"constant {settings.rmin_constant:g}"])


def _advice(settings: Settings, day: date, own: RminInfo | None, fields: dict[str, np.ndarray]) -> str | None:
    days = own.days if own else 0
    valid = fields["quality_flag"] > 0
    if not needs_rmin(settings) or days >= ENOUGH_DAYS or not valid.any():
        return None
    share = np.count_nonzero(fields["status_flag"][valid] & int(FALLBACKS)) / np.count_nonzero(valid)
    fell_back = f", and fell back in {share:.0%} of the valid cells" if share >= 0.005 else ""
    rests = f"The clear-sky reflectance (R_min) rests on {days} day{'s' * (days != 1)} of images{fell_back}."
    if own and own.closed:
        month = days_of(own.month)
        again = f"sdu backfill {month[0]} {month[-1]}"
        if is_pruned(settings.paths, own.month):
            return f"{rests} Its slots were pruned. To build it from all that the source has: {again} --force"
        return f"{rests} The source has no more of that month. With more: {again}"
    start = min(day.replace(day=1), day - timedelta(20))
    return f"{rests} More days tell ground from cloud better: sdu backfill {start} {day}"
