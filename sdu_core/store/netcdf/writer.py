"""Writes a NetCDF-4 file. It is built in memory, so a full disk is a plain write error.

For a small grid, declaring the variables costs far more than storing their values. Files of one kind
declare the same ones, so that is done once, and each file starts as a copy of this skeleton.
"""

import functools
import itertools
import pickle
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from sdu_core.base.atomic import write_bytes
from sdu_core.store.netcdf.tiles import PackedArray

_BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable."
_HDF5_VERSIONS = ("earliest", "v108")  # what every NetCDF-4 reader understands


@dataclass(frozen=True)
class Variable:
    """Values exactly as they are stored. With `chunks` they are compressed, and all-fill chunks left out."""

    dims: tuple[str, ...]
    data: Any  # an array, or for `write` a `PackedArray` with the same chunks and fill value
    attrs: Mapping[str, Any] = field(default_factory=dict)
    chunks: tuple[int, ...] | None = None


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
    """A file with the declared variables and no values. They come pickled, since a cache needs a key."""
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
    """Through h5py's low level, which takes a third of the time: attributes are most of a small file."""
    for key, value in attrs.items():
        if isinstance(value, str):
            if not value:
                continue
            array = np.array(value.encode(errors="replace"))  # fixed-length text is netCDF's NC_CHAR
        else:
            array = np.ascontiguousarray(np.int32(value) if isinstance(value, int) else value)
        kind = _hdf5_type(array.dtype)
        h5py.h5a.create(target, key.encode(), kind, _hdf5_space(array.shape)).write(array, mtype=kind)


_hdf5_type = functools.lru_cache(maxsize=256)(h5py.h5t.py_create)
_hdf5_space = functools.lru_cache(maxsize=16)(h5py.h5s.create_simple)
