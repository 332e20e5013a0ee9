"""An image as (rows, columns), whatever axes a user's tool has added or swapped."""

from typing import Any

import numpy as np

from sdu_core.satellite.containers.dataset import FileVariable, Index
from sdu_core.satellite.file import Unusable


def plane(variable: FileVariable, rows: str, cols: str) -> FileVariable:
    """The variable on two named dimensions. Its others must have length one."""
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
