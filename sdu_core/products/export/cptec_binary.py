"""The binary layout of CPTEC/INPE's sunshine product.

No header; 1800 × 1800 little-endian uint16 in tenths of an hour; the first cell is at 21.96 N, 100 W and
rows run from north to south. CPTEC writes 0 for both no sun and no data. sdu writes 65535 for no data.
"""

import gzip
import re
import zlib
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np

from sdu_core.base.atomic import write_bytes
from sdu_core.base.dates import FIRST_DAY
from sdu_core.base.errors import InputError
from sdu_core.base.grid import Grid

FRAME = Grid.from_bbox((-100.0, -50.0, -28.04, 21.96))
MISSING = 65535
_TYPE = np.dtype("<u2")
_BYTES = FRAME.size * _TYPE.itemsize
_LONGEST_DAY = 240  # tenths of an hour


@dataclass(frozen=True)
class BinaryGrid:
    hours: np.ndarray  # float32 on `FRAME`, south row first, NaN where missing
    zeros_dropped: int  # cells whose 0 was read as missing


def write_binary(path: Path, hours: np.ndarray, grid: Grid, *, zero_for_missing: bool = False) -> None:
    """Write the whole frame. Its cells beyond `grid` are missing, and cells beyond it are left out."""
    shared = grid.overlap(FRAME)
    if shared is None:
        raise InputError(f"the grid {grid} lies outside CPTEC's frame, {FRAME}. Export to .tif or .csv.")
    missing = 0 if zero_for_missing else MISSING
    # Through whole thousandths, so that 8.25 h rounds up whichever way its float falls.
    tenths = (np.rint(hours[grid.window(shared)].astype(np.float64) * 1000) + 50) // 100
    frame = np.full(FRAME.shape, missing, _TYPE)
    frame[FRAME.window(shared)] = np.nan_to_num(tenths, nan=missing)
    write_bytes(path, frame[::-1].tobytes())


def read_binary(path: Path, *, zero_is_missing: bool | None = None) -> BinaryGrid:
    """A day's file, plain or gzipped. By default 0 is missing, unless the file marks that with 65535."""
    tenths = np.frombuffer(_content(path), _TYPE).reshape(FRAME.shape)[::-1]
    marked = tenths == MISSING
    if (highest := tenths[~marked].max(initial=0)) > _LONGEST_DAY:
        raise InputError(
            f"{path} holds {highest / 10:g} h, more than a day. "
            "Give daily sunshine as little-endian 16-bit tenths of an hour."
        )
    if zero_is_missing is None:
        zero_is_missing = not marked.any()
    dropped = (tenths == 0) & zero_is_missing
    hours = np.where(marked | dropped, np.float32(np.nan), tenths / np.float32(10))
    return BinaryGrid(hours, int(np.count_nonzero(dropped)))


def date_in_name(path: Path) -> date:
    """The date in a name such as S11167051_202407150000.bin or sdu_2024-07-15.bin."""
    for match in re.finditer(r"(?<!\d)(\d{4})[-_.]?(\d\d)[-_.]?(\d\d)(?:\d\d){0,3}(?!\d)", path.name):
        try:
            day = date(*map(int, match.groups()))
        except ValueError:
            continue
        if FIRST_DAY.year <= day.year <= 2200:
            return day
    raise InputError(f"{path} has no date in its name. Rename it like S11167051_20240715.bin.")


def _content(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            zipped = file.read(3) == b"\x1f\x8b\x08"
            file.seek(0)
            content = (gzip.GzipFile(fileobj=file) if zipped else file).read(_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read {path}: {cause}. Check the path, or fetch it again.") from error
    if len(content) != _BYTES:
        found = f"{len(content):,} bytes" if len(content) < _BYTES else "more"
        raise InputError(
            f"{path} is not in CPTEC's sunshine layout, which has {_BYTES:,} bytes (1800 × 1800 × 2); "
            f"it has {found}. Check that it is whole and is the sunshine product."
        )
    return content
