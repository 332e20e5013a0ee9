"""Writes a NetCDF-4 file through xarray and the netCDF library, as the daily file is."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from sdu_core.base.atomic import replacing
from sdu_core.base.errors import StoreError
from sdu_core.base.machine import NETCDF_LOCK
from sdu_core.store.netcdf import Variable

_HEADER_BYTES = 200_000


def write_through_xarray(path: Path, variables: Mapping[str, Variable], attrs: Mapping[str, Any]) -> None:
    """As `ncfile.write`: the values are stored as they are, and the file appears whole or not at all."""
    dataset = xr.Dataset({name: _as_xarray(item) for name, item in variables.items()}, attrs=_classic(attrs))
    with replacing(path) as temporary:
        # The library calls every failure an "HDF error". Taking the room first gives the system's own cause.
        temporary.write_bytes(bytes(dataset.nbytes + _HEADER_BYTES))
        try:
            with NETCDF_LOCK:
                dataset.to_netcdf(temporary, engine="netcdf4")
        except RuntimeError as error:
            raise StoreError(f"cannot write {path}: {error}. Check the disk, and run again.") from error


def _as_xarray(variable: Variable) -> xr.Variable:
    attrs = _classic(variable.attrs)
    encoding: dict[str, Any] = {} if "_FillValue" in attrs else {"_FillValue": None}
    if variable.chunks:
        chunks = tuple(map(min, variable.chunks, variable.data.shape))
        encoding |= {"zlib": True, "complevel": 1, "shuffle": True, "chunksizes": chunks}
    return xr.Variable(variable.dims, variable.data, attrs, encoding)


def _classic(attrs: Mapping[str, Any]) -> dict[str, Any]:
    """In the types that every reader knows: text as characters, and whole numbers in 32 bits."""

    def convert(value: Any) -> Any:
        if isinstance(value, str):
            return value if value.isascii() else value.encode(errors="replace")
        return np.int32(value) if isinstance(value, int) else value

    return {key: convert(value) for key, value in attrs.items() if not isinstance(value, str) or value}
