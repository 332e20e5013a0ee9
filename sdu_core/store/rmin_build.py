"""Builds a month's R_min file from the summaries of its half hours, on several cores."""

import contextlib
import functools
import os
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import date, datetime
from typing import Any

import numpy as np

from sdu_core.base.coverage import Patch
from sdu_core.base.errors import DamagedFile
from sdu_core.base.fingerprint import fingerprint
from sdu_core.base.layout import Store
from sdu_core.base.packing import FILL, TILE
from sdu_core.base.settings import Settings, StoreSettings
from sdu_core.ground.altitude import highest_ground
from sdu_core.satellite.slot_times import solar_date
from sdu_core.science.rmin.build import BuiltFields, SummaryReader, build_fields
from sdu_core.science.rmin.fields import RminFields
from sdu_core.science.rmin.samples import HalfHourSummary
from sdu_core.store import rmin_parts
from sdu_core.store.rmin_file import packed_stacks, write_fields
from sdu_core.store.rmin_info import rmin_path
from sdu_core.store.rmin_parts import Part

_MOST_THREADS = 8  # each holds about 40 MB
_FEW_SLOTS = 2  # so few are read as quickly as their summary, which is therefore not kept

Map = Callable[..., Iterable[Any]]


def rebuild(
    store: Store,
    settings: Settings,
    month: date,
    groups: Mapping[int, Sequence[datetime]],
    signatures: Mapping[int, str],
    record: dict[str, Any],
) -> None:
    """Summarise the half hours whose slots changed, and write the month's file. Hold the month's lock."""

    def summary(half_hour: int, each: Map) -> Part:
        path, signature = rmin_parts.part_path(store, month, half_hour), signatures[half_hour]
        if remembered := rmin_parts.from_file(path, signature):
            return remembered
        part = rmin_parts.from_slots(store, settings, month, groups[half_hour])
        if record["closed"] or len(groups[half_hour]) <= _FEW_SLOTS:
            return part
        return rmin_parts.remember(part, path, signature, settings.coverage.shape, each)

    def attempt() -> None:
        with _cores(settings.coverage.size) as each:
            parts = {half_hour: part for half_hour in groups if (part := summary(half_hour, each)).slots}
            _write(store, settings, month, parts, record, each)

    try:
        attempt()
    except DamagedFile as error:
        if error.path.parent != rmin_parts.part_path(store, month, 0).parent:
            raise
        shutil.rmtree(error.path.parent, ignore_errors=True)
        attempt()


@contextlib.contextmanager
def _cores(cells: int) -> Iterator[Map]:
    """A `map` over the cores. On a small grid, threads would only wait for each other."""
    if cells <= TILE**2:
        yield map
        return
    with ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS)) as pool:
        yield pool.map


def _write(
    store: Store,
    settings: Settings,
    month: date,
    parts: Mapping[int, Part],
    record: dict[str, Any],
    each: Map,
) -> None:
    if not parts:
        rmin_path(store, month).unlink(missing_ok=True)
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
    write_fields(store, settings.coverage, month, built, record, simulated=simulated, each=each)


def _build(
    readers: Mapping[int, SummaryReader], settings: StoreSettings, month: date, each: Map
) -> BuiltFields:
    """The fields of every patch, laid out as in the files."""

    def of_patch(patch: Patch, readers: Mapping[int, SummaryReader], stacks: Any = None) -> BuiltFields:
        shifted = {key: functools.partial(_from_row, read, patch.top) for key, read in readers.items()}
        lat, lon = patch.with_halo.lat, patch.with_halo.lon
        return build_fields(
            shifted, month, lat, lon, highest_ground(lat, lon), settings.cadence, each, stacks
        )

    patches, shape = settings.coverage.patches, settings.coverage.shape
    if len(patches) == 1:
        return of_patch(patches[0], readers, packed_stacks((len(readers), *shape)))
    whole = _blank(np.array(sorted(readers)), shape)
    for band in _bands(patches):
        at_hand = readers if len(band) == 1 else {key: _read_ahead(readers[key], band) for key in readers}
        for patch in band:
            for target, source in zip(_grids(whole), _grids(of_patch(patch, at_hand)), strict=True):
                target[..., *patch.in_file(patch.with_halo)] = source
    return whole


def _bands(patches: Sequence[Patch]) -> list[list[Patch]]:
    """Patches that follow each other within a tile's height. They share chunks, so they are read together."""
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
    """Fields of cells that never had an image."""
    layers = (half_hours.size, *shape)
    diurnal, monthly = (np.full(size, FILL, np.int16) for size in (layers, shape))
    days, window_samples = np.zeros((2, *shape), np.int16)
    fields = RminFields(half_hours, diurnal, monthly, days, monthly.copy())
    return BuiltFields(fields, np.zeros_like(diurnal), window_samples, np.zeros(shape, bool))


def _grids(built: BuiltFields) -> list[np.ndarray]:
    fields = built.fields
    return [fields.diurnal, fields.monthly, fields.days, fields.limit, *built[1:]]
