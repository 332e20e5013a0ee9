"""Writes a NetCDF-4 file, through h5py or through xarray.

`write` builds the file in memory, so a full disk is a plain write error. It compresses chunks as HDF5's
shuffle and deflate filters would, so that any reader can open them. For a small grid, declaring the
variables costs far more than storing their values. Files of one kind declare the same ones, so that is
done once, and each file starts as a copy of this skeleton.
"""

import functools
import itertools
import pickle
import struct
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np
from isal import isal_zlib

from sdu_core.base.atomic import replacing, write_bytes
from sdu_core.base.errors import StoreError
from sdu_core.base.machine import NETCDF_LOCK

_BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable."
_HDF5_VERSIONS = ("earliest", "v108")  # what every NetCDF-4 reader understands

_hdf5_type = functools.lru_cache(maxsize=256)(h5py.h5t.py_create)
_hdf5_space = functools.lru_cache(maxsize=16)(h5py.h5s.create_simple)
_ZLIB_HEADER = b"\x78\x01"  # RFC 1950
_LONGEST_STORED_BLOCK = 65_535  # bytes (RFC 1951, section 3.2.4)
_SAMPLE_LINES, _SAMPLE_LENGTH = 16, 128  # the stretches of a plane that are tried, and the bytes of each
_INCOMPRESSIBLE = 0.97  # of its size, which a sample keeps
_HEADER_BYTES = 200_000


@dataclass(frozen=True)
class Variable:
    """Values exactly as they are stored. With `chunks` they are compressed, and all-fill chunks left out."""

    dims: tuple[str, ...]
    data: Any  # an array, or for `write` a `PackedArray` with the same chunks and fill value
    attrs: Mapping[str, Any] = field(default_factory=dict)
    chunks: tuple[int, ...] | None = None


class PackedArray:
    """An array that is only ever held compressed. Whole chunks are assigned to it, from any thread."""

    def __init__(self, shape: tuple[int, ...], dtype: Any, chunks: tuple[int, ...], fill: Any = None) -> None:
        self.shape, self.ndim, self.dtype, self.fill = shape, len(shape), np.dtype(dtype), fill
        self.chunks = tuple(map(min, chunks, shape))
        self.stored: dict[tuple[int, ...], bytes] = {}  # by corner, without the chunks that are all fill

    def __setitem__(self, index: tuple[slice, ...], values: np.ndarray) -> None:
        starts = [at.start or 0 for at in index]
        for within in itertools.product(*map(range, [0] * self.ndim, values.shape, self.chunks)):
            block = values[tuple(slice(at, at + size) for at, size in zip(within, self.chunks, strict=True))]
            corner = tuple(start + at for start, at in zip(starts, within, strict=True))
            if (first := block.flat[0]) != block.flat[-1] or (block != first).any():
                self.stored[corner] = _pack(block, self.chunks, self.fill or 0)
            elif self.fill is None or first != self.fill:
                self.stored[corner] = _pack_even(first, self.dtype, self.chunks)


class _Declaration(NamedTuple):
    """A variable without its values."""

    dims: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: str
    chunks: tuple[int, ...] | None
    attrs: dict[str, Any]


def write(
    path: Path,
    variables: Mapping[str, Variable],
    attrs: Mapping[str, Any],
    each: Callable[..., Iterable[Any]] = map,
) -> None:
    """Write a file atomically. A variable named after its one dimension is that dimension's coordinate.

    `each` may be a pool's `map`, to compress on several cores.
    """
    declared = {name: _declare(variable) for name, variable in variables.items()}
    with h5py.File.in_memory(_skeleton(pickle.dumps(declared)), libver=_HDF5_VERSIONS) as file:
        _set_attrs(file.id, attrs)
        for name, variable in variables.items():
            _store(h5py.h5d.open(file.id, name.encode()), variable.data, declared[name], each)
        image = _image(file)
    write_bytes(path, image)


def _declare(variable: Variable) -> _Declaration:
    data, attrs = variable.data, dict(variable.attrs)
    if "_FillValue" in attrs:
        attrs["_FillValue"] = data.dtype.type(attrs["_FillValue"])
    chunks = None if variable.chunks is None else tuple(map(min, variable.chunks, data.shape))
    return _Declaration(variable.dims, data.shape, data.dtype.str, chunks, attrs)


@functools.lru_cache(maxsize=32)
def _skeleton(pickled: bytes) -> bytes:
    """Build a file with the declared variables and no values. They come pickled, as a cache needs a key."""
    declared: dict[str, _Declaration] = pickle.loads(pickled)
    with h5py.File.in_memory(track_order=True, libver=_HDF5_VERSIONS) as file:
        datasets = {name: _create(file, name, variable) for name, variable in declared.items()}
        sizes = {dim: n for v in declared.values() for dim, n in zip(v.dims, v.shape, strict=True)}
        for number, (dim, size) in enumerate(sizes.items()):
            if dim not in datasets:
                datasets[dim] = file.create_dataset(dim, (size,), "f4")
            datasets[dim].make_scale(dim if dim in declared else f"{_BARE_DIMENSION}{size:10d}")
            datasets[dim].attrs["_Netcdf4Dimid"] = np.int32(number)
        for name, variable in declared.items():
            for axis, dim in enumerate(variable.dims):
                if dim != name:
                    h5py.h5ds.attach_scale(datasets[name].id, datasets[dim].id, axis)
        return _image(file)


def _image(file: h5py.File) -> bytes:
    file.flush()
    return file.id.get_file_image()


def _create(file: h5py.File, name: str, variable: _Declaration) -> h5py.Dataset:
    packing = {"chunks": variable.chunks, "shuffle": True, "compression": 1} if variable.chunks else {}
    fill = variable.attrs.get("_FillValue")
    dataset = file.create_dataset(
        name, variable.shape, variable.dtype, fillvalue=fill, track_order=True, **packing
    )
    _set_attrs(dataset.id, variable.attrs)
    return dataset


