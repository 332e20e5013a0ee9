"""Finds and reads the field behind a map. The last few are kept until their files change."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path
from typing import Any

import numpy as np

from sdu_app.dashboard.layers import PageLayer, legend
from sdu_app.dashboard.view import View
from sdu_core.base.dates import iso, month_of
from sdu_core.base.errors import SduError
from sdu_core.base.fingerprint import fingerprint
from sdu_core.products.aggregates.aggregate import Aggregate
from sdu_core.products.aggregates.files import read_header
from sdu_core.products.aggregates.periods import Period
from sdu_core.products.sheet import load_sheet
from sdu_core.satellite.slot_times import slot_of
from sdu_core.store import netcdf
from sdu_core.store.daily_file import day_info, uncertainty_kind_of
from sdu_core.store.inventory import expected_slots
from sdu_core.store.rmin_file import read_rmin
from sdu_core.store.rmin_info import rmin_info, rmin_path
from sdu_core.store.slots import SlotReader, slot_info

NO_VALUE = -32768
_UNCERTAINTY_WORDS = {
    "total": "total standard error",
    "sampling": "sampling error only",
    "kriging": "kriging error",
}
_KEPT = 8
_fields: dict[str, np.ndarray] = {}  # by stamp, oldest first
_reading = threading.Lock()  # so that many clients cause one reading, and memory stays bounded


@dataclass(frozen=True)
class FieldSource:
    layer: PageLayer
    when: str
    paths: Sequence[Path]  # all that the values depend on
    read: Callable[[], np.ndarray]  # raises SduError, with the reason, if there is nothing to show
    notes: Sequence[str] = ()
    period: Period | None = None  # of what can be downloaded
    times: Sequence[datetime] = ()  # to choose from
    time: datetime | None = None

    @property
    def stamp(self) -> str:
        return fingerprint(self.layer, self.when, [(path, _version(path)) for path in self.paths])


def source_of(view: View, layer: PageLayer, day: date, time: datetime | None) -> FieldSource:
    if layer.group == "Day":
        return _daily(view, layer, day)
    if layer.group == "Reflectance":
        return (_image if layer.variable == "image" else _rmin)(view, layer, day, time)
    whole = Period.containing(day, "monthly") if layer.group == "Month" else Period.ending(day)
    return _aggregate(view, layer, whole)


def packed(source: FieldSource) -> np.ndarray:
    """int16 counts of the layer's last decimal, south row first."""
    stamp = source.stamp
    if (field := _fields.get(stamp)) is not None:
        return field
    with _reading:
        if stamp not in _fields:
            scaled = np.rint(source.read() * np.float32(10**source.layer.digits)).clip(-32767, 32767)
            _fields[stamp] = np.nan_to_num(scaled, copy=False, nan=NO_VALUE).astype("<i2")
            if len(_fields) > _KEPT:
                del _fields[next(iter(_fields))]
        return _fields[stamp]


def describe(source: FieldSource) -> dict[str, Any]:
    """All that the page needs to draw a map but its cells, or under `empty` why there is none."""
    layer = source.layer
    told = {
        "label": layer.label,
        "when": source.when,
        "times": [iso(time) for time in source.times],
        "time": source.time and iso(source.time),
    }
    try:
        field = packed(source)
    except (SduError, FileNotFoundError) as error:
        return {**told, "empty": str(error)}
    blank = field.max() == NO_VALUE
    notes = [*source.notes, *["no valid cell"] * int(blank)]
    formats = ["png", "tif", "csv", *["nc"] * (layer.group == "Day")] if source.period else []
    facts = {"unit": layer.unit, "digits": layer.digits, "notes": notes, "stamp": source.stamp}
    return {**told, **facts, **legend(layer, field), "formats": [] if blank else formats}


def _daily(view: View, layer: PageLayer, day: date) -> FieldSource:
    path, info = (
        view.store.daily(view.settings.product, day),
        day_info(view.store, view.settings.product, day),
    )

    def read() -> np.ndarray:
        if not path.exists():
            raise SduError(f"There is no file for {_long(day)}.")
        with netcdf.Reader(path) as file:
            return view.settings.coverage.daily_on_grid(file.values(layer.variable, 0))

    notes = []
    if info:
        ripeness = (
            "final" if info.final else "provisional" if info.day_over else "day not over: values so far"
        )
        notes = [ripeness, *["simulated"] * info.simulated]
    if layer.variable == "sdu_uncertainty" and (kind := uncertainty_kind_of(path)):
        notes.append(_UNCERTAINTY_WORDS[kind])
    return FieldSource(
        layer, _long(day), [path], read, notes, Period(day, day) if view.settings.coverage.is_map else None
    )


