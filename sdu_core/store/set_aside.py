"""Stored files that proved damaged are moved out of the way, and come back if they are whole after all."""

import contextlib
from datetime import date
from pathlib import Path

from sdu_core.base.atomic import write_error
from sdu_core.base.errors import DamagedFile
from sdu_core.base.layout import Store, find
from sdu_core.store import netcdf
from sdu_core.store.locks import lock

_SUFFIX = ".damaged"


def set_aside(store: Store, error: BaseException) -> bool:
    """Rename a slot or R_min file that proved damaged, so that it is made again."""
    if not isinstance(error, DamagedFile):
        return False
    if not any(error.path.is_relative_to(store.root / folder) for folder in ("slots", "rmin")):
        return False
    with contextlib.suppress(FileNotFoundError):
        error.path.replace(error.path.with_suffix(_SUFFIX))
    return True


def restore(store: Store, month: date) -> list[Path]:
    """Restore those of a month's set-aside files that can be read in full and have not been made again.

    Version 0.1.0 set good files aside when the machine ran out of open files or memory. Their scans may
    be gone from the source since, so making them again is not enough.
    """
    patterns = (f"slots/{month:%Y/%m}/*/*{_SUFFIX}", f"rmin/{month:%Y/%m}/*{_SUFFIX}")
    restored = []
    for aside in (path for pattern in patterns for path in find(store.root, pattern)):
        path = aside.with_suffix(".nc")
        if path.exists() or not _is_whole(aside):
            continue
        with lock(store, "set-aside"):
            try:
                if aside.exists() and not path.exists():
                    restored.append(aside.replace(path))
            except OSError as error:
                raise write_error(path, error) from error
    return restored


def months_with_files_aside(store: Store) -> set[date]:
    """It lists every folder of slots, so it is for rare use."""
    paths = (*find(store.root, f"slots/*/*/*/*{_SUFFIX}"), *find(store.root, f"rmin/*/*/*{_SUFFIX}"))
    folders = {
        path.relative_to(store.root).parts[1:3] for path in paths if not path.with_suffix(".nc").exists()
    }
    return {date(int(year), int(month), 1) for year, month in folders}


def _is_whole(path: Path) -> bool:
    try:
        with netcdf.Reader(path) as file:
            file.attrs()
            for name in file.names():
                file.attrs(name)
                shape = file.shape(name)
                for layer in [(index,) for index in range(shape[0])] if len(shape) > 2 else [()]:
                    file.raw(name, *layer)
    except (FileNotFoundError, DamagedFile):
        return False
    return True
