"""The summary of one half hour of a month: from its slots, or from a file that remembers it.

An open month keeps such a file, a part, for each half hour. A new slot then costs the reading of its own
half hour, and not of the whole month. No file is held open, however many slots there are.
"""

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date, datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sdu_core.base.coverage import Coverage, Window
from sdu_core.base.dates import iso
from sdu_core.base.layout import Store
from sdu_core.base.packing import FILL, TILE
from sdu_core.base.settings import StoreSettings
from sdu_core.base.version import FORMAT_VERSION
from sdu_core.science.eclipse import without_shadow
from sdu_core.science.rmin.build import SummaryReader, blocks
from sdu_core.science.rmin.fields import in_monthly_window
from sdu_core.science.rmin.samples import HalfHourSummary, summarise
from sdu_core.store import netcdf
from sdu_core.store.slots import stored_slots
from sdu_core.store.stored_array import read_together, stored_variables

_EMPTY = HalfHourSummary(FILL, 0, FILL, 0, FILL, 0)  # type: ignore[arg-type]


class Part(NamedTuple):
    read: SummaryReader  # takes rows and columns of the store's files
    slots: dict[str, str]  # the fingerprint of each slot that has values, by its time
    simulated: bool


def part_path(store: Store, month: date, half_hour: int) -> Path:
    return store.rmin_folder(month) / "parts" / f"{half_hour // 2:02}{half_hour % 2 * 30:02}.nc"


def from_slots(store: Store, settings: StoreSettings, month: date, times: Sequence[datetime]) -> Part:
    """A summary that reads its slots block by block. A slot without any value counts as absent."""
    images = [slot for slot in stored_slots(store, times) if slot.quantity == "reflectance"]
    # These are the variables that a day asks for, so it will find their tables remembered.
    tables = (stored_variables(slot.path, "reflectance", "time_offset")[0] for slot in images)
    lit = [(slot, table) for slot, table in zip(images, tables, strict=True) if table.spans]

    def read(rows: slice, cols: slice, out: HalfHourSummary) -> None:
        stack = np.empty((len(lit), *out.best.shape), np.int16)
        for layer, (_, variable) in zip(stack, lit, strict=True):
            variable.read_into(layer, slice(0, 1), rows, cols)
        seen = np.flatnonzero(stack.max(axis=(1, 2)) > 0)  # the others fell in this block's night
        stack = stack if seen.size == len(stack) else stack[seen]
        times = [lit[at][0].time for at in seen]
        seconds, counted = [time.timestamp() for time in times], np.zeros(stack.shape, bool)
        for piece, lat, lon in _patches_in(settings.coverage, rows, cols):
            stack[:, *piece] = without_shadow(stack[:, *piece], seconds, lat, lon, FILL)
            for image, mask in enumerate(in_monthly_window(times, month, lat, lon, settings.rmin_window)):
                counted[image, *piece] = mask
        summarise(stack, list(counted), out)

    slots = {iso(slot.time): slot.fingerprint for slot, _ in lit}
    return Part(read, slots, any(slot.simulated for slot, _ in lit))


def _patches_in(
    coverage: Coverage, rows: slice, cols: slice
) -> Iterator[tuple[Window, np.ndarray, np.ndarray]]:
    """The part of each patch that lies in a block of the files: where in the block, and where on Earth."""
    for patch in coverage.patches:
        top, bottom = max(rows.start, patch.top), min(rows.stop, patch.top + patch.with_halo.rows)
        if top < bottom and cols.start < patch.with_halo.cols:
            lat, lon = patch.with_halo.lat[top - patch.top : bottom - patch.top], patch.with_halo.lon[cols]
            yield (slice(top - rows.start, bottom - rows.start), slice(lon.size)), lat, lon


def from_file(path: Path, signature: str) -> Part | None:
    """The remembered summary, if it is of the slots that `signature` stands for."""
    try:
        with netcdf.Reader(path) as file:
            if file.attr("signature") != signature or file.attr("format_version") != FORMAT_VERSION:
                return None
            note = json.loads(file.attr("note"))
        return Part(_file_reader(path), note["slots"], note["simulated"])
    except (FileNotFoundError, NotADirectoryError, netcdf.DamagedFile, ValueError, TypeError, KeyError):
        return None


def remember(
    part: Part, path: Path, signature: str, shape: tuple[int, int], each: Callable[..., Iterable[Any]]
) -> Part:
    """Write a summary to `path`, and return one that reads it from there."""
    packed = [netcdf.PackedArray(shape, np.int16, (TILE, TILE), empty) for empty in _EMPTY]

    def fill(block: tuple[slice, slice]) -> None:
        summary = np.empty((len(_EMPTY), *(at.stop - at.start for at in block)), np.int16)
        part.read(*block, HalfHourSummary(*summary))
        for target, values in zip(packed, summary, strict=True):
            target[block] = values

    list(each(fill, blocks(*shape)))
    variables = {
        name: netcdf.Variable(("lat", "lon"), values, {"_FillValue": values.fill}, values.chunks)
        for name, values in zip(HalfHourSummary._fields, packed, strict=True)
    }
    note = json.dumps({"slots": part.slots, "simulated": part.simulated})
    netcdf.write(path, variables, {"format_version": FORMAT_VERSION, "signature": signature, "note": note})
    return part._replace(read=_file_reader(path))


def _file_reader(path: Path) -> SummaryReader:
    variables = stored_variables(path, *HalfHourSummary._fields)

    def read(rows: slice, cols: slice, out: HalfHourSummary) -> None:
        held = [(variable, array) for variable, array in zip(variables, out, strict=True) if variable.spans]
        if held:
            read_together(*zip(*held, strict=True), rows, cols)
        for variable, array in zip(variables, out, strict=True):
            if not variable.spans:
                array[...] = variable.fill

    return read
