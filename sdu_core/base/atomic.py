"""Files appear whole or not at all: written under a temporary name, flushed, then renamed."""

import contextlib
import errno
import json
import os
import platform
import re
import secrets
import time
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from sdu_core.base.errors import MachineError, StoreError, explain, is_shortage, raise_if_machine

MAX_JSON_BYTES = 16_000_000
TEMPORARY_SUFFIX = ".part"
_HOST = f"{zlib.crc32(platform.node().encode()):08x}"
_TEMPORARY = re.compile(r"\.([0-9a-f]{8})-(\d{1,9})-[0-9a-f]{8}\.part")


class Stamp(NamedTuple):
    """Tells one version of a file from the next."""

    size: int
    modified_ns: int
    changed_ns: int  # a copy cannot keep it, so leave it out of any stamp that is stored
    inode: int  # for disks with coarse times; it differs between the machines that share a folder

    @classmethod
    def of(cls, stat: os.stat_result) -> "Stamp":
        return cls(stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns, stat.st_ino)

    @property
    def portable(self) -> "Stamp":
        """The stamp as every machine sees it."""
        return self._replace(inode=0)


def stamp_of(path: Path) -> Stamp | None:
    """Return a file's stamp, or None if there is no such file."""
    try:
        return Stamp.of(path.stat())
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        raise_if_machine(error, path)
        raise


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a hidden path beside `path`; on success, what was written there becomes `path`."""
    temporary = path.with_name(f".{_HOST}-{os.getpid()}-{secrets.token_hex(4)}{TEMPORARY_SUFFIX}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        _sweep(path.parent)
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        temporary.replace(path)
    except OSError as error:
        raise write_error(path, error) from error
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


def _sweep(folder: Path) -> None:
    """Remove what killed writers left: at once if they ran on this machine, else after a day."""
    for name in os.listdir(folder):  # noqa: PTH208 - several times faster than iterdir
        if match := _TEMPORARY.fullmatch(name):
            with contextlib.suppress(OSError):
                abandoned = time.time() - (folder / name).stat().st_mtime > 86_400
                if abandoned or (match[1] == _HOST and _has_ended(int(match[2]))):
                    (folder / name).unlink()


def _has_ended(process: int) -> bool:
    try:
        if os.name == "posix":
            os.kill(process, 0)  # signal 0 only asks
    except ProcessLookupError:
        return True
    return False


def nearest_folder(path: Path) -> Path:
    """Return the path if it exists, or else the nearest of its parents that does."""
    return next(folder for folder in (path, *path.parents) if folder.exists())


def write_error(path: Path, error: OSError) -> StoreError:
    if is_shortage(error):
        return MachineError(f"cannot write {path}: {explain(error)}")
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return StoreError(
            f"cannot write {path}: the disk is full. Earlier files are whole; free some space and run again."
        )
    cause = os.strerror(error.errno) if error.errno and error.errno > 0 else str(error)
    return StoreError(
        f"cannot write {path}: {cause}. Check the folder and its permissions, or choose another."
    )


def write_bytes(path: Path, content: bytes | memoryview) -> None:
    with replacing(path) as temporary:
        temporary.write_bytes(content)


def write_output(path: Path, content: bytes) -> None:
    """Write to a path that the user chose. A pipe, a device or a link is written through, not replaced."""
    if path.exists() and not path.is_file():
        path.write_bytes(content)
    else:
        write_bytes(path.resolve() if path.is_symlink() else path, content)


def write_json(path: Path, content: Any) -> None:
    write_bytes(path, (json.dumps(content, indent=1, sort_keys=True) + "\n").encode())


def load_json(path: Path) -> Any:
    """Read one of the store's JSON files. Raises ValueError if it is damaged or past a limit."""
    with path.open("rb") as file:
        too_large = os.fstat(file.fileno()).st_size > MAX_JSON_BYTES
        content = b"" if too_large else file.read()
    if too_large:
        raise ValueError(f"it is over {MAX_JSON_BYTES // 10**6} MB, the limit")
    try:
        return json.loads(content)
    except RecursionError:
        raise ValueError("it is nested too deeply") from None


def read_json(path: Path) -> dict[str, Any] | None:
    """Read a note or cache that can be made again; None if it is absent or damaged."""
    try:
        content = load_json(path)
    except (OSError, ValueError) as error:
        raise_if_machine(error, path)
        return None
    return content if isinstance(content, dict) else None
