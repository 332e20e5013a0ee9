"""The page's maps: the layers on offer, the field behind each, its legend, and the window in view.

The last few fields are kept until their files change. Every scale keeps its order under colour blindness.
"""

from __future__ import annotations

import functools
import math
import operator
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path
from typing import Any, Literal

import numpy as np

from sdu_app.dashboard.view import View
from sdu_core.base.atomic import stamp_of
from sdu_core.base.dates import iso, month_of
from sdu_core.base.errors import InputError, SduError
from sdu_core.base.fingerprint import fingerprint
from sdu_core.base.flags import QUALITY_MEANINGS, Status
from sdu_core.base.grid import STEP, Grid
from sdu_core.base.in_words import counted
from sdu_core.base.periods import Period
from sdu_core.products.export.grid import load_grid
from sdu_core.products.plots.colours import SDU_TOP_H, hex_stops
from sdu_core.products.plots.outlines import outlines
from sdu_core.satellite.slot_times import slot_of
from sdu_core.store.aggregates import Aggregate
from sdu_core.store.daily import daily_path, day_header, day_info, has_day, open_day
from sdu_core.store.inventory import expected_slots
from sdu_core.store.reader import read_header
from sdu_core.store.rmin import read_rmin, rmin_info
from sdu_core.store.slots import slot_info, slot_on_grid

Group = Literal["Day", "15 days", "Month", "Reflectance"]
_STOPS = 33
_QUALITY_COLOURS = ("#d55e00", "#c6dbef", "#7fb5dc", "#3585bf", "#0b4a86")

# A cell is drawn in the first that it has. The colours are Okabe and Ito's.
_STATUS_CLASSES = (
    ("too few images", Status.TOO_FEW_IMAGES | Status.UNDER_90_PERCENT_OF_SLOTS, "#000000"),
    (
        "a long gap",
        Status.GAP_AFTER_SUNRISE | Status.GAP_BETWEEN_IMAGES | Status.GAP_BEFORE_SUNSET,
        "#d55e00",
    ),
    ("low contrast", Status.LOW_CONTRAST, "#cc79a7"),
    ("R_min fell back", Status.RMIN_FELL_BACK_TO_MONTHLY | Status.RMIN_FELL_BACK_TO_EARLIER_FIELD, "#f0e442"),
    ("constant R_min", Status.RMIN_FELL_BACK_TO_CONSTANT, "#e69f00"),
    ("day not over", Status.DAY_NOT_OVER, "#0072b2"),
    ("another remark", functools.reduce(operator.or_, Status), "#009e73"),
)
_NO_REMARK = "#bfe0f5"
_NO_VALUE = -32768
_UNCERTAINTY_WORDS = {
    "total": "total standard error",
    "sampling": "sampling error only",
    "kriging": "kriging error",
}
_KEPT_FIELDS = 8
_fields: dict[str, np.ndarray] = {}  # by stamp, oldest first
_reading = threading.Lock()  # so that many clients cause one reading, and memory stays bounded
_MOST_ACROSS = 900  # cells


@dataclass(frozen=True)
class PageLayer:
    group: Group
    label: str
    variable: str
    unit: str = ""
    top: float | None = None  # of the scale; None fits it to the values
    digits: int = 3  # decimals that reach the page
    colours: str = "sunshine"  # or a colour map of matplotlib


LAYERS = {
    "sdu": PageLayer("Day", "Sunshine", "sdu", "h", SDU_TOP_H),
    "relative_sdu": PageLayer("Day", "Relative sunshine", "relative_sdu", "of day length", 1),
    "cloudiness": PageLayer("Day", "Cloudiness", "cloudiness", top=1, colours="Blues_r"),
    "sdu_uncertainty": PageLayer("Day", "Uncertainty", "sdu_uncertainty", "h", digits=2, colours="viridis"),
    "image_count": PageLayer("Day", "Image count", "image_count", "images", digits=0, colours="viridis"),
    "quality_flag": PageLayer("Day", "Quality flag", "quality_flag", digits=0),
    "status_flag": PageLayer("Day", "Status flags", "status_flag", digits=0),
    "15day_mean": PageLayer("15 days", "Mean sunshine", "sdu_mean", "h a day", SDU_TOP_H),
    "15day_sum": PageLayer("15 days", "Total sunshine", "sdu_sum", "h", digits=1),
    "month_mean": PageLayer("Month", "Mean sunshine", "sdu_mean", "h a day", SDU_TOP_H),
    "month_sum": PageLayer("Month", "Total sunshine", "sdu_sum", "h", digits=1),
    "month_days": PageLayer("Month", "Valid days", "valid_days", "days", digits=0, colours="viridis"),
    "r_min": PageLayer("Reflectance", "R_min by half hour", "r_min_diurnal", top=0.3, colours="cividis"),
    "r_min_monthly": PageLayer(
        "Reflectance", "R_min of the month", "r_min_monthly", top=0.3, colours="cividis"
    ),
    "image": PageLayer("Reflectance", "Satellite image", "image", top=1, colours="gray"),
}


