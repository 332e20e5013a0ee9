"""Slot files: one image on the grid, packed, with each cell's time and the scans that it came from."""

from __future__ import annotations

import dataclasses
import functools
import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from sdu_core.base.coverage import Cell, Coverage
from sdu_core.base.fingerprint import fingerprint
from sdu_core.base.layout import Store
from sdu_core.base.packing import FILL, Quantity, unpack
from sdu_core.satellite.image import Image
from sdu_core.store import netcdf, schema
from sdu_core.store.schema import IMAGE


@dataclass(frozen=True)
class SlotInfo:
    time: datetime
    path: Path
    fingerprint: str  # of the values and their times
    quantity: Quantity
    satellites: list[str]
    satellite_lon: float | None
    calibration: list[str]
    simulated: bool
    classes: dict[int, str]
    complete: bool  # the scans cover every cell, so no other sector can add to it
    scans: list[dict[str, Any]]  # as `sources.choice.Scan.record` gives them, best first
    patches: int = (
        1  # how many of the store's patches it has; those that were added since are still to be read
    )


def write_slot(
    store: Store,
    coverage: Coverage,
    time: datetime,
    images: Sequence[Image],
    scans: Sequence[dict[str, Any]] = (),
) -> SlotInfo:
    """Store images, laid out as `coverage` has it, as one slot.

    A cell takes its value and time from the first image that has it.
    """
    first = images[0]
    values, offsets = first.values, _offsets(first, time)
    for image in images[1:]:
        empty = np.isnan(values)
        values, offsets = (
            np.where(empty, image.values, values),
            np.where(empty, _offsets(image, time), offsets),
        )
    quantity = IMAGE[first.quantity].variable(values[None], ("time", "lat", "lon"))
    if first.quantity == "reflectance":
        quantity.data[quantity.data == 0] = 1  # too dark to round above zero, yet valid
    offsets = offsets * (quantity.data[0] != FILL)
    record: dict[str, Any] = {
        "quantity": first.quantity,
        "satellites": sorted({image.satellite for image in images if image.satellite}),
        "satellite_lon": first.satellite_lon if np.isfinite(first.satellite_lon) else None,
        "calibration": sorted({image.calibration for image in images if image.calibration}),
        "simulated": any(image.simulated for image in images),
        "classes": {str(number): name for image in images for number, name in image.classes.items()},
    }
    record["fingerprint"] = fingerprint(quantity.data, offsets, record)
    record["complete"] = bool(np.logical_or.reduce([image.covered for image in images]).all())
    record["patches"] = len(coverage.patches)
    record["scans"] = list(scans)
    variables = {
        **schema.time_variables(time),
        **schema.slot_layout(coverage),
        first.quantity: quantity,
        "time_offset": IMAGE["time_offset"].variable(offsets[None], ("time", "lat", "lon")),
    }
    start, end = (time + timedelta(seconds=int(edge)) for edge in (offsets.min(), offsets.max()))
    attrs = schema.global_attrs(
        coverage.frame,
        "Satellite image on the grid",
        "One slot.",
        start,
        end,
        simulated=bool(record["simulated"]),
    )
    netcdf.write(store.slot(time), variables, {**attrs, "slot_record": json.dumps(record)})
    return _info(time, store.slot(time), record)


def _offsets(image: Image, time: datetime) -> np.ndarray:
    return image.offset_s.astype(np.int16) + np.int16(round((image.start - time).total_seconds()))


def slot_info(store: Store, time: datetime) -> SlotInfo | None:
    """What a slot holds; None if it is absent or its header is unreadable, so that it is made again."""
    path = store.slot(time)
    try:
        stat = path.stat()
        return _read_info(time, path, (stat.st_ino, stat.st_mtime_ns, stat.st_size))
    except (FileNotFoundError, NotADirectoryError, netcdf.DamagedFile, ValueError, TypeError):
        return None


def stored_slots(store: Store, times: Iterable[datetime]) -> list[SlotInfo]:
    """Those of the slots that the store holds."""
    return [info for time in times if (info := slot_info(store, time))]


@functools.lru_cache(maxsize=4096)
def _read_info(time: datetime, path: Path, _version: tuple[int, ...]) -> SlotInfo:
    with netcdf.Reader(path) as file:
        return _info(time, path, json.loads(file.attr("slot_record")))


def _info(time: datetime, path: Path, record: dict[str, Any]) -> SlotInfo:
    known = {item.name: record[item.name] for item in dataclasses.fields(SlotInfo) if item.name in record}
    known["classes"] = {int(number): name for number, name in record["classes"].items()}
    return SlotInfo(time=time, path=path, **known)


def slot_image(info: SlotInfo, coverage: Coverage) -> Image:
    """A stored slot as an image, to be joined with a further sector or with the patches of new places."""
    with SlotReader(info) as reader:
        held = reader.values(), reader.offset_s()
    values, offset_s = np.full(coverage.shape, np.nan, np.float32), np.zeros(coverage.shape, np.int16)
    window = tuple(slice(min(sizes)) for sizes in zip(held[0].shape, coverage.shape, strict=True))
    values[window], offset_s[window] = (array[window] for array in held)
    covered = ~np.isnan(values)
    covered[window[0]] |= info.complete
    return Image(
        values=values,
        start=info.time,
        offset_s=offset_s,
        covered=covered,
        quantity=info.quantity,
        satellite=", ".join(info.satellites),
        satellite_lon=np.nan if info.satellite_lon is None else info.satellite_lon,
        calibration="; ".join(info.calibration),
        simulated=info.simulated,
        classes=info.classes,
    )


def cell_of_slot(info: SlotInfo, coverage: Coverage, cell: Cell) -> tuple[float, float]:
    """When a cell of the grid was seen, in seconds since 1970, and its value, which is NaN if missing."""
    window = coverage.in_file(cell)
    with SlotReader(info) as reader:
        values, offset_s = reader.values(*window), reader.offset_s(*window)
    if not values.size:  # the slot is older than the place
        return info.time.timestamp(), np.nan
    return info.time.timestamp() + offset_s.item(), values.item()


class SlotReader:
    """Windows of one open slot. Thread-safe; chunks are `TILE` cells square."""

    def __init__(self, info: SlotInfo) -> None:
        self.info = info
        self._file = netcdf.Reader(info.path)

    def __enter__(self) -> SlotReader:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def packed(self, rows: slice = slice(None), cols: slice = slice(None)) -> np.ndarray:
        """int16 as stored: `FILL` is missing, and all but classes count in `SCALE`."""
        return self._file.raw(self.info.quantity, 0, rows, cols)

    def values(self, rows: slice = slice(None), cols: slice = slice(None)) -> np.ndarray:
        """float32, NaN where missing."""
        return unpack(self.packed(rows, cols), self.info.quantity)

    def offset_s(self, rows: slice = slice(None), cols: slice = slice(None)) -> np.ndarray:
        """int16 seconds after the slot's time; 0 where the value is missing."""
        return self._file.raw("time_offset", 0, rows, cols)
