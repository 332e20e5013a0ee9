"""Slot files: one image on the grid, packed, with each cell's time and the scans that it came from."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from sdu_core.base.atomic import Stamp, stamp_of
from sdu_core.base.coverage import Cell, Coverage
from sdu_core.base.errors import DamagedFile
from sdu_core.base.fingerprint import fingerprint
from sdu_core.base.grid import Grid
from sdu_core.base.packing import FILL, Quantity
from sdu_core.base.settings import RunSettings, Settings
from sdu_core.satellite.image import Image
from sdu_core.store import layout, netcdf, schema
from sdu_core.store.reader import StoredFile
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
    scans: list[dict[str, Any]]  # as `Scan.record` gives them, best first
    patches: int = 1  # how many of the store's patches it has; later ones are still to be read


def write_slot(
    settings: Settings, time: datetime, images: Sequence[Image], scans: Sequence[dict[str, Any]] = ()
) -> SlotInfo:
    """Store images, laid out as the store's coverage has it, as one slot.

    A cell takes its value and time from the first image that has it.
    """
    first, coverage, path = images[0], settings.coverage, layout.slot(settings, time)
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
    netcdf.write(path, variables, {**attrs, "slot_record": json.dumps(record)})
    return _info(time, path, record)


def _offsets(image: Image, time: datetime) -> np.ndarray:
    return image.offset_s.astype(np.int16) + np.int16(round((image.start - time).total_seconds()))


def slot_path(settings: RunSettings, time: datetime) -> Path:
    return layout.slot(settings, time)


def slot_stamp(settings: RunSettings, time: datetime) -> Stamp | None:
    """Return the stamp of a slot's file, or None if it has none. The file is not opened."""
    return stamp_of(layout.slot(settings, time))


def slot_info(settings: RunSettings, time: datetime) -> SlotInfo | None:
    """Read what a slot holds; None if it is absent or its header is unreadable, so that it is made again."""
    path = layout.slot(settings, time)
    try:
        return _read_info(time, path, stamp) if (stamp := stamp_of(path)) else None
    except (FileNotFoundError, DamagedFile, ValueError, TypeError):
        return None


def stored_slots(settings: RunSettings, times: Iterable[datetime]) -> list[SlotInfo]:
    """Read what each of the slots holds, and pass over those that the store lacks."""
    return [info for time in times if (info := slot_info(settings, time))]


def remove_slot(settings: RunSettings, time: datetime) -> None:
    layout.slot(settings, time).unlink()


def newest_slot(settings: RunSettings, now: datetime) -> datetime | None:
    paths = layout.newest_first(settings.store / "slots", f"{layout.SLOT_NAME}.nc", now)
    return next((time for time in map(layout.time_of_slot, paths) if time <= now), None)


def slot_months(settings: RunSettings) -> list[date]:
    """List the months that have a folder of slots, in order."""
    folders = layout.find(settings.store, "slots/[12][0-9][0-9][0-9]/[01][0-9]")
    return sorted(date(int(folder.parent.name), int(folder.name), 1) for folder in folders)


def slot_dates(settings: RunSettings, month: date) -> list[date]:
    """List the UTC dates of a month that have a folder of slots, in order."""
    folders = layout.find(settings.store, f"slots/{month:%Y/%m}/[0-3][0-9]")
    return sorted(month.replace(day=int(folder.name)) for folder in folders)


@functools.lru_cache(maxsize=4096)
def _read_info(time: datetime, path: Path, _stamp: Stamp) -> SlotInfo:
    with netcdf.Reader(path) as file:
        return _info(time, path, json.loads(file.attr("slot_record")))


def _info(time: datetime, path: Path, record: dict[str, Any]) -> SlotInfo:
    known = {item.name: record[item.name] for item in dataclasses.fields(SlotInfo) if item.name in record}
    known["classes"] = {int(number): name for number, name in record["classes"].items()}
    return SlotInfo(time=time, path=path, **known)


def slot_image(info: SlotInfo, coverage: Coverage) -> Image:
    """Read a slot as an image, to be joined with a further sector or with the patches of new places."""
    with StoredFile(info.path) as file:
        held = file.values(info.quantity), file.packed("time_offset")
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


def slot_on_grid(info: SlotInfo, coverage: Coverage) -> np.ndarray:
    """Read a slot's values on `coverage.shown`, with NaN where they are missing."""
    with StoredFile(info.path) as file:
        return coverage.on_grid(file.values(info.quantity))


def cell_values(slots: Iterable[SlotInfo], coverage: Coverage, cell: Cell) -> Iterator[tuple[float, float]]:
    """Read when one cell was seen, in seconds since 1970, and its value, from each slot that has one."""
    window = coverage.in_file(cell)
    for info in slots:
        with contextlib.suppress(FileNotFoundError, DamagedFile), StoredFile(info.path) as file:
            values = file.values(info.quantity, *window)
            if np.isfinite(values).any():  # a slot that is older than the place has no such cell
                yield info.time.timestamp() + file.packed("time_offset", *window).item(), values.item()


def write_image(path: Path, grid: Grid, image: Image, source: str) -> None:
    """Write one image as a CF file outside the store, with the scan's start as a scalar coordinate."""
    described: dict[str, Any] = {"coordinates": "time"}
    if image.classes:
        described["flag_values"] = np.array(list(image.classes), "i2")
        described["flag_meanings"] = " ".join(image.classes.values())
    time = schema.time_variables(image.start)["time"]
    offsets = image.offset_s * image.covered
    variables = {
        **schema.grid_variables(grid),
        "time": netcdf.Variable((), time.data.reshape(()), time.attrs),
        image.quantity: IMAGE[image.quantity].variable(image.values, **described),
        "time_offset": IMAGE["time_offset"].variable(offsets, coordinates="time"),
    }
    end = image.start + timedelta(seconds=int(offsets.max()))
    summary = f"The {image.quantity.replace('_', ' ')} of one scan, averaged into cells."
    attrs = schema.global_attrs(
        grid, "Satellite image on the grid", summary, image.start, end, simulated=image.simulated
    )
    origin = {"source": PurePath(source).name, "platform": image.satellite, "calibration": image.calibration}
    netcdf.write(path, variables, attrs | origin)