def _aggregate(view: View, layer: PageLayer, whole: Period) -> FieldSource:
    """A period that lacks its value, such as this month, is shown over the days at hand and says so."""
    store, product = view.store, view.settings.product
    found = {day: read_header(store.daily(product, day)) for day in whole.days if day <= view.today}
    usable = {day: header for day, header in found.items() if header and header.usable}
    stored = read_header(Aggregate(whole).path(store, product))
    complete = not usable or (stored and stored.valid_cells and whole.last < view.today)
    period = whole if complete else Period(min(usable), max(usable))

    def read() -> np.ndarray:
        if len(usable) < 2:
            raise SduError(f"{_span(whole)} has {'one finished day only' if usable else 'no finished day'}.")
        return load_sheet(store, view.settings, Aggregate(period), layer.variable).values

    notes = [f"{len(usable)} of {len(whole)} days"] * (len(usable) < len(whole))
    notes += ["provisional"] * any(not header.final for header in usable.values())
    notes += ["simulated"] * any(header.simulated for header in usable.values())
    return FieldSource(layer, _span(period), [header.path for header in usable.values()], read, notes, period)


def _rmin(view: View, layer: PageLayer, day: date, wanted: datetime | None) -> FieldSource:
    month, diurnal = month_of(day), layer.variable == "r_min_diurnal"
    times = sorted({slot_of(time, 30) for time in expected_slots(day, view.settings)}) if diurnal else []
    time, info = _nearest(times, wanted), rmin_info(view.store, month)

    def read() -> np.ndarray:
        field = read_rmin(view.store, month, time.hour * 2 + time.minute // 30 if time else None)
        if field is None:
            raise SduError(f"There is no R_min for {month:%B %Y}.")
        return view.settings.coverage.on_grid(field)

    when = f"{month:%B %Y}" + (f", {time:%H:%M} UTC" if time else "")
    notes = [f"clear-sky reflectance from {info.days} day{'s' * (info.days != 1)}"] if info else []
    return FieldSource(layer, when, [rmin_path(view.store, month)], read, notes, times=times, time=time)


def _image(view: View, layer: PageLayer, day: date, wanted: datetime | None) -> FieldSource:
    times = [time for time in expected_slots(day, view.settings) if time <= view.now]
    time = _nearest(times, wanted)
    info = slot_info(view.store, time) if time else None
    if info and info.quantity == "cloud_class":
        layer = PageLayer(layer.group, "Cloud class", layer.variable, digits=0, colours="viridis")

    def read() -> np.ndarray:
        if info is None:
            raise SduError("There is no image for this slot.")
        with SlotReader(info) as reader:
            return view.settings.coverage.on_grid(reader.values())

    when = f"{_long(time.date())}, {time:%H:%M} UTC" if time else _long(day)
    notes = (
        [*info.satellites, info.quantity.replace("_", " "), *["simulated"] * info.simulated] if info else []
    )
    return FieldSource(layer, when, [info.path] if info else [], read, notes, times=times, time=time)


def _nearest(times: Sequence[datetime], wanted: datetime | None) -> datetime | None:
    """The middle of the day unless one is asked for."""
    if not times:
        return None
    target = wanted or times[len(times) // 2]
    return min(times, key=lambda time: abs(time - target))


def _long(day: date) -> str:
    return f"{day.day} {day:%B %Y}"


def _span(period: Period) -> str:
    first, last = period.first, period.last
    if period.kind == "monthly":
        return f"{last:%B %Y}"
    if first == last:
        return _long(last)
    return f"{first.day}{'' if first.month == last.month else f' {first:%B}'} to {_long(last)}"


def _version(path: Path) -> tuple[int, ...]:
    try:
        stat = path.stat()
    except OSError:
        return ()
    return stat.st_ino, stat.st_mtime_ns, stat.st_size
