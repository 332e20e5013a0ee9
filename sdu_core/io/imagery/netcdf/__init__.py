"""NetCDF read by byte range and from many threads, neither of which the netCDF C library allows."""

from __future__ import annotations

from typing import TYPE_CHECKING

from sdu_core.base.faults import reading

if TYPE_CHECKING:
    from sdu_core.io.imagery.file import ScanFile
    from sdu_core.io.imagery.netcdf.dataset import Dataset

_HDF5 = b"\x89HDF\r\n\x1a\n"


def open_dataset(file: ScanFile) -> Dataset | None:
    """None if the file is not NetCDF."""
    if file.head[:4] in (b"CDF\x01", b"CDF\x02", b"CDF\x05"):
        from sdu_core.io.imagery.netcdf.classic import ClassicDataset

        with reading(file.url, file.damaged, (ValueError, LookupError, OverflowError)):
            return ClassicDataset(file)
    if any(file.head.startswith(_HDF5, start) for start in (0, 512, 1024, 2048, 4096)):
        from sdu_core.io.imagery.netcdf.hdf5 import Hdf5Dataset

        return Hdf5Dataset(file)
    return None
