"""What all containers have in common: variables, and CF's rules for their values, times and axes."""

from __future__ import annotations

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any

import numpy as np

from sdu_core.base.errors import Malformed
from sdu_core.satellite.containers.file import Unusable

if TYPE_CHECKING:
    from sdu_core.satellite.containers.chunks import Chunks
    from sdu_core.satellite.containers.file import ScanFile

Index = int | slice
FILL_CODES = 9999  # from here up, and from -99 down, a number is fill that the file does not declare
_DIRECTIONS = {"latitude": "north", "longitude": "east"}
_SECONDS = {"d": 86_400, "h": 3600, "min": 60, "s": 1, "ms": 1e-3, "milli": 1e-3, "micro": 1e-6, "n": 1e-9}
_USUAL_UNITS = "Give it units like 'seconds since 2000-01-01 12:00:00'."
_SINCE = re.compile(
    r"(?i)\s*(min|milli|micro|ms|[dhsn])\w* +since +(\d+)-(\d+)-(\d+)"
    r"(?:[ T]+(\d+)(?::(\d+))?(?::([\d.]+))?)? *(?:Z|UTC|GMT)? *(?:([+-])(\d\d?):?(\d\d)?)?\s*"
)


class Dataset(ABC):
    """The variables and the global attributes of an open file."""

    @property
    @abstractmethod
    def names(self) -> list[str]: ...

    @abstractmethod
    def __getitem__(self, name: str) -> FileVariable: ...

    def __contains__(self, name: str) -> bool:
        return name in self.names

    @abstractmethod
    def attr(self, key: str, default: Any = None) -> Any:
        """Return a global attribute: text as str, one number as a numpy scalar, several as an array."""

    def preload(self, names: Iterable[str]) -> None:  # noqa: B027
        """Say which variables will be used, so that their descriptions are fetched together."""

    def close(self) -> None:  # noqa: B027
        """Release what the format's library holds."""


class FileVariable(ABC):
    """A variable of an open file. Its values are read only when they are asked for."""

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype  # in this machine's byte order
    chunk_shape: tuple[int, ...] | None = None

    @property
    @abstractmethod
    def dims(self) -> tuple[str, ...]: ...

    @abstractmethod
    def attr(self, key: str, default: Any = None) -> Any:
        """Return an attribute: text as str, one number as a numpy scalar, several as an array."""

    @abstractmethod
    def raw(self, *index: Index) -> np.ndarray:
        """A window's values as they are stored."""

    def number(self, key: str, default: float = math.nan) -> float:
        """An attribute that must be one number, though it may be written as text."""
        try:
            return float(self.attr(key, default))
        except (TypeError, ValueError):
            raise Malformed(f"the {key} of {self.name} is not a number") from None

    def chunks(self) -> Chunks | None:
        """Direct access to the compressed chunks; None unless they are in a form that sdu can decode."""
        return None

    def values(self, *index: Index) -> np.ndarray:
        """A window unpacked to floats, with NaN for missing."""
        return self.unpack(self.raw(*index))

    def unpack(self, raw: np.ndarray) -> np.ndarray:
        stored = raw.view(self.number_type)
        low, high = self.valid_range
        valid = (stored >= low) & (stored <= high)
        for fill in self.fills:
            valid &= stored != fill
        narrow = raw.dtype == np.float32 or (raw.itemsize <= 2 and raw.ndim > 1)
        values: np.ndarray = np.array(stored, np.float32 if narrow else np.float64)
        scale, offset = self.packing
        if (scale, offset) != (1, 0):
            values *= scale
            values += offset
        values[~valid] = np.nan
        return values

    def times(self) -> np.ndarray:
        """The values as seconds since 1970, going by the units."""
        return to_seconds(self.values(), str(self.attr("units", "")))

    @property
    def number_type(self) -> np.dtype:
        """`dtype`, made unsigned where the attribute `_Unsigned` says so."""
        if self.dtype.kind == "i" and str(self.attr("_Unsigned", "")).lower() == "true":
            return np.dtype(f"u{self.dtype.itemsize}")
        return self.dtype

    @property
    def packing(self) -> tuple[float, float]:
        return self.number("scale_factor", 1), self.number("add_offset", 0)

    @property
    def fills(self) -> list[Any]:
        """The stored numbers that mean missing."""
        fills = [*self._numbers("_FillValue"), *self._numbers("missing_value")]
        if not fills and self.dtype.kind == "f":
            return [self.dtype.type(9.969209968386869e36)]  # netCDF's default
        return fills

    @property
    def valid_range(self) -> tuple[Any, Any]:
        """The lowest and the highest stored number that is valid."""
        keys = ("valid_range", "valid_min", "valid_max")
        # Tools that unpack to floats leave the range of the packed integers behind, which no longer applies.
        kinds = {np.asarray(value).dtype.kind for key in keys if (value := self.attr(key)) is not None}
        if not kinds or ("f" in kinds) != (self.dtype.kind == "f"):
            return -math.inf, math.inf
        both, low, high = map(self._numbers, keys)
        if len(both) == 2:
            return both[0], both[1]
        return (low or [-math.inf])[0], (high or [math.inf])[0]

    def _numbers(self, key: str) -> list[Any]:
        numbers = np.atleast_1d(self.attr(key, []))
        if numbers.dtype.kind == "i" and self.number_type.kind == "u":
            numbers = numbers.astype(self.number_type)  # -1 stands for the highest unsigned number
        elif numbers.dtype.kind == self.dtype.kind == "f":
            numbers = numbers.astype(self.dtype)
        return list(numbers) if numbers.dtype.kind in "iuf" else []


