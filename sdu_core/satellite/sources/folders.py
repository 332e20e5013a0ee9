"""One level of a folder, on disk or on S3."""

import contextlib
import os
from dataclasses import dataclass
from pathlib import Path

from sdu_core import s3
from sdu_core.base.errors import InputError, raise_if_shortage
from sdu_core.base.settings import RESERVED_FOLDERS, RunSettings
from sdu_core.satellite.sources.listings import results


@dataclass(frozen=True)
class Entry:
    url: str
    size: int
    version: str


Level = tuple[list[str], list[Entry]]  # folders and files


def base_name(url: str) -> str:
    return url.replace("\\", "/").rstrip("/").rpartition("/")[2]


def list_levels(folders: list[str], settings: RunSettings) -> list[Level]:
    """What is directly inside each folder. On S3 they are listed at once, since each costs a round trip."""
    if not settings.source.startswith("s3://"):
        return [_visible(*_on_disk(folder, settings)) for folder in folders]
    started = [s3.start_listing(f"{folder}/", settings, one_level=True) for folder in folders]
    return [
        _visible(found.folders, [Entry(item.url, item.size, item.etag) for item in found.objects])
        for found in results(started)
    ]


def _visible(folders: list[str], files: list[Entry]) -> Level:
    """Without what is hidden, and without a store's own files."""
    if any(base_name(file.url) == "store.json" for file in files):
        return [name for name in folders if not _belongs_to_store(name)], []
    return (
        [name for name in folders if not base_name(name).startswith(".")],
        [file for file in files if not base_name(file.url).startswith(".")],
    )


def _belongs_to_store(folder: str) -> bool:
    return base_name(folder) in RESERVED_FOLDERS or Path(folder, "product.json").exists()


def _on_disk(folder: str, settings: RunSettings) -> Level:
    """A downloader may be at work, so what vanishes is passed over, unless it is the whole source."""
    folders, files = [], []
    try:
        with os.scandir(folder) as entries:
            for entry in entries:
                if entry.is_dir():
                    folders.append(os.path.realpath(entry.path) if entry.is_symlink() else entry.path)
                elif entry.is_file():
                    with contextlib.suppress(FileNotFoundError):
                        stat = entry.stat()
                        files.append(Entry(entry.path, stat.st_size, str(stat.st_mtime_ns)))
    except OSError as error:
        if isinstance(error, FileNotFoundError) and Path(settings.source).is_dir():
            return [], []
        raise_if_shortage(error, f"list {folder}")
        raise InputError(f"cannot list {folder}: {error.strerror}. Check --source.") from error
    return folders, files
