"""A GeoTIFF in the guise of a NetCDF file, so that everything after the container is shared."""

from __future__ import annotations

import contextlib
import re
import threading
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sdu_core.base.errors import InputError, Malformed, optional_import, raise_if_machine
from sdu_core.satellite.containers.dataset import Dataset, FileVariable, Index
from sdu_core.satellite.containers.file import ScanFile, Unusable

_GLOBAL = "NC_GLOBAL#"  # GDAL puts this before the global attributes of a NetCDF file that it converts
_PACKING = ("scale_factor", "add_offset", "_FillValue")
_STALE = (*_PACKING, "missing_value", "valid_range", "valid_min", "valid_max", "_Unsigned", "grid_mapping")
_opening = threading.Lock()  # warnings.catch_warnings is not thread-safe


@dataclass(eq=False)
class _TiffVariable(FileVariable):
    name: str
    dimensions: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: np.dtype
    attrs: dict[str, Any]
    read: Callable[..., np.ndarray]
    chunk_shape: tuple[int, ...] | None = None

    @classmethod
    def holding(cls, name: str, values: np.ndarray, attrs: dict[str, Any]) -> _TiffVariable:
        return cls(name, (name,) * values.ndim, values.shape, values.dtype, attrs, lambda *at: values[at])

    @property
    def dims(self) -> tuple[str, ...]:
        return self.dimensions

    def attr(self, key: str, default: Any = None) -> Any:
        return self.attrs.get(key, default)

    def raw(self, *index: Index) -> np.ndarray:
        return self.read(*index)


class TiffDataset(Dataset):
    """A variable for each band, with `x`, `y` and `crs` if the file is georeferenced."""

    def __init__(self, file: ScanFile) -> None:
        try:
            self._rasterio = optional_import("rasterio", "geotiff", "is a TIFF file. Reading it")
        except InputError as error:  # a stray TIFF in a folder of scans must not stop a run
            raise Unusable(str(error)) from None
        self._url, self._lock = file.url, threading.Lock()
        with contextlib.ExitStack() as opened, self._reading(), _opening, warnings.catch_warnings():
            warnings.simplefilter("ignore", self._rasterio.errors.NotGeoreferencedWarning)
            if file.remote:
                memory = opened.enter_context(self._rasterio.MemoryFile(file.read(0, file.size)))
                self._tiff = memory.open(driver="GTiff")
            else:  # by its path, so that GDAL finds a projection that was saved beside it
                self._tiff = self._rasterio.open(Path(file.url).absolute(), driver="GTiff")
            opened.callback(self._tiff.close)
            self._tags = self._tiff.tags()
            self._variables = {one.name: one for one in (*self._bands(), *self._coordinates())}
            self._opened = opened.pop_all()

    @property
    def names(self) -> list[str]:
        return list(self._variables)

    def __getitem__(self, name: str) -> FileVariable:
        return self._variables[name]

    def attr(self, key: str, default: Any = None) -> Any:
        return self._tags.get(_GLOBAL + key, self._tags.get(key, default))

    def close(self) -> None:
        self._opened.close()

    @contextlib.contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except self._rasterio.errors.RasterioIOError as error:
            cause = str(error.__cause__ or error)
            raise_if_machine(OSError(cause), self._url)  # by the text, for GDAL's `errno` is not the system's
            if "missing codec" in cause:
                raise Unusable(
                    f"is compressed in a way that GDAL lacks ({cause}). Save it with DEFLATE."
                ) from None
            raise Malformed(f"GDAL says: {cause.rstrip('.')}") from None

    def _bands(self) -> Iterator[_TiffVariable]:
        tiff = self._tiff
        roles = [role.name for role in tiff.colorinterp]
        if "green" in roles or "palette" in roles:
            raise Unusable(
                "is a colour picture, not measured values. Save the band's own values as one band."
            )
        bands = [band for band, role in zip(tiff.indexes, roles, strict=True) if role != "alpha"]
        taken = {"x", "y", "crs"}
        for band in bands:
            # rioxarray writes the attributes of a single array as those of the file.
            tags = (self._tags if len(bands) == 1 else {}) | tiff.tags(band)
            described = tiff.descriptions[band - 1] or ""
            name = tags.get("NETCDF_VARNAME") or (described if re.fullmatch(r"\w+", described) else "")
            name = f"Band{band}" if not name or name in taken else name
            taken.add(name)
            attrs = {"long_name": described, "units": tiff.units[band - 1] or ""}
            attrs |= {key: text for key, text in tags.items() if key not in _STALE} | self._packing(
                band, tags
            )
            dtype, block = np.dtype(tiff.dtypes[band - 1]), tiff.block_shapes[band - 1]
            yield _TiffVariable(name, ("y", "x"), tiff.shape, dtype, attrs, self._reader(band), block)

    def _packing(self, band: int, tags: dict[str, str]) -> dict[str, Any]:
        """Give a band's scale, offset and fill: GDAL's own, or the copied tags for integers without them."""
        tiff, dtype = self._tiff, np.dtype(self._tiff.dtypes[band - 1])
        scale, offset, fill = tiff.scales[band - 1], tiff.offsets[band - 1], tiff.nodatavals[band - 1]
        with contextlib.suppress(ValueError):
            if (scale, offset) == (1, 0) and dtype.kind in "iu":
                scale, offset = float(tags.get("scale_factor", 1)), float(tags.get("add_offset", 0))
            if fill is None and "_FillValue" in tags:
                fill = float(tags["_FillValue"])
        packing: dict[str, Any] = {"scale_factor": scale, "add_offset": offset}
        if fill is not None and np.isfinite(fill):
            with np.errstate(over="ignore", invalid="ignore"):
                packing["_FillValue"] = np.array(fill if dtype.kind == "f" else int(fill)).astype(dtype)[()]
        return packing

    def _reader(self, band: int) -> Callable[..., np.ndarray]:
        def read(rows: slice = slice(None), cols: slice = slice(None)) -> np.ndarray:
            window = [
                part.indices(size)[:2] for part, size in zip((rows, cols), self._tiff.shape, strict=True)
            ]
            with self._lock, self._reading():
                return self._tiff.read(band, window=tuple(window))

        return read

    def _coordinates(self) -> Iterator[_TiffVariable]:
        import pyproj

        tiff, place = self._tiff, self._tiff.transform
        if not tiff.crs or place.is_identity:
            return
        if place.b or place.d:
            raise Unusable("has rotated pixels. Put north up, as with gdalwarp -t_srs EPSG:4326.")
        crs = pyproj.CRS.from_wkt(tiff.crs.to_wkt(version="WKT2_2019"))
        mapping = crs.to_cf()
        if "+sweep=x" in mapping["crs_wkt"]:
            mapping["sweep_angle_axis"] = "x"
        yield _TiffVariable.holding("crs", np.array(0), mapping)
        for name, first, step, size, degrees in (
            ("y", place.f, place.e, tiff.height, "degrees_north"),
            ("x", place.c, place.a, tiff.width, "degrees_east"),
        ):
            units = {"units": degrees} if crs.is_geographic else {}
            yield _TiffVariable.holding(name, first + step * (np.arange(size) + 0.5), units)