def to_seconds(values: np.ndarray, units: str) -> np.ndarray:
    """Times in CF units such as "hours since 2000-1-1", as seconds since 1970."""
    if not (match := _SINCE.fullmatch(units)):
        raise Unusable(f"has its time in the unknown units {units!r}. {_USUAL_UNITS}")
    unit, year, month, day, hour, minute, second, sign, zone_hour, zone_minute = match.groups("0")
    zone = (int(zone_hour) * 3600 + int(zone_minute) * 60) * (-1 if sign == "-" else 1)
    try:
        epoch = datetime(int(year), int(month), int(day), int(hour), int(minute), tzinfo=UTC).timestamp()
        epoch += float(second)
    except (ValueError, OverflowError):
        raise Unusable(f"has its time in the impossible units {units!r}. {_USUAL_UNITS}") from None
    return epoch - zone + np.asarray(values, np.float64) * _SECONDS[unit.lower()]


def decode_attr(value: Any) -> Any:
    """An attribute in the form that `attr` promises."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.reshape(-1)[0]
    return value.decode(errors="replace").rstrip("\0") if isinstance(value, bytes) else value


def read_unchunked(
    file: ScanFile, start: int, shape: tuple[int, ...], dtype: np.dtype, index: tuple[Index, ...]
) -> np.ndarray:
    """A window of an array that lies in one piece at `start`. Whole rows are read."""
    index += (slice(None),) * (len(shape) - len(index))
    if len(shape) > 1 and not isinstance(index[0], slice):
        start += range(shape[0])[index[0]] * math.prod(shape[1:]) * dtype.itemsize
        return read_unchunked(file, start, shape[1:], dtype, index[1:])
    if len(shape) > 1 and isinstance(index[0], slice):
        rows = range(shape[0])[index[0]]
        if len(rows) < 2 or rows.step == 1:
            start += rows.start * math.prod(shape[1:]) * dtype.itemsize
            shape, index = (len(rows), *shape[1:]), (slice(None), *index[1:])
        else:
            return np.stack([read_unchunked(file, start, shape, dtype, (row, *index[1:])) for row in rows])
    stop = start + math.prod(shape) * dtype.itemsize
    if stop > file.size:
        raise file.cut_short(stop)
    whole = np.frombuffer(file.read(start, stop), dtype).reshape(shape)
    return np.array(whole[index], dtype.newbyteorder("="), order="C")


def geographic_axes(dataset: Dataset) -> tuple[FileVariable, FileVariable] | None:
    """Find latitude and longitude by CF's rules or their usual names, if they span two dimensions."""
    variables = [
        one for name in dataset.names if len((one := dataset[name]).shape) in (1, 2) and all(one.shape)
    ]
    if not variables:
        return None
    lat, lon = (max(variables, key=lambda one: names_axis(one, axis)) for axis in _DIRECTIONS)
    found = names_axis(lat, "latitude") and names_axis(lon, "longitude") and len(lat.shape) == len(lon.shape)
    return (lat, lon) if found and len({*lat.dims, *lon.dims}) == 2 else None


def names_axis(variable: FileVariable, axis: str) -> int:
    """How surely a variable is the latitude or the longitude; 0 if nothing suggests it."""
    direction, units = _DIRECTIONS[axis], str(variable.attr("units", "")).lower()
    named = variable.name.lower() in (axis, axis[:3]) or variable.attr("standard_name") == axis
    return 2 * named + bool(re.fullmatch(f"degrees?_?({direction}|{direction[0]})", units))


def plane(variable: FileVariable, rows: str, cols: str) -> FileVariable:
    """View an image as (rows, columns), whatever axes a tool has swapped or added with length one."""
    dims = variable.dims
    if not any(dims):  # plain HDF5 names none
        return variable if len(dims) == 2 else _Plane(variable, len(dims) - 2, len(dims) - 1)
    if rows not in dims or cols not in dims:
        raise Unusable(
            f"has {variable.name} on other dimensions than {rows} and {cols}. Save it without that variable."
        )
    return variable if dims == (rows, cols) else _Plane(variable, dims.index(rows), dims.index(cols))


class _Plane(FileVariable):
    def __init__(self, whole: FileVariable, rows: int, cols: int) -> None:
        self._whole, self._axes = whole, (rows, cols)
        self.name, self.dtype = whole.name, whole.dtype
        self.shape = (whole.shape[rows], whole.shape[cols])
        self.chunk_shape = whole.chunk_shape and (whole.chunk_shape[rows], whole.chunk_shape[cols])

    @property
    def dims(self) -> tuple[str, ...]:
        return tuple(self._whole.dims[axis] for axis in self._axes)

    def attr(self, key: str, default: Any = None) -> Any:
        return self._whole.attr(key, default)

    def raw(self, *index: Index) -> np.ndarray:
        placed = dict(zip(self._axes, (*index, slice(None), slice(None)), strict=False))
        window = self._whole.raw(*(placed.get(axis, 0) for axis in range(len(self._whole.shape))))
        return np.ascontiguousarray(window.T) if self._axes[0] > self._axes[1] else window
