"""Pixel-to-cell maps, kept in memory and in a folder. A map that cannot be loaded is made again."""

import contextlib
import dataclasses
import functools
import json
import math
import mmap
import threading
from pathlib import Path

import numpy as np
from isal import isal_zlib

from sdu_core.base.atomic import replacing
from sdu_core.base.errors import StoreError
from sdu_core.base.fingerprint import fingerprint
from sdu_core.base.grid import Grid
from sdu_core.satellite.cell_map import CellMap, build
from sdu_core.satellite.geostationary import Frame

_FORMAT_VERSION = 2
_MOST_FILES = 12  # mesoscale sectors move, and each position has a map of its own
_ALIGNMENT = 64
_lock = threading.Lock()


def cell_map(frame: Frame, grid: Grid, chunk: tuple[int, int], folder: Path | None) -> CellMap:
    with _lock:  # scans that start together wait for one map instead of making one each
        return _cell_map(frame, grid, chunk, folder)


@functools.lru_cache(maxsize=4)
def _cell_map(frame: Frame, grid: Grid, chunk: tuple[int, int], folder: Path | None) -> CellMap:
    if folder is None:
        return build(frame, grid, chunk)
    key = fingerprint(_FORMAT_VERSION, dataclasses.asdict(frame), dataclasses.asdict(grid), chunk)
    path = folder / f"{key}.map"
    if loaded := _load(path):
        return loaded
    made = build(frame, grid, chunk)
    with contextlib.suppress(StoreError, OSError):  # a cache that cannot be written only costs time
        _save(path, made)
        for old in sorted(folder.glob("*.map"), key=lambda file: file.stat().st_mtime)[:-_MOST_FILES]:
            old.unlink()
    return made


def _save(path: Path, made: CellMap) -> None:
    """A line of JSON, the arrays one after another, and a CRC-32 of it all."""
    arrays = {name: np.ascontiguousarray(array) for name, array in vars(made).items()}
    layout = {name: (array.dtype.str, array.shape) for name, array in arrays.items()}
    head = json.dumps({"format_version": _FORMAT_VERSION, "key": path.stem, "arrays": layout}) + "\n"
    checksum = 0
    with replacing(path) as temporary, temporary.open("wb") as file:
        contents = (array.reshape(-1).view(np.uint8).data for array in arrays.values())
        for part in (memoryview(head.encode()), *contents):
            for piece in (part, memoryview(bytes(-len(part) % _ALIGNMENT))):
                file.write(piece)
                checksum = isal_zlib.crc32(piece, checksum)
        file.write(checksum.to_bytes(4, "little"))


def _load(path: Path) -> CellMap | None:
    """Mapped rather than read, so that the processes of one machine share it."""
    try:
        with path.open("rb") as file:
            line, content = file.readline(4096), mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        head = json.loads(line)
        if (
            head["key"] != path.stem
            or isal_zlib.crc32(memoryview(content)[:-4]).to_bytes(4, "little") != content[-4:]
        ):
            return None
    except (OSError, ValueError, LookupError, TypeError):
        return None
    arrays, at = {}, len(line)
    for name, (dtype, shape) in head["arrays"].items():
        at += -at % _ALIGNMENT
        arrays[name] = np.frombuffer(content, dtype, math.prod(shape), at).reshape(shape)
        at += arrays[name].nbytes
    return CellMap(**arrays)
