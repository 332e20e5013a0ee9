"""The daily file: writing it, and reading what it says of itself."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from sdu_core.base.coverage import Coverage
from sdu_core.base.dates import iso, start_of
from sdu_core.base.fingerprint import fingerprint
from sdu_core.base.flags import Status
from sdu_core.base.layout import Store
from sdu_core.base.settings import PRODUCT_KEYS, STORE_KEYS, Settings
from sdu_core.store import netcdf, schema
from sdu_core.store.schema import DAILY, UNCERTAINTIES, Spec, daily_specs
from sdu_core.store.slots import SlotInfo

DAILY_TILE = 150  # small, so that a point's series reads little


@dataclass(frozen=True)
class DayInfo:
    """A daily file's summary, from its attributes alone."""

    day: date
    path: Path
    final: bool
    day_over: bool
    simulated: bool
    cells: int
    valid_cells: int
    mean_sdu: float | None  # hours, over the valid cells
    reasons: dict[str, int]  # meaning in `status_flag` -> cells that have it
    slots: list[datetime]
    inputs_fingerprint: str
    rmin_fingerprint: str


def write_daily(
    store: Store,
    settings: Settings,
    day: date,
    fields: Mapping[Any, Any],
    *,
    slots: Sequence[SlotInfo] = (),
    final: bool = False,
    attrs: Mapping[str, Any] | None = None,
    extra: Mapping[str, netcdf.Variable] | None = None,
) -> Path:
    """Write a day. `fields` has each variable of `DAILY`: on (lat, lon), or for places as a list of cells.

    `attrs` and `extra` add to, or replace, the file's attributes and variables.
    """
    from sdu_core.store.netcdf.through_xarray import write_through_xarray  # checking a day needs no xarray

    arrays = {name: np.asarray(fields[name]) for name in DAILY}
    grid, start = settings.grid, start_of(day)
    end = start + timedelta(days=1)
    variables = schema.time_variables(start, end) | _cells(
        settings.coverage, arrays, daily_specs(settings.method)
    )
    satellites = ", ".join(sorted({name for slot in slots for name in slot.satellites}))
    described = schema.global_attrs(
        grid,
        "Daily sunshine duration",
        "Hours of sunshine in each cell's own solar day, estimated from geostationary satellite images, "
        "with the number of images and the reasons for doubt.",
        start,
        end,
        simulated=any(slot.simulated for slot in slots),
    ) | {
        "id": f"sdu_{settings.product}_{day:%Y%m%d}",
        "source": f"Satellite images of {satellites or 'an unnamed satellite'}",
        "platform": satellites,
        "satellites": satellites,
        "calibration": "; ".join(sorted({text for slot in slots for text in slot.calibration})),
        "processing_level": "L3",
        "time_coverage_duration": "P1D",
        "time_coverage_resolution": "P1D",
        "product_status": "final" if final else "provisional",
        "method": settings.method,
        "rmin": settings.rmin,
        "edges": settings.edges,
        "settings": json.dumps(settings.pick(STORE_KEYS + PRODUCT_KEYS), sort_keys=True),
        "slots": " ".join(iso(slot.time) for slot in slots),
        "sdu_fingerprint": fingerprint(variables["sdu"].data),
        "day_summary": json.dumps(_summarise(arrays["sdu"], arrays["status_flag"])),
    }
    path = store.daily(settings.product, day)
    write_through_xarray(path, {**variables, **(extra or {})}, {**described, **(attrs or {})})
    return path


def _cells(
    coverage: Coverage, arrays: Mapping[str, np.ndarray], specs: Mapping[str, Spec]
) -> dict[str, netcdf.Variable]:
    """The coordinates and the variables: on (time, lat, lon) for a map, and on (time, cell) for places."""
    if coverage.is_map:
        dims = ("time", "lat", "lon")
        values = {name: spec.variable(arrays[name][None], dims, DAILY_TILE) for name, spec in specs.items()}
        return schema.grid_variables(coverage.grid) | values
    return schema.cell_variables(coverage) | {
        name: replace(spec.variable(arrays[name][None], ("time", "cell"), coordinates="lat lon"), chunks=None)
        for name, spec in specs.items()
    }


def read_cells(file: netcdf.Reader, name: str, positions: np.ndarray) -> np.ndarray:
    """Stored values of a file of places, as doubles; NaN for cells that were added after it was written."""
    stored = np.append(file.raw(name, 0).astype(np.float64), np.nan)
    return stored[np.minimum(positions, stored.size - 1)]


def _summarise(sdu: np.ndarray, status: np.ndarray) -> dict[str, Any]:
    valid = sdu[~np.isnan(sdu)]
    counts = {str(bit.name).lower(): int(np.count_nonzero(status & int(bit))) for bit in Status}
    return {
        "cells": sdu.size,
        "valid_cells": valid.size,
        "mean_sdu": round(float(valid.mean(dtype=np.float64)), 3) if valid.size else None,
        "reasons": {name: count for name, count in counts.items() if count},
    }


def day_info(store: Store, product: str, day: date) -> DayInfo | None:
    """None if the file is absent or unreadable, so that it is made again."""
    path = store.daily(product, day)
    try:
        with netcdf.Reader(path) as file:
            summary = json.loads(file.attr("day_summary"))
            return DayInfo(
                day=day,
                path=path,
                final=file.attr("product_status") == "final",
                day_over="day_not_over" not in summary["reasons"],
                simulated=file.attr("simulated") == "true",
                cells=summary["cells"],
                valid_cells=summary["valid_cells"],
                mean_sdu=summary["mean_sdu"],
                reasons=summary["reasons"],
                slots=[datetime.fromisoformat(text) for text in file.attr("slots", default="").split()],
                inputs_fingerprint=file.attr("inputs_fingerprint", default=""),
                rmin_fingerprint=file.attr("rmin_fingerprint", default=""),
            )
    except (FileNotFoundError, NotADirectoryError, netcdf.DamagedFile, ValueError, TypeError):
        return None


def is_damaged(store: Store, product: str, day: date) -> bool:
    """In this order, so that a file that appears meanwhile is not taken for an unreadable one."""
    return store.daily(product, day).exists() and day_info(store, product, day) is None


def uncertainty_kind(file: netcdf.Reader) -> str:
    """What a daily file's `sdu_uncertainty` stands for, as a key of `UNCERTAINTIES`.

    It goes by the long name, because that is all that the first release's files have.
    """
    name = file.attr("long_name", "sdu_uncertainty")
    return next((kind for kind, spec in UNCERTAINTIES.items() if spec.long_name == name), "sampling")


def uncertainty_kind_of(path: Path) -> str | None:
    """The same by a file's path; None if it is absent or unreadable."""
    try:
        with netcdf.Reader(path) as file:
            return uncertainty_kind(file)
    except (FileNotFoundError, NotADirectoryError, netcdf.DamagedFile):
        return None
