"""Windows of the store's int16 variables, inflated straight into the caller's array. Needs numba."""

import numba
import numpy as np

from sdu_core.base.packing import FILL
from sdu_core.io.ncfile import Reader


def read_into(out: np.ndarray, file: Reader, name: str, *index: int | slice, scale: float = 1.0) -> None:
    """Fill `out` with a window whose last two axes are slices. `out` may lack leading axes of length one.

    An int16 `out` gets the values as stored. A float32 one gets them times `scale`, with NaN for `FILL`.
    """
    is_float = out.dtype.kind == "f"
    factor, missing = out.dtype.type(scale), out.dtype.type(np.nan if is_float else FILL)
    layers = out if out.ndim == 3 else out[None]
    for chunk, source, target in file.pieces(name, *index):
        layer = layers[target[0].start if len(target) == 3 else 0]
        if isinstance(chunk, np.ndarray):
            (top, _), (left, _), rows, cols = ((at.start, at.stop) for at in (*source[-2:], *target[-2:]))
            _join(chunk.reshape(2, *chunk.shape[-2:]), top, left, layer, rows, cols, factor, missing)
        else:
            layer[target[-2:]] = missing if chunk == FILL else chunk * factor


@numba.njit(cache=True, nogil=True)
def _join(
    planes: np.ndarray,
    top: int,
    left: int,
    out: np.ndarray,
    rows: tuple[int, int],
    cols: tuple[int, int],
    factor: float,
    missing: float,
) -> None:
    """Join low and high bytes, from (`top`, `left`) of a chunk, into a window of `out`."""
    for row in range(rows[1] - rows[0]):
        low, high = planes[0, top + row][left:], planes[1, top + row][left:]
        line = out[rows[0] + row][cols[0] : cols[1]]
        for col in range(line.size):
            word = np.int16(np.uint16(high[col]) << 8 | np.uint16(low[col]))
            line[col] = missing if word == FILL else word * factor