def _store(
    dataset: h5py.h5d.DatasetID,
    data: np.ndarray | PackedArray,
    variable: _Declaration,
    each: Callable[..., Iterable[Any]],
) -> None:
    if not isinstance(data, PackedArray):
        if variable.chunks is None:
            dataset.write(h5py.h5s.ALL, h5py.h5s.ALL, np.asarray(data, order="C"), _hdf5_type(data.dtype))
            return
        data = _packed(data, variable.chunks, variable.attrs.get("_FillValue"), each)
    for corner, chunk in sorted(data.stored.items()):
        dataset.write_direct_chunk(corner, chunk)


def _packed(
    data: np.ndarray, chunks: tuple[int, ...], fill: Any, each: Callable[..., Iterable[Any]]
) -> PackedArray:
    packed = PackedArray(data.shape, data.dtype, chunks, fill)

    def pack_row(corner: tuple[int, ...]) -> None:
        row = (*(slice(at, at + size) for at, size in zip(corner, chunks, strict=False)), slice(None))
        packed[row] = data[row]

    list(each(pack_row, itertools.product(*map(range, [0] * data.ndim, data.shape, chunks[:-1]))))
    return packed


def _set_attrs(target: h5py.h5f.FileID | h5py.h5d.DatasetID, attrs: Mapping[str, Any]) -> None:
    """Write attributes through h5py's low level, in a third of the time. They are most of a small file."""
    for key, value in attrs.items():
        if isinstance(value, str):
            if not value:
                continue
            array = np.array(value.encode(errors="replace"))  # fixed-length text is netCDF's NC_CHAR
        else:
            array = np.ascontiguousarray(np.int32(value) if isinstance(value, int) else value)
        kind = _hdf5_type(array.dtype)
        h5py.h5a.create(target, key.encode(), kind, _hdf5_space(array.shape)).write(array, mtype=kind)


@functools.lru_cache(maxsize=256)
def _pack_even(value: Any, dtype: np.dtype, chunks: tuple[int, ...]) -> bytes:
    """Compress a chunk of a single value, as most chunks of counts are."""
    return _pack(np.full(chunks, value, dtype), chunks, value)


def _pack(block: np.ndarray, chunks: tuple[int, ...], fill: Any) -> bytes:
    whole = block
    if block.shape != chunks:
        whole = np.full(chunks, fill, block.dtype)
        whole[tuple(map(slice, block.shape))] = block
    words = whole.view(f"<u{whole.itemsize}")
    planes = np.empty((whole.itemsize, whole.size), np.uint8)
    for index, plane in enumerate(planes):
        np.right_shift(words, 8 * index, out=plane.reshape(chunks), casting="unsafe")
    return _deflate(planes)


def _deflate(planes: np.ndarray) -> bytes:
    """Compress planes of bytes. Noisy low bytes are left as they are, which saves both room and time."""
    low, everything = planes[0], planes.reshape(-1).data
    if len(planes) == 1 or low.size > _LONGEST_STORED_BLOCK or not _is_noise(low):
        return isal_zlib.compress(everything, 1)
    stored_block = struct.pack("<BHH", 0, low.size, low.size ^ 0xFFFF), low.data
    rest = isal_zlib.compress(everything[low.size :], 1, -isal_zlib.MAX_WBITS)  # without header or checksum
    return b"".join([_ZLIB_HEADER, *stored_block, rest, struct.pack(">I", isal_zlib.adler32(everything))])


def _is_noise(plane: np.ndarray) -> bool:
    if (step := plane.size // _SAMPLE_LINES) < 2 * _SAMPLE_LENGTH:
        return False
    sample = plane[: step * _SAMPLE_LINES].reshape(_SAMPLE_LINES, step)[:, :_SAMPLE_LENGTH].tobytes()
    return len(isal_zlib.compress(sample, 1)) > _INCOMPRESSIBLE * len(sample)


def write_through_xarray(path: Path, variables: Mapping[str, Variable], attrs: Mapping[str, Any]) -> None:
    """Write the same file as `write` does, through xarray and the netCDF library."""
    import xarray as xr  # checking a day needs no xarray

    dataset = xr.Dataset({name: _for_xarray(item) for name, item in variables.items()}, attrs=_classic(attrs))
    with replacing(path) as temporary:
        # The library calls every failure an "HDF error". Taking the room first gives the system's own cause.
        temporary.write_bytes(bytes(dataset.nbytes + _HEADER_BYTES))
        try:
            with NETCDF_LOCK:
                dataset.to_netcdf(temporary, engine="netcdf4")
        except RuntimeError as error:
            raise StoreError(f"cannot write {path}: {error}. Check the disk, and run again.") from error


def _for_xarray(variable: Variable) -> tuple[Any, ...]:
    attrs = _classic(variable.attrs)
    encoding: dict[str, Any] = {} if "_FillValue" in attrs else {"_FillValue": None}
    if variable.chunks:
        chunks = tuple(map(min, variable.chunks, variable.data.shape))
        encoding |= {"zlib": True, "complevel": 1, "shuffle": True, "chunksizes": chunks}
    return variable.dims, variable.data, attrs, encoding


def _classic(attrs: Mapping[str, Any]) -> dict[str, Any]:
    """Convert attributes to the types that every reader knows: characters, and 32-bit whole numbers."""

    def convert(value: Any) -> Any:
        if isinstance(value, str):
            return value if value.isascii() else value.encode(errors="replace")
        return np.int32(value) if isinstance(value, int) else value

    return {key: convert(value) for key, value in attrs.items() if not isinstance(value, str) or value}
