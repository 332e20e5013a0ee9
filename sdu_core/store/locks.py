"""Locks between processes. The kernel holds them, so a killed process never leaves a stale one."""

import contextlib
import zlib
from collections.abc import Iterator
from pathlib import Path

from filelock import FileLock, Timeout

from sdu_core.base.atomic import write_error
from sdu_core.base.settings import RunSettings

_SHARDS = 1024  # lock files are never deleted, so keys share a bounded number of them


@contextlib.contextmanager
def lock(settings: RunSettings, kind: str, key: object = None, *, wait: bool = True) -> Iterator[bool]:
    """Hold the lock of one thing. Without `wait`, yield False at once if another holds it.

    Never hold two locks of one kind: two keys may share a file.
    """
    name = kind if key is None else f"{kind}-{zlib.crc32(str(key).encode()) % _SHARDS}"
    path = lock_path(settings, name)
    file_lock = FileLock(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        file_lock.acquire(timeout=-1 if wait else 0)
    except Timeout:
        pass
    except OSError as error:
        raise write_error(settings.store, error) from error
    try:
        yield file_lock.is_locked
    finally:
        file_lock.release()


def is_held(settings: RunSettings, kind: str) -> bool:
    """Whether some process holds a lock that has no key. It creates no file."""
    if not lock_path(settings, kind).exists():
        return False
    with lock(settings, kind, wait=False) as is_free:
        return not is_free


def lock_path(settings: RunSettings, name: str) -> Path:
    return settings.store / "locks" / f"{name}.lock"
