"""A snow mask in CF NetCDF: which cells lie under snow on a day."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np

from sdu_core.base.errors import InputError
from sdu_core.satellite.containers import opened_dataset
from sdu_core.satellite.containers.dataset import Dataset, FileVariable, geographic_axes
from sdu_core.satellite.containers.file import LocalFile, explaining_errors
from sdu_core.science import solar

OLDEST_DAYS = 8  # a layer serves its own date and this many days less one after it


@dataclass(frozen=True)
class _Field:
    """A variable on latitude and longitude."""

    dataset: Dataset
    variable: FileVariable
    lat: FileVariable
    lon: FileVariable

    def text(self, key: str) -> str:
        """An attribute of the variable; empty if it has none."""
        return str(self.variable.attr(key, "")).strip()


def check_mask(path: Path) -> None:
    with _opened(path) as field:
        _layer_times(path, field)


def snow_cover(path: Path, day: date, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """Mark the cells under snow, by the pixel that holds each centre. What the mask lacks has no snow."""
    snow = np.zeros((lat.size, lon.size), bool)
    with _opened(path) as field:
        layer = _layer(_layer_times(path, field), day)
        rows, cols = _pixels(field.lat.values(), lat), _pixels(field.lon.values(), lon)
        if layer is None or (rows < 0).all() or (cols < 0).all():
            return snow
        inside = np.ix_(rows >= 0, cols >= 0)
        rows, cols = rows[rows >= 0], cols[cols >= 0]
        spans = {field.lat.dims[0]: rows, field.lon.dims[0]: cols}
        dims = field.variable.dims
        index = [slice(spans[dim].min(), spans[dim].max() + 1) if dim in spans else layer for dim in dims]
        window = field.variable.values(*index)
        if dims.index(field.lat.dims[0]) > dims.index(field.lon.dims[0]):
            window = window.T
        snow[inside] = _is_snow(field, window[np.ix_(rows - rows.min(), cols - cols.min())])
    return snow


def _fields_of(dataset: Dataset | None) -> dict[str, _Field]:
    """Every variable on latitude and longitude, by name."""
    if not dataset or not (axes := geographic_axes(dataset)):
        return {}
    lat, lon = axes
    variables = (dataset[name] for name in dataset.names if name not in (lat.name, lon.name))
    return {
        one.name: _Field(dataset, one, lat, lon)
        for one in variables
        if {*lat.dims, *lon.dims} <= set(one.dims)
    }


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[_Field]:
    with explaining_errors(file := LocalFile(str(path))), opened_dataset(file) as dataset:
        yield _snow_field(path, _fields_of(dataset))


def _snow_field(path: Path, fields: dict[str, _Field]) -> _Field:
    def mentions_snow(field: _Field) -> bool:
        words = (field.variable.name, *map(field.text, ("standard_name", "long_name", "flag_meanings")))
        return "snow" in " ".join(words).lower()

    found = list(filter(mentions_snow, fields.values())) or list(fields.values())
    if len(found) != 1:
        held = (
            f"several grids ({', '.join(fields)})" if fields else "no NetCDF grid on latitude and longitude"
        )
        raise InputError(f"--snow-mask {path} holds {held}. Give a file with one variable for snow.")
    if len(found[0].lat.shape) != 1 or len(found[0].variable.dims) > 3:
        raise InputError(
            f"--snow-mask {path} is not on the axes (time,) latitude and longitude. "
            "Regrid it, with `cdo remapnn` for one."
        )
    return found[0]


def _layer_times(path: Path, field: _Field) -> np.ndarray | None:
    """The layers' times in seconds since 1970; None for a mask without time, which holds always."""
    other = [dim for dim in field.variable.dims if dim not in (*field.lat.dims, *field.lon.dims)]
    if not other:
        return None
    if other[0] not in field.dataset or " since " not in str(field.dataset[other[0]].attr("units", "")):
        raise InputError(
            f"--snow-mask {path} has layers along {other[0]}, which are not dated. "
            "Give it a time axis with units such as 'days since 2024-01-01'."
        )
    return field.dataset[other[0]].times()


def _layer(times: np.ndarray | None, day: date) -> int | None:
    if times is None:
        return 0
    age = solar.midnight(day) // 86_400 - times // 86_400
    usable = np.flatnonzero((age >= 0) & (age < OLDEST_DAYS))
    return int(usable[age[usable].argmin()]) if usable.size else None


def _pixels(centres: np.ndarray, degrees: np.ndarray) -> np.ndarray:
    """The nearest pixel to each place, or -1 beyond the mask. Degrees wrap."""
    apart = np.abs((centres - degrees[:, None] + 180) % 360 - 180)
    step = np.median(np.abs(np.diff(centres))) if centres.size > 1 else 0.04
    return np.where(apart.min(axis=1) <= 0.51 * step, apart.argmin(axis=1), -1)


def _is_snow(field: _Field, values: np.ndarray) -> np.ndarray:
    """Tell which values are snow: a class that is named for it, or else a cover of at least half."""
    meanings = field.text("flag_meanings").lower().replace("-", "_").split()
    numbers = np.atleast_1d(field.variable.attr("flag_values", []))
    snowy = [
        number
        for number, meaning in zip(numbers, meanings, strict=False)
        if "snow" in meaning and not {"no", "not", "non", "free", "without"} & set(meaning.split("_"))
    ]
    if snowy:
        return np.isin(values, snowy)
    full = 100 if field.text("units").lower() in ("%", "percent") else 1
    return (values >= full / 2) & (values <= full)
