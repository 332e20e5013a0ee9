"""Builds a month's R_min from the summaries of its half hours, on several cores.

The store's slots and a user's own array both go through `summarise_images` and `fields_of`.
"""

import contextlib
import functools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import date, datetime
from typing import Any, NamedTuple

import numpy as np

from sdu_core.base.coverage import Coverage, Patch, Window
from sdu_core.base.dates import iso
from sdu_core.base.errors import DamagedFile
from sdu_core.base.fingerprint import fingerprint
from sdu_core.base.machine import cores
from sdu_core.base.packing import FILL, TILE
from sdu_core.base.settings import Settings, StoreSettings
from sdu_core.ground.altitude import highest_ground
from sdu_core.satellite.slot_times import solar_date
from sdu_core.science.eclipse import without_shadow
from sdu_core.science.rmin.build import BuiltFields, SummaryReader, blocks, build_fields
from sdu_core.science.rmin.fields import RminFields, in_monthly_window
from sdu_core.science.rmin.samples import HalfHourSummary, summarise
from sdu_core.store import rmin as files
from sdu_core.store.arrays import slot_variables, window_reader
from sdu_core.store.slots import stored_slots

_MOST_THREADS = 8  # each holds about 40 MB
_FEW_SLOTS = 2  # so few are read as quickly as their summary, which is therefore not kept

_EMPTY = dict(zip(HalfHourSummary._fields, (FILL, 0) * 3, strict=True))  # the summary of no image

Map = Callable[..., Iterable[Any]]
Piece = tuple[Window, np.ndarray, np.ndarray]  # a window of a block, with its latitudes and longitudes


class Part(NamedTuple):
    """The summary of one half hour of a month."""

    read: SummaryReader  # takes rows and columns of the store's files
    slots: dict[str, str]  # the fingerprint of each slot that has values, by its time
    simulated: bool


def summarise_images(
    stack: np.ndarray,
    times: Sequence[datetime],
    month: date,
    pieces: Iterable[Piece],
    monthly_window: tuple[float, float] | None,
    out: HalfHourSummary,
) -> None:
    """Summarise a block of one half hour's packed images. Eclipses are taken out of `stack` in place."""
    seconds, counted = [time.timestamp() for time in times], np.zeros(stack.shape, bool)
    for piece, lat, lon in pieces:
        stack[:, *piece] = without_shadow(stack[:, *piece], seconds, lat, lon, FILL)
        for image, mask in enumerate(in_monthly_window(times, month, lat, lon, monthly_window)):
            counted[image, *piece] = mask
    summarise(stack, list(counted), out)


def fields_of(
    readers: Mapping[int, SummaryReader],
    month: date,
    lat: np.ndarray,
    lon: np.ndarray,
    cadence: int,
    each: Map = map,
    stacks: Any = None,
) -> BuiltFields:
    """Build the fields of a rectangle of cells from the summary of each half hour."""
    return build_fields(readers, month, lat, lon, highest_ground(lat, lon), cadence, each, stacks)


def rebuild(
    settings: Settings,
    month: date,
    groups: Mapping[int, Sequence[datetime]],
    signatures: Mapping[int, str],
    record: dict[str, Any],
) -> None:
    """Summarise the half hours whose slots changed, and write the month's file. Hold its R_min lock."""

    def summary(half_hour: int, each: Map) -> Part:
        file = files.PartFile(settings, month, half_hour, signatures[half_hour])
        if note := file.read_note():
            return Part(window_reader(file.path, HalfHourSummary._fields), *note)
        part = _from_slots(settings, month, groups[half_hour])
        if record["closed"] or len(groups[half_hour]) <= _FEW_SLOTS:
            return part
        return _kept_in(file, part, settings.coverage.shape, each)

    def attempt() -> None:
        with _map_over_cores(settings.coverage.size) as each:
            parts = {half_hour: part for half_hour in groups if (part := summary(half_hour, each)).slots}
            _write(settings, month, parts, record, each)

    try:
        attempt()
    except DamagedFile as error:
        if not files.discard_parts(settings, month, error):
            raise
        attempt()


@contextlib.contextmanager
def _map_over_cores(cells: int) -> Iterator[Map]:
    """Yield a `map` that uses every core. On a small grid, threads would only wait for each other."""
    if cells <= TILE**2:
        yield map
        return
    with ThreadPoolExecutor(min(cores(), _MOST_THREADS)) as pool:
        yield pool.map


def _write(
    settings: Settings,
    month: date,
    parts: Mapping[int, Part],
    record: dict[str, Any],
    each: Map,
) -> None:
    if not parts:
        files.remove_fields(settings, month)
        return
    built = _build({half_hour: part.read for half_hour, part in parts.items()}, settings, month, each)
    slots = {time: digest for part in parts.values() for time, digest in part.slots.items()}
    rules = () if record["revision"] == 1 else (record["revision"],)
    record = record | {
        "fingerprint": fingerprint(slots, month, settings.pick(("bbox", "cadence", "rmin_window")), *rules),
        "days": len({solar_date(datetime.fromisoformat(time), settings) for time in slots}),
        "slots": len(slots),
        "newest_slot": max(slots),
    }
    simulated = any(part.simulated for part in parts.values())
    files.write_fields(settings, month, built, record, simulated=simulated, each=each)