@dataclass(frozen=True)
class FieldSource:
    """How to read the field of one map, and what to say about it."""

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
        return fingerprint(self.layer, self.when, [(path, stamp_of(path)) for path in self.paths])


def field_source(view: View, layer: PageLayer, day: date, time: datetime | None) -> FieldSource:
    if layer.group == "Day":
        return _daily_source(view, layer, day)
    if layer.group == "Reflectance":
        return (_image_source if layer.variable == "image" else _rmin_source)(view, layer, day, time)
    whole = Period.containing(day, "monthly") if layer.group == "Month" else Period.ending(day)
    return _period_source(view, layer, whole)


def packed_field(source: FieldSource) -> np.ndarray:
    """Read a field, through the cache, as int16 counts of the layer's last decimal, south row first."""
    stamp = source.stamp
    if (field := _fields.get(stamp)) is not None:
        return field
    with _reading:
        if stamp not in _fields:
            scaled = np.rint(source.read() * np.float32(10**source.layer.digits)).clip(-32767, 32767)
            _fields[stamp] = np.nan_to_num(scaled, copy=False, nan=_NO_VALUE).astype("<i2")
            if len(_fields) > _KEPT_FIELDS:
                del _fields[next(iter(_fields))]
        return _fields[stamp]


def describe_map(source: FieldSource) -> dict[str, Any]:
    """Give all that the page needs to draw a map but its cells, or under `empty` why there is none."""
    layer = source.layer
    told = {
        "label": layer.label,
        "when": source.when,
        "times": [iso(time) for time in source.times],
        "time": source.time and iso(source.time),
    }
    try:
        field = packed_field(source)
    except (SduError, FileNotFoundError) as error:
        return {**told, "empty": str(error)}
    blank = field.max() == _NO_VALUE
    notes = [*source.notes, "no valid cell"] if blank else list(source.notes)
    formats = ["png", "tif", "csv"] if source.period and not blank else []
    if formats and layer.group == "Day":
        formats.append("nc")
    facts = {"unit": layer.unit, "digits": layer.digits, "notes": notes, "stamp": source.stamp}
    return {**told, **facts, **_legend(layer, field), "formats": formats}


@dataclass(frozen=True)
class Window:
    """The part of the grid that a map shows, thinned by `step` to what a screen can hold."""

    grid: Grid
    rows: range
    cols: range

    @classmethod
    def within(cls, grid: Grid, row: int, col: int, rows: int, cols: int) -> Window:
        if not (rows and cols and row + rows <= grid.rows and col + cols <= grid.cols):
            raise InputError(
                f"the window must lie within the grid's {grid.rows} rows and {grid.cols} columns."
            )
        return cls(grid, range(row, row + rows), range(col, col + cols))

    @property
    def step(self) -> int:
        return math.ceil(max(len(self.rows), len(self.cols)) / _MOST_ACROSS)


def cell_bytes(field: np.ndarray, window: Window, *, sparse: bool = False) -> bytes:
    """Take every `step`th cell as it is, not a mean, so that each value on the map is one in the file.

    That would miss most cells of a `sparse` field of places, so there each block gives its highest value.
    """
    if field.shape != window.grid.shape:
        raise SduError("the file is on another grid than the store's.")
    rows, cols = (slice(span.start, span.stop, window.step) for span in (window.rows, window.cols))
    if not sparse or window.step == 1:
        return field[rows, cols].tobytes()
    part = field[rows.start : rows.stop, cols.start : cols.stop]
    for axis in (0, 1):  # no value is lower than that of an empty cell
        part = np.maximum.reduceat(part, np.arange(0, part.shape[axis], window.step), axis)
    return part.tobytes()


def window_outlines(window: Window) -> dict[str, list[list[float]]]:
    """List the outlines in a window, each as x, y, x, y… in cells from the grid's south-west corner."""
    west, south = (edge - STEP / 2 for edge in window.grid.bbox[:2])
    rows, cols = window.rows, window.cols
    box = (
        west + cols.start * STEP,
        south + rows.start * STEP,
        west + cols.stop * STEP,
        south + rows.stop * STEP,
    )
    return {
        kind: [((line.astype(float) - (west, south)) / STEP).round(2).ravel().tolist() for line in lines]
        for kind, lines in outlines(box).items()
    }


def _legend(layer: PageLayer, packed: np.ndarray) -> dict[str, Any]:
    """Make a continuous scale, or for flags give the colour and the words of each value that occurs."""
    if layer.variable.endswith("_flag"):
        describe = _quality_class if layer.variable == "quality_flag" else _status_class
        return {"classes": {int(value): describe(int(value)) for value in np.unique(packed)}}
    return {
        "top": layer.top or _round_up(int(packed.max()) / 10**layer.digits),
        "stops": _colour_stops(layer.colours),
    }


def _quality_class(value: int) -> dict[str, str]:
    words = f"{value}: {QUALITY_MEANINGS[value].replace('_', ' ')}"
    return {"label": words, "words": words, "colour": _QUALITY_COLOURS[value]}


def _status_class(bits: int) -> dict[str, str]:
    found = ((label, colour) for label, mask, colour in _STATUS_CLASSES if bits & mask)
    label, colour = next(found, ("no remark", _NO_REMARK))
    return {"label": label, "words": Status(bits).phrase or label, "colour": colour}


