"""Moves damaged slots and R_min files out of the way, and restores those that are whole after all."""

import contextlib
from datetime import date
from pathlib import Path

from sdu_core.base.atomic import write_error
from sdu_core.base.errors import DamagedFile
from sdu_core.base.settings import RunSettings
from sdu_core.store import netcdf
from sdu_core.store.layout import QUARANTINED, find
from sdu_core.store.locks import lock


def quarantine(settings: RunSettings, error: DamagedFile) -> bool:
    """Rename a slot or an R_min file that proved damaged, so that it is made again. False for any other."""
    if not any(error.path.is_relative_to(settings.store / folder) for folder in ("slots", "rmin")):
        return False
    with contextlib.suppress(FileNotFoundError):
        error.path.replace(error.path.with_suffix(QUARANTINED))
    return True


def restore(settings: RunSettings, month: date) -> list[Path]:
    """Restore those of a month's quarantined files that can be read in full and have not been made again.

    Version 0.1.0 quarantined good files when the machine ran out of open files or memory. Their scans may
    be gone from the source since, so making them again is not enough.
    """
    restored = []
    for moved in _quarantined(settings, f"{month:%Y/%m}"):
        path = moved.with_suffix(".nc")
        if path.exists() or not _is_whole(moved):
            continue
        with lock(settings, "set-aside"):
            try:
                if moved.exists() and not path.exists():
                    restored.append(moved.replace(path))
            except OSError as error:
                raise write_error(path, error) from error
    return restored


def months_in_quarantine(settings: RunSettings) -> set[date]:
    """Find the months whose quarantined files have not been made again. It lists every folder of slots."""
    paths = _quarantined(settings, "*/*")
    folders = {
        path.relative_to(settings.store).parts[1:3] for path in paths if not path.with_suffix(".nc").exists()
    }
    return {date(int(year), int(month), 1) for year, month in folders}


def _quarantined(settings: RunSettings, months: str) -> list[Path]:
    """List the quarantined files of the months that match a pattern of the form YYYY/MM."""
    patterns = (f"slots/{months}/*/*{QUARANTINED}", f"rmin/{months}/*{QUARANTINED}")
    return [path for pattern in patterns for path in find(settings.store, pattern)]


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
