"""The CF NetCDF file of a month's R_min fields."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from sdu_core.base.coverage import Coverage
from sdu_core.base.dates import add_months, start_of
from sdu_core.base.layout import Store
from sdu_core.base.packing import FILL, SCALE, TILE
from sdu_core.science.rmin.fields import RminFields
from sdu_core.store import netcdf, schema
from sdu_core.store.rmin_info import rmin_info, rmin_path
from sdu_core.store.schema import Spec

if TYPE_CHECKING:
    from sdu_core.science.rmin.build import BuiltFields  # it brings numba with it

_REFLECTANCE = "toa_bidirectional_reflectance"
_COUNT: dict[str, Any] = {
    "standard_name": "number_of_observations",
    "fill": None,
    "content": "qualityInformation",
}
_SPECS = {
    "r_min_diurnal": Spec("clear-sky reflectance by half hour", "1", _REFLECTANCE, scale=float(SCALE)),
    "r_min_monthly": Spec(
        "lowest reflectance near midday, 3 x 3 mean", "1", _REFLECTANCE, scale=float(SCALE)
    ),
    "diurnal_sample_count": Spec("valid images of the half hour", "1", **_COUNT),
    "monthly_sample_count": Spec("valid images near midday", "1", **_COUNT),
    "day_count": Spec("days of images in the best-sampled half hour", "1", **_COUNT),
    "ground_limit": Spec(
        "highest reflectance that is taken for ground", "1", _REFLECTANCE, scale=float(SCALE)
    ),
}


def packed_stacks(shape: tuple[int, int, int]) -> tuple[netcdf.PackedArray, netcdf.PackedArray]:
    """Room for the diurnal field and its samples. As plain arrays, the default grid's would take 470 MB."""
    diurnal, samples = (netcdf.PackedArray(shape, np.int16, (1, TILE, TILE), fill) for fill in (FILL, None))
    return diurnal, samples


def write_fields(
    store: Store,
    coverage: Coverage,
    month: date,
    built: BuiltFields,
    record: dict[str, Any],
    *,
    simulated: bool,
    each: Callable[..., Iterable[Any]] = map,
) -> None:
    """Write what `build_fields` returned. `record` is what `rmin_info` will tell."""
    fields, samples, window_samples, _ = built
    start, end = start_of(month), start_of(add_months(month, 1))
    hours = {"long_name": "time of day, UTC", "units": "h"}
    variables = {
        "half_hour": netcdf.Variable(("half_hour",), fields.half_hours / 2, hours),
        **schema.slot_layout(coverage),
    }
    arrays = (fields.diurnal, fields.monthly, samples, window_samples, fields.days, fields.limit)
    for (name, spec), data in zip(_SPECS.items(), arrays, strict=True):
        packing = {"_FillValue": FILL, "scale_factor": SCALE} if spec.scale else {}
        attrs = {**spec.attrs, **packing, "grid_mapping": "crs"}
        dims, chunks = ("half_hour", "lat", "lon")[-data.ndim :], (1, TILE, TILE)[-data.ndim :]
        variables[name] = netcdf.Variable(dims, data, attrs, chunks)
    summary = "Reflectance of the ground under a clear sky (R_min), for the month and for each half hour."
    attrs = schema.global_attrs(
        coverage.frame, "Clear-sky reflectance", summary, start, end, simulated=simulated
    ) | {
        "product_status": "final" if record["closed"] else "provisional",
        "rmin_record": json.dumps({**record, "lacking": built.lacking()}),
    }
    netcdf.write(rmin_path(store, month), variables, attrs, each)


class FieldsFile(netcdf.Reader):
    """A month's open file. Thread-safe."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.half_hours = np.rint(self.raw("half_hour") * 2).astype(int)

    def __enter__(self) -> FieldsFile:
        return self


def stored_fields(path: Path, *, diurnal: bool = True) -> RminFields:
    """A month's fields, with arrays that read the file only when they are sliced."""
    from sdu_core.store.stored_array import StoredArray, stored_variables  # brings numba with it

    variables = stored_variables(path, "r_min_diurnal", "r_min_monthly", "day_count", "ground_limit")
    with FieldsFile(path) as file:
        half_hours = file.half_hours[: None if diurnal else 0]
    curves: Any = StoredArray(variables[:1], (half_hours.size, *variables[0].shape[1:]))
    others: list[Any] = [StoredArray([variable]) for variable in variables[1:]]
    return RminFields(half_hours, curves, *others)


class Curve(NamedTuple):
    """A cell's clear sky through the day."""

    hours: np.ndarray  # UTC, in the order of the cell's solar day, so they may lie outside 0 to 24
    r_min: np.ndarray
    samples: np.ndarray
    monthly: float


def read_rmin(
    store: Store, month: date, half_hour: int | None, rows: slice = slice(None), cols: slice = slice(None)
) -> np.ndarray | None:
    """A window of the field for a half hour of the UTC day (0 to 47), or of the monthly one for None.

    NaN where there is no value; None if the month has no file.
    """
    if not (info := rmin_info(store, month)):
        return None
    with FieldsFile(info.path) as file:
        if half_hour is not None and half_hour in file.half_hours:
            return file.values("r_min_diurnal", file.half_hours.tolist().index(half_hour), rows, cols)
        monthly = file.values("r_min_monthly", rows, cols)
    return monthly if half_hour is None else np.full_like(monthly, np.nan)


def read_curve(store: Store, month: date, row: int, col: int, lon: float) -> Curve | None:
    """The half hours in which a cell of the file had images; None if the month has no file with that cell."""
    if not (info := rmin_info(store, month)):
        return None
    with FieldsFile(info.path) as file:
        if any(at >= size for at, size in zip((row, col), file.shape("r_min_monthly"), strict=True)):
            return None
        r_min = file.values("r_min_diurnal", slice(None), row, col)
        samples = file.raw("diurnal_sample_count", slice(None), row, col)
        monthly = file.values("r_min_monthly", slice(row, row + 1), col)
        midnight = -lon / 15
        hours = (file.half_hours / 2 - midnight) % 24 + midnight
    order = [layer for layer in np.argsort(hours) if samples[layer]]
    return Curve(np.round(hours[order], 1), r_min[order], samples[order], float(monthly[0]))
