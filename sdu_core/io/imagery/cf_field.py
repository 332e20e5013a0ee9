"""A NetCDF variable on latitude and longitude: where its pixels lie, and when they were seen."""

from __future__ import annotations

import re
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from sdu_core.base.errors import ScanError
from sdu_core.io.imagery.raster import Field, Raster, commonest
from sdu_core.io.imagery.regrid import footprint, regrid_points

if TYPE_CHECKING:
    from sdu_core.base.grid import Bbox, Grid
    from sdu_core.io.imagery.file import ScanFile
    from sdu_core.io.imagery.netcdf.dataset import Dataset, FileVariable

_STAMP = re.compile(
    r"(?<!\d)((?:19|20)\d\d)[-._]?(\d\d)[-._]?(\d\d)[-._T ]?(\d\d)[-._:h]?(\d\d)(?:[-._:]?(\d\d))?(?!\d)"
)
_TIME_ATTRIBUTES = ("start_time", "time_coverage_start", "nominal_product_time")


def time_in_name(name: str) -> datetime | None:
    """A date and time written year first, such as 201408011200 or 2014-08-01T12:00; taken as UTC."""
    if not (match := _STAMP.search(name)):
        return None
    try:
        year, month, day, hour, minute, second = map(int, match.groups("0"))
        return datetime(year, month, day, hour, minute, second, tzinfo=UTC)
    except ValueError:
        return None


def fields_of(file: ScanFile) -> dict[str, CfField]:
    """Every variable on latitude and longitude, by name. None is found in a file that is not NetCDF."""
    if (dataset := file.netcdf) is None:
        return {}
    variables = [dataset[name] for name in dataset.names]
    lat, lon = _axis(variables, "latitude", "north"), _axis(variables, "longitude", "east")
    if lat is None or lon is None or lat.shape.count(0) or lon.shape.count(0):
        return {}
    place = {*lat.dims, *lon.dims}
    return {
        variable.name: CfField(file, dataset, variable, lat, lon)
        for variable in variables
        if len(place) == 2 and place <= set(variable.dims) and variable.name not in (lat.name, lon.name)
    }


def _axis(variables: list[FileVariable], name: str, direction: str) -> FileVariable | None:
    def clues(variable: FileVariable) -> int:
        units = str(variable.attr("units", "")).lower()
        named = variable.name.lower() in (name, name[:3]) or variable.attr("standard_name") == name
        return 2 * named + bool(re.fullmatch(f"degrees?_?({direction}|{direction[0]})", units))

    best = max((variable for variable in variables if len(variable.shape) in (1, 2)), key=clues, default=None)
    return best if best is not None and clues(best) else None


@dataclass(frozen=True)
class CfField:
    file: ScanFile
    dataset: Dataset
    variable: FileVariable
    lat: FileVariable
    lon: FileVariable

    def text(self, key: str) -> str:
        """An attribute of the variable; empty if it has none."""
        return str(self.variable.attr(key, "")).strip()

    def start(self) -> datetime:
        """From the time coordinate, else from the attributes, else from the file's name."""
        self._check_one_image()
        if (clock := self._clock) and np.isfinite(seconds := clock.times().item()):
            return datetime.fromtimestamp(round(seconds), UTC)
        for key in _TIME_ATTRIBUTES:
            if text := self.text(key) or str(self.dataset.attr(key, "")).strip():
                moment = datetime.fromisoformat(text.removesuffix("UTC").strip())
                return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
        if named := time_in_name(self.file.name):
            return named
        raise ScanError(
            f"{self.file.url} does not say when it was taken. Give it a time coordinate, "
            "or put the time in UTC in its name, like scan_202407151500.nc."
        )

    @cached_property
    def _clock(self) -> FileVariable | None:
        """The time coordinate: one of the variable's dimensions, or else a single number."""
        variables = (self.dataset[name] for name in self.dataset.names)
        dated = [one for one in variables if " since " in str(one.attr("units", "")) and len(one.shape) < 2]
        own = [one for one in dated if one.dims and one.dims[0] in self._other_sizes]
        return next(iter(own or [one for one in dated if one.shape in ((), (1,))]), None)

    @property
    def _place(self) -> tuple[str, ...]:
        """The dimensions of rows and columns."""
        return tuple(dict.fromkeys((*self.lat.dims, *self.lon.dims)))

    @property
    def _other_sizes(self) -> dict[str, int]:
        sizes = zip(self.variable.dims, self.variable.shape, strict=True)
        return {dim: size for dim, size in sizes if dim not in self._place}

    def _check_one_image(self) -> None:
        for dim, size in self._other_sizes.items():
            if size == 0:
                raise self.file.damaged(f"its dimension {dim} is empty")
            if size > 1 and self._clock and self._clock.dims == (dim,):
                raise ScanError(
                    f"{self.file.url} holds {size} times, and sdu reads one scan from a file. Split it with "
                    f"`mkdir scans; cdo splitsel,1 '{self.file.name}' scans/scan_` and use --source scans."
                )
            if size > 1:
                raise ScanError(
                    f"{self.file.url} holds {size} images along {dim}, and sdu reads one from a file. "
                    f"Cut one out with `ncks -d {dim},0 '{self.file.name}' scan.nc`."
                )

    def _window(self, rows: slice, cols: slice) -> np.ndarray:
        wanted, dims = dict(zip(self._place, (rows, cols), strict=True)), self.variable.dims
        values = self.variable.values(*(wanted.get(dim, 0) for dim in dims))
        return values if dims.index(self._place[0]) < dims.index(self._place[1]) else values.T

    def footprint(self) -> Bbox | None:
        lat, lon = self.lat.values(), self.lon.values()
        return footprint(lat[[0, -1], None] if lat.ndim == 1 else lat, lon)

    def on_grid(
        self, grid: Grid, *, classes: bool = False, highest: float = np.inf
    ) -> tuple[Field, np.ndarray]:
        """Each cell's mean, or its commonest class, and whether the raster reaches it.

        Pixels above `highest` count as missing.
        """

        def window(rows: slice, cols: slice) -> np.ndarray:
            values = self._window(rows, cols)
            return np.where(values <= highest, values, np.nan).astype(np.float32, copy=False)

        lat, lon = self.lat.values(), self.lon.values()
        if lat.ndim == lon.ndim == 1:
            raster = Raster(grid, lat, lon, interpolate=not classes)
            return (raster.commonest if classes else raster.mean)(window), raster.covered
        pixels = window(slice(None), slice(None))
        placed = regrid_points(grid, lat, lon, pixels)
        if not classes:
            return placed.values, placed.covered
        winners = commonest(
            pixels, lambda mask: regrid_points(grid, lat, lon, mask.astype(np.float32)).values
        )
        return winners, placed.covered