def _round_up(value: float) -> float:
    """Round up to one significant digit."""
    unit = 10 ** np.floor(np.log10(max(value, 0.1)))
    return round(float(max(np.ceil(value / unit), 1) * unit), 1)


@functools.cache
def _colour_stops(name: str) -> list[str]:
    if name == "sunshine":
        return hex_stops(_STOPS)
    from matplotlib import colormaps, colors

    return [colors.to_hex(colour) for colour in colormaps[name](np.linspace(0, 1, _STOPS))]


def _daily_source(view: View, layer: PageLayer, day: date) -> FieldSource:
    info = day_info(view.settings, day)

    def read() -> np.ndarray:
        if not has_day(view.settings, day):
            raise SduError(f"There is no file for {_day_in_words(day)}.")
        with open_day(view.settings, day) as file:
            return view.settings.coverage.daily_on_grid(file.values(layer.variable))

    notes = []
    if info:
        state = "final" if info.final else "provisional" if info.day_over else "day not over: values so far"
        notes = [state, "simulated"] if info.simulated else [state]
        if layer.variable == "sdu_uncertainty":
            notes.append(_UNCERTAINTY_WORDS[info.uncertainty_kind])
    return FieldSource(
        layer,
        _day_in_words(day),
        [daily_path(view.settings, day)],
        read,
        notes,
        Period(day, day) if view.settings.coverage.is_map else None,
    )


def _period_source(view: View, layer: PageLayer, whole: Period) -> FieldSource:
    """Find a period's field. One that has no value yet is shown over the days at hand, and says so."""
    found = {day: day_header(view.settings, day) for day in whole.days if day <= view.today}
    usable = {day: header for day, header in found.items() if header and header.usable}
    stored = read_header(Aggregate(whole).path(view.settings))
    complete = not usable or (stored and stored.valid_cells and whole.last < view.today)
    period = whole if complete else Period(min(usable), max(usable))

    def read() -> np.ndarray:
        if len(usable) < 2:
            raise SduError(
                f"{_period_in_words(whole)} has {'one finished day only' if usable else 'no finished day'}."
            )
        return load_grid(view.settings, Aggregate(period), layer.variable).values

    notes = [f"{len(usable)} of {len(whole)} days"] if len(usable) < len(whole) else []
    if not all(header.final for header in usable.values()):
        notes.append("provisional")
    if any(header.simulated for header in usable.values()):
        notes.append("simulated")
    return FieldSource(
        layer, _period_in_words(period), [header.path for header in usable.values()], read, notes, period
    )


def _rmin_source(view: View, layer: PageLayer, day: date, wanted: datetime | None) -> FieldSource:
    month, diurnal = month_of(day), layer.variable == "r_min_diurnal"
    times = sorted({slot_of(time, 30) for time in expected_slots(day, view.settings)}) if diurnal else []
    time, info = _nearest(times, wanted), rmin_info(view.settings, month)

    def read() -> np.ndarray:
        field = read_rmin(view.settings, month, time.hour * 2 + time.minute // 30 if time else None)
        if field is None:
            raise SduError(f"There is no R_min for {month:%B %Y}.")
        return field

    when = f"{month:%B %Y}" + (f", {time:%H:%M} UTC" if time else "")
    notes = [f"clear-sky reflectance from {counted(info.days, 'day')}"] if info else []
    return FieldSource(layer, when, [info.path] if info else [], read, notes, times=times, time=time)


def _image_source(view: View, layer: PageLayer, day: date, wanted: datetime | None) -> FieldSource:
    times = [time for time in expected_slots(day, view.settings) if time <= view.now]
    time = _nearest(times, wanted)
    info = slot_info(view.settings, time) if time else None
    if info and info.quantity == "cloud_class":
        layer = PageLayer(layer.group, "Cloud class", layer.variable, digits=0, colours="viridis")

    def read() -> np.ndarray:
        if info is None:
            raise SduError("There is no image for this slot.")
        return slot_on_grid(info, view.settings.coverage)

    when = f"{_day_in_words(time.date())}, {time:%H:%M} UTC" if time else _day_in_words(day)
    notes = [*info.satellites, info.quantity.replace("_", " ")] if info else []
    if info and info.simulated:
        notes.append("simulated")
    return FieldSource(layer, when, [info.path] if info else [], read, notes, times=times, time=time)


def _nearest(times: Sequence[datetime], wanted: datetime | None) -> datetime | None:
    """Choose the time nearest to the wanted one, or else to the middle of the day."""
    if not times:
        return None
    target = wanted or times[len(times) // 2]
    return min(times, key=lambda time: abs(time - target))


def _day_in_words(day: date) -> str:
    return f"{day.day} {day:%B %Y}"


def _period_in_words(period: Period) -> str:
    first, last = period.first, period.last
    if period.kind == "monthly":
        return f"{last:%B %Y}"
    if first == last:
        return _day_in_words(last)
    return f"{first.day}{'' if first.month == last.month else f' {first:%B}'} to {_day_in_words(last)}"
