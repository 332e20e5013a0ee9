"""Rebuilds a month's file from a summary per half hour: a new slot costs the reading of one half hour."""

import contextlib
import itertools
import json
import os
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import date, datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from sdu_core.base.dates import iso
from sdu_core.base.fingerprint import fingerprint
from sdu_core.base.layout import Store
from sdu_core.base.packing import FILL, TILE
from sdu_core.base.settings import Settings
from sdu_core.base.version import FORMAT_VERSION
from sdu_core.io import ncfile
from sdu_core.io.slot_times import solar_date
from sdu_core.science.rmin.build import build_fields, strips
from sdu_core.science.rmin.samples import HalfHourSummary, summarise
from sdu_core.science.rmin.window import in_monthly_window
from sdu_core.store.rmin_file import write_fields
from sdu_core.store.rmin_info import rmin_path
from sdu_core.store.slots import SlotInfo, stored_slots
from sdu_core.store.unpack import read_into

_THREADS = 4  # at most: each holds about 250 MB on the default grid
_EMPTY = HalfHourSummary(FILL, 0, FILL, 0, FILL, 0)  # type: ignore[arg-type]


def rebuild(
    store: Store,
    settings: Settings,
    month: date,
    groups: Mapping[int, Sequence[datetime]],
    signatures: Mapping[int, str],
    record: dict[str, Any],
) -> None:
    """Summarise the half hours whose slots changed, and write the month's file. Hold the month's lock."""
    paths = {key: store.rmin_folder(month) / "parts" / f"{key // 2:02}{key % 2 * 30:02}.nc" for key in groups}

    def refresh(key: int) -> dict[str, Any]:
        return _current(paths[key], signatures[key]) or _write_part(
            paths[key], store, settings, month, groups[key], signatures[key]
        )

    def attempt(pool: ThreadPoolExecutor) -> None:
        notes = zip(groups, pool.map(refresh, groups), strict=True)
        used = {paths[key]: (key, note) for key, note in notes if note["slots"]}
        _assemble(store, settings, month, used, record, pool)

    with ThreadPoolExecutor(min(os.cpu_count() or 1, _THREADS)) as pool:
        try:
            attempt(pool)
        except ncfile.DamagedFile as error:
            if error.path not in paths.values():
                raise
            for path in paths.values():
                path.unlink(missing_ok=True)
            attempt(pool)


def _current(path: Path, signature: str) -> dict[str, Any] | None:
    """A summary's note of its slots, if it is up to date."""
    try:
        with ncfile.Reader(path) as file:
            current = file.attr("signature") == signature and file.attr("format_version") == FORMAT_VERSION
            return json.loads(file.attr("note")) if current else None
    except (FileNotFoundError, NotADirectoryError, ncfile.DamagedFile, ValueError, TypeError):
        return None


def _write_part(
    path: Path, store: Store, settings: Settings, month: date, times: Sequence[datetime], signature: str
) -> dict[str, Any]:
    slots = [slot for slot in stored_slots(store, times) if slot.quantity == "reflectance"]
    summary, slots = _summarise_slots(slots, settings, month)
    note = {
        "slots": {iso(slot.time): slot.fingerprint for slot in slots},
        "simulated": any(slot.simulated for slot in slots),
    }
    variables = {
        name: ncfile.Variable(("lat", "lon"), values, {"_FillValue": empty}, (TILE, TILE))
        for name, values, empty in zip(HalfHourSummary._fields, summary, _EMPTY, strict=True)
    }
    attrs = {"format_version": FORMAT_VERSION, "signature": signature, "note": json.dumps(note)}
    ncfile.write(path, variables, attrs)
    return note


def _summarise_slots(
    slots: list[SlotInfo], settings: Settings, month: date
) -> tuple[np.ndarray, list[SlotInfo]]:
    """The summary's arrays, and the slots that had any value: an empty one counts as absent."""
    grid, times = settings.grid, [slot.time for slot in slots]
    summary = np.empty((len(HalfHourSummary._fields), *grid.shape), np.int16)
    brightest = np.zeros(len(slots), np.int16)
    with contextlib.ExitStack() as opened:
        readers = [opened.enter_context(ncfile.Reader(slot.path)) for slot in slots]
        for rows in strips(grid.rows):
            stack = np.empty((len(slots), *summary[0, rows].shape), np.int16)
            for layer, reader in zip(stack, readers, strict=True):
                read_into(layer, reader, "reflectance", 0, rows)
            brightest = np.maximum(brightest, stack.max(axis=(1, 2)))
            window = in_monthly_window(times, month, grid.lat[rows], grid.lon, settings.rmin_window)
            summarise(stack, window, HalfHourSummary(*summary[:, rows]))
    return summary, list(itertools.compress(slots, brightest > 0))


def _read_part(file: ncfile.Reader, rows: slice, out: HalfHourSummary) -> None:
    for name, array in zip(HalfHourSummary._fields, out, strict=True):
        read_into(array, file, name, rows)


def _assemble(
    store: Store,
    settings: Settings,
    month: date,
    parts: Mapping[Path, tuple[int, dict[str, Any]]],
    record: dict[str, Any],
    pool: ThreadPoolExecutor,
) -> None:
    if not parts:
        rmin_path(store, month).unlink(missing_ok=True)
        return
    grid = settings.grid
    with contextlib.ExitStack() as opened:
        summaries = {
            key: partial(_read_part, opened.enter_context(ncfile.Reader(path)))
            for path, (key, _) in parts.items()
        }
        built = build_fields(summaries, month, grid.lat, grid.lon, settings.cadence, pool.map)
    slots = {time: digest for _, note in parts.values() for time, digest in note["slots"].items()}
    record = record | {
        "fingerprint": fingerprint(slots, month, settings.pick(("bbox", "cadence", "rmin_window"))),
        "days": len({solar_date(datetime.fromisoformat(time), settings) for time in slots}),
        "slots": len(slots),
        "newest_slot": max(slots),
    }
    write_fields(store, grid, month, built, record, simulated=any(n["simulated"] for _, n in parts.values()))
