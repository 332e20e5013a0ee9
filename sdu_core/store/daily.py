"""A product's daily files and their quicklooks: which there are, and writing and opening them."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from sdu_core.base.atomic import stamp_of
from sdu_core.base.coverage import Coverage
from sdu_core.base.dates import days_of, iso, start_of
from sdu_core.base.errors import InputError
from sdu_core.base.fingerprint import fingerprint
from sdu_core.base.flags import Status
from sdu_core.base.settings import PRODUCT_KEYS, STORE_KEYS, RunSettings, Settings
from sdu_core.store import layout, netcdf, schema
from sdu_core.store.advice import suggest
from sdu_core.store.reader import Header, StoredFile, read_header
from sdu_core.store.schema import DAILY, DAILY_TILE, Spec, daily_specs
from sdu_core.store.settings import stored_products
from sdu_core.store.slots import SlotInfo


def stored_days(
    settings: RunSettings, start: date = date.min, end: date = date.max, *, newest_first: bool = False
) -> Iterator[date]:
    """List the dates that have a daily file, ends included. Only the years that are reached get read."""
    for year in stored_years(settings)[:: -1 if newest_first else 1]:
        if start.year <= year <= end.year and (folder := layout.product(settings) / f"{year:04}").is_dir():
            for name in sorted((path.name for path in folder.iterdir()), reverse=newest_first):
                if (day := layout.date_of_daily(name)) and start <= day <= end:
                    yield day


def stored_days_of(settings: RunSettings, month: date) -> list[date]:
    return list(stored_days(settings, month, days_of(month)[-1]))


def stored_years(settings: RunSettings) -> list[int]:
    return sorted(int(folder.name) for folder in layout.find(layout.product(settings), "[12][0-9][0-9][0-9]"))


def stored_span(
    settings: RunSettings, start: date | None = None, end: date | None = None
) -> tuple[date, date]:
    """Check that a range has a stored day. An end that is left out becomes the first or the last one."""
    store, product = settings.store, settings.product
    first, last = (next(stored_days(settings, newest_first=newest), None) for newest in (False, True))
    if first is None or last is None:
        others = [name for name in stored_products(settings) if name != product]
        hint = f"Choose --product {' or '.join(others)}, or make" if others else "Make"
        run = suggest(store, "run", "yesterday", product=product)
        raise InputError(f"{layout.product(settings)} holds no daily file. {hint} one with `{run}`.")
    if start and end and start > end:
        raise InputError(f"the start, {start}, is after the end, {end}. Swap them.")
    if not any(stored_days(settings, start or first, end or last)):
        asked = f"for {start}" if start == end else f"from {start or 'its start'} to {end or 'its end'}"
        backfill = suggest(store, "backfill", start or end, end or start, product=product)
        raise InputError(
            f"{layout.product(settings)} has no day {asked}; its days run from {first} to {last}. "
            f"Check the dates, or make the days with `{backfill}`."
        )
    return start or first, end or last


def product_folder(settings: RunSettings) -> Path:
    return layout.product(settings)


def daily_path(settings: RunSettings, day: date) -> Path:
    return layout.daily(settings, day)


def has_day(settings: RunSettings, day: date) -> bool:
    return layout.daily(settings, day).exists()


def day_header(settings: RunSettings, day: date) -> Header | None:
    """Read a day's header; None if it has no file."""
    return read_header(layout.daily(settings, day))


def day_info(settings: RunSettings, day: date) -> Header | None:
    """Read a day's header; None if its file is absent or damaged, so that the day is made again."""
    header = day_header(settings, day)
    return None if header is None or header.damage else header


def open_day(settings: RunSettings, day: date) -> StoredFile:
    return StoredFile(layout.daily(settings, day))


def quicklook_path(settings: RunSettings, day: date) -> Path:
    return layout.quicklook(settings, day)


def lacks_quicklook(settings: Settings, day: date) -> bool:
    """Whether a stored day's picture is absent, or older than its values. Places have no pictures."""
    if not settings.coverage.is_map or not (values := stamp_of(layout.daily(settings, day))):
        return False
    picture = stamp_of(layout.quicklook(settings, day))
    return not picture or picture.modified_ns < values.modified_ns


def write_daily(
    settings: Settings,
    day: date,
    fields: Mapping[Any, Any],
    *,
    slots: Sequence[SlotInfo] = (),
    final: bool = False,
    attrs: Mapping[str, Any] | None = None,
    extra: Mapping[str, tuple[Spec, np.ndarray]] | None = None,
) -> Path:
    """Write a day. `fields` has each variable of `DAILY`: on (lat, lon), or for places as a list of cells.

    `attrs` and `extra` add to, or replace, the file's attributes and variables.
    """
    arrays = {name: np.asarray(fields[name]) for name in DAILY}
    grid, start = settings.grid, start_of(day)
    end = start + timedelta(days=1)
    variables = schema.time_variables(start, end) | schema.daily_layout(settings.coverage)
    variables |= {
        name: _variable(settings.coverage, spec, arrays[name])
        for name, spec in daily_specs(settings.method).items()
    }
    variables |= {name: _variable(settings.coverage, *given) for name, given in (extra or {}).items()}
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
    path = layout.daily(settings, day)
    netcdf.write_through_xarray(path, variables, {**described, **(attrs or {})})
    return path


def _variable(coverage: Coverage, spec: Spec, values: np.ndarray) -> netcdf.Variable:
    dims = ("time", *coverage.daily_dims)
    if coverage.is_map:
        return spec.variable(values[None], dims, DAILY_TILE)
    return replace(spec.variable(values[None], dims, coordinates="lat lon"), chunks=None)


def _summarise(sdu: np.ndarray, status: np.ndarray) -> dict[str, Any]:
    valid = sdu[~np.isnan(sdu)]
    counts = {bit.meaning: int(np.count_nonzero(status & int(bit))) for bit in Status}
    return {
        "cells": sdu.size,
        "valid_cells": valid.size,
        "mean_sdu": round(float(valid.mean(dtype=np.float64)), 3) if valid.size else None,
        "reasons": {name: count for name, count in counts.items() if count},
    }
