"""NetCDF and GeoTIFF, read by byte range and from many threads, which the netCDF C library does not allow.

A file is opened by its first bytes. Of the kinds that sdu does not open, it can tell the user what to do.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterator

from sdu_core.base.errors import reading
from sdu_core.base.settings import RunSettings
from sdu_core.satellite.containers.dataset import Dataset
from sdu_core.satellite.containers.file import LocalFile, S3File, ScanFile, explaining_errors

_HDF5 = b"\x89HDF\r\n\x1a\n"
_UNPACK = "is compressed as a whole. Unpack it, as with gunzip or unzip, and run again."
_PICTURE = "is a picture, not measured values. Give the NetCDF file or the GeoTIFF that it was drawn from."
_CONVERT = "is {}, which sdu does not read. Convert it to GeoTIFF or NetCDF, as with gdal_translate."
_OTHER_KINDS = {
    (b"\x1f\x8b", b"BZh", b"\xfd7zXZ", b"PK\x03\x04", b"7z\xbc\xaf", b"\x28\xb5\x2f\xfd", b"Rar!"): _UNPACK,
    (b"\x89PNG", b"\xff\xd8\xff", b"GIF8", b"%PDF"): _PICTURE,
    (b"GRIB",): _CONVERT.format("GRIB"),
    (b"\x0e\x03\x13\x01",): _CONVERT.format("HDF4"),
    (b"<VRTDataset",): _CONVERT.format("a virtual raster of GDAL"),
    (b"SQLite format",): _CONVERT.format("a GeoPackage"),
    (b"EHFA_HEADER",): _CONVERT.format("an ERDAS image"),
    (b"\0\0\0\x0cjP  ",): _CONVERT.format("JPEG 2000"),
    (b"ncols", b"NCOLS"): _CONVERT.format("an ASCII grid"),
    (b"\0\0\0\0\0\0\0\x04", b"\0\0\0\0\x04\0\0\0"): "is a McIDAS AREA file. Order it from CLASS as NetCDF.",
}


@contextlib.contextmanager
def open_scan_file(
    url: str, settings: RunSettings, size: int | None
) -> Iterator[tuple[ScanFile, Dataset | None]]:
    """Open a file's bytes, and its variables if it is NetCDF or TIFF. Errors inside get the file's name."""
    file = S3File(url, settings, size) if url.startswith("s3://") else LocalFile(url)
    with explaining_errors(file), opened_dataset(file) as dataset:
        yield file, dataset


@contextlib.contextmanager
def opened_dataset(file: ScanFile) -> Iterator[Dataset | None]:
    """Open a file's variables, or give None if it is neither NetCDF nor TIFF."""
    dataset = _open(file) if file.size else None
    with contextlib.closing(dataset) if dataset else contextlib.nullcontext():
        yield dataset


def other_kind(file: ScanFile) -> str | None:
    """What a file of another known format is and what to do with it, as words to follow its name."""
    return next((words for marks, words in _OTHER_KINDS.items() if file.head.startswith(marks)), None)


def _open(file: ScanFile) -> Dataset | None:
    head = file.head
    if head[:4] in (b"CDF\x01", b"CDF\x02", b"CDF\x05"):
        from sdu_core.satellite.containers.classic import ClassicDataset

        with reading(file.url, file.damaged, (ValueError, LookupError, OverflowError)):
            return ClassicDataset(file)
    if any(head.startswith(_HDF5, start) for start in (0, 512, 1024, 2048, 4096)):
        from sdu_core.satellite.containers.hdf5 import Hdf5Dataset

        return Hdf5Dataset(file)
    if head[:4] in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"):
        from sdu_core.satellite.containers.geotiff import TiffDataset

        return TiffDataset(file)
    return None