def _build(
    readers: Mapping[int, SummaryReader], settings: StoreSettings, month: date, each: Map
) -> BuiltFields:
    """Build the fields of every patch, laid out as in the files."""

    def of_patch(patch: Patch, readers: Mapping[int, SummaryReader], stacks: Any = None) -> BuiltFields:
        shifted = {key: functools.partial(_from_row, read, patch.top) for key, read in readers.items()}
        cells = patch.with_halo
        return fields_of(shifted, month, cells.lat, cells.lon, settings.cadence, each, stacks)

    patches, shape = settings.coverage.patches, settings.coverage.shape
    if len(patches) == 1:
        return of_patch(patches[0], readers, files.packed_stacks((len(readers), *shape)))
    whole = _blank(np.array(sorted(readers)), shape)
    for band in _bands(patches):
        at_hand = readers if len(band) == 1 else {key: _read_ahead(readers[key], band) for key in readers}
        for patch in band:
            for target, source in zip(_grids(whole), _grids(of_patch(patch, at_hand)), strict=True):
                target[..., *patch.in_file(patch.with_halo)] = source
    return whole


def _bands(patches: Sequence[Patch]) -> list[list[Patch]]:
    """Group patches within a tile's height of each other. They share chunks, so they are read together."""
    bands: list[list[Patch]] = []
    for patch in patches:
        if bands and patch.top + patch.with_halo.rows - bands[-1][0].top <= TILE:
            bands[-1].append(patch)
        else:
            bands.append([patch])
    return bands


def _read_ahead(read: SummaryReader, band: list[Patch]) -> SummaryReader:
    top, bottom, width = (
        band[0].top,
        band[-1].top + band[-1].with_halo.rows,
        max(one.with_halo.cols for one in band),
    )
    held = np.empty((len(HalfHourSummary._fields), bottom - top, width), np.int16)
    read(slice(top, bottom), slice(0, width), HalfHourSummary(*held))

    def copy(rows: slice, cols: slice, out: HalfHourSummary) -> None:
        for target, source in zip(out, held, strict=True):
            target[...] = source[rows, cols]

    return functools.partial(_from_row, copy, -top)


def _from_row(read: SummaryReader, top: int, rows: slice, cols: slice, out: HalfHourSummary) -> None:
    read(slice(rows.start + top, rows.stop + top), cols, out)


def _blank(half_hours: np.ndarray, shape: tuple[int, int]) -> BuiltFields:
    """Make the fields of cells that never had an image."""
    layers = (half_hours.size, *shape)
    diurnal, monthly = (np.full(size, FILL, np.int16) for size in (layers, shape))
    days, window_samples = np.zeros((2, *shape), np.int16)
    fields = RminFields(half_hours, diurnal, monthly, days, monthly.copy())
    return BuiltFields(fields, np.zeros_like(diurnal), window_samples, np.zeros(shape, bool))


def _grids(built: BuiltFields) -> list[np.ndarray]:
    fields = built.fields
    return [fields.diurnal, fields.monthly, fields.days, fields.limit, *built[1:]]


def _from_slots(settings: Settings, month: date, times: Sequence[datetime]) -> Part:
    """Make a summary that reads its slots block by block. A slot without any value counts as absent."""
    images = [slot for slot in stored_slots(settings, times) if slot.quantity == "reflectance"]
    lit = [(slot, table) for slot in images if (table := slot_variables(slot)[0]).spans]

    def read(rows: slice, cols: slice, out: HalfHourSummary) -> None:
        stack = np.empty((len(lit), *out.best.shape), np.int16)
        for layer, (_, variable) in zip(stack, lit, strict=True):
            variable.read_into(layer, slice(0, 1), rows, cols)
        seen = np.flatnonzero(stack.max(axis=(1, 2)) > 0)  # the others fell in this block's night
        stack = stack if seen.size == len(stack) else stack[seen]
        pieces = _patches_in(settings.coverage, rows, cols)
        summarise_images(stack, [lit[at][0].time for at in seen], month, pieces, settings.rmin_window, out)

    slots = {iso(slot.time): slot.fingerprint for slot, _ in lit}
    return Part(read, slots, any(slot.simulated for slot, _ in lit))


def _kept_in(file: files.PartFile, part: Part, shape: tuple[int, int], each: Map) -> Part:
    """Write a summary to its file, and return one that reads it from there."""
    packed = file.room(shape, _EMPTY)

    def fill(block: tuple[slice, slice]) -> None:
        summary = np.empty((len(packed), *(at.stop - at.start for at in block)), np.int16)
        part.read(*block, HalfHourSummary(*summary))
        for target, values in zip(packed.values(), summary, strict=True):
            target[block] = values

    list(each(fill, blocks(*shape)))
    file.write(packed, part.slots, part.simulated)
    return part._replace(read=window_reader(file.path, HalfHourSummary._fields))


def _patches_in(coverage: Coverage, rows: slice, cols: slice) -> Iterator[Piece]:
    """Find the part of each patch that lies in a block of the files."""
    for patch in coverage.patches:
        top, bottom = max(rows.start, patch.top), min(rows.stop, patch.top + patch.with_halo.rows)
        if top < bottom and cols.start < patch.with_halo.cols:
            lat, lon = patch.with_halo.lat[top - patch.top : bottom - patch.top], patch.with_halo.lon[cols]
            yield (slice(top - rows.start, bottom - rows.start), slice(lon.size)), lat, lon
