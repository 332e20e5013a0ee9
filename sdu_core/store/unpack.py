"""Joins the shuffled bytes of the store's int16 chunks straight into the caller's array. Needs numba."""

from collections.abc import Iterable

import numba
import numpy as np

from sdu_core.store.netcdf import Piece


def place_pieces(out: np.ndarray, pieces: Iterable[Piece]) -> None:
    """Fill `out` with a window whose last two axes are slices. `out` may lack leading axes of length one."""
    layers = out if out.ndim == 3 else out[None]
    for chunk, source, target in pieces:
        layer = layers[target[0].start if len(target) == 3 else 0]
        if isinstance(chunk, np.ndarray):
            (top, _), (left, _), rows, cols = ((at.start, at.stop) for at in (*source[-2:], *target[-2:]))
            _join(chunk.reshape(2, *chunk.shape[-2:]), top, left, layer, rows, cols)
        else:
            layer[target[-2:]] = chunk


@numba.njit(cache=True, nogil=True)
def _join(
    planes: np.ndarray, top: int, left: int, out: np.ndarray, rows: tuple[int, int], cols: tuple[int, int]
) -> None:
    """Join low and high bytes, from (`top`, `left`) of a chunk, into a window of `out`."""
    for row in range(rows[1] - rows[0]):
        low, high = planes[0, top + row][left:], planes[1, top + row][left:]
        line = out[rows[0] + row][cols[0] : cols[1]]
        for col in range(line.size):
            line[col] = np.int16(np.uint16(high[col]) << 8 | np.uint16(low[col]))
