"""Errors meant for people, and whose fault each one is.

A message names the file, the cause and what to do. Only a fault of the file is a verdict on the file: a
scan is then noted as unusable, and a stored file is quarantined or counted as absent. Any other fault may
be gone at the next try, so it must leave no trace.
"""

import contextlib
import errno
import importlib
import os
import re
import struct
import zlib
from collections.abc import Callable, Iterator
from enum import Enum
from pathlib import Path
from types import ModuleType

Signs = tuple[type[Exception], ...]
# Error numbers that tell of the path, or of an absurd address inside a file, and not of the machine.
_OF_THE_FILE = (errno.ENOENT, errno.ENOTDIR, errno.EISDIR, errno.EINVAL, errno.EOVERFLOW, errno.EFBIG)
_FEWER_WORKERS = "or give a lower --workers, and run again"
_SHORTAGES = {
    errno.EMFILE: f"Raise the limit on open files, as with `ulimit -n 1024`, {_FEWER_WORKERS}",
    errno.ENFILE: f"Close other programs {_FEWER_WORKERS}",
    errno.ENOMEM: f"Free some memory {_FEWER_WORKERS}",
    errno.EAGAIN: f"Raise the limit on processes (see `ulimit -u`) {_FEWER_WORKERS}",
}


class SduError(Exception):
    """The work failed."""

    exit_code = 1


class InputError(SduError):
    """Wrong usage or unusable input."""

    exit_code = 2


class ScanError(InputError):
    """One satellite file is damaged or of the wrong kind. Reading it again will not help."""


class ScanGone(ScanError):
    """A satellite file is not there. That says nothing of its content, should it come back."""


class Malformed(ValueError):
    """What a parser raises on purpose about a file's content. `faults.reading` adds the file's name."""


class SourceError(SduError):
    """The source did not answer. A later try may succeed."""


class SourceDown(SourceError):
    """A server was waited for as long as the settings allow, so trying again at once is no use."""


class StoreError(SduError):
    """The store cannot be read or written."""


class DamagedFile(StoreError):
    """A file of the store whose bytes are not what sdu wrote."""

    def __init__(self, path: Path, cause: str) -> None:
        super().__init__(path, cause)
        self.path, self.cause = path, cause

    def __str__(self) -> str:
        return f"cannot read {self.path}: {self.cause}. If it is damaged, delete it and run that day again."


class FileReplaced(StoreError):
    """Another run rewrote a file while this one was reading it."""


class MachineError(StoreError):
    """This machine lacks open files, memory, a permission or a working disk. No file is to blame."""


class InternalError(SduError):
    """sdu met something that it did not foresee. No file is to blame."""


def optional_import(module: str, extra: str, purpose: str) -> ModuleType:
    """Import a library of an extra, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise InputError(
            f"{purpose} needs {module}, which is not installed. "
            f"In sdu's folder, run: pip install '.[{extra}]'"
        ) from error


# Errors that are about bytes by their nature, wherever they arise.
_BAD_BYTES = (Malformed, EOFError, UnicodeDecodeError, struct.error, zlib.error)


class Fault(Enum):
    FILE = "file"
    SOURCE = "source"
    MACHINE = "machine"
    SDU = "sdu"


def whose(error: BaseException, signs: Signs = ()) -> Fault:
    """Sort an error that arose while a file was read.

    `signs` are the plain errors with which the parser at hand reports bad bytes, as h5py does with
    KeyError. Name them only round the parser's own calls, since a mistake in sdu raises the same ones.
    """
    if isinstance(error, SourceError | ScanGone):
        return Fault.SOURCE
    if isinstance(error, ScanError | DamagedFile):
        return Fault.FILE
    if isinstance(error, StoreError) or _machine_errno(error):
        return Fault.MACHINE
    return Fault.FILE if isinstance(error, _BAD_BYTES + signs) else Fault.SDU


@contextlib.contextmanager
def reading(name: object, damaged: Callable[[str], SduError], signs: Signs = ()) -> Iterator[None]:
    """Turn each error of reading a file into one that says whose fault it is.

    `damaged` makes the error for a fault of the file from its cause. An absent file passes as it is.
    """
    try:
        yield
    except (SduError, FileNotFoundError):
        raise
    except Exception as error:
        raise_if_machine(error, name)
        if whose(error, signs) is Fault.FILE:
            raise damaged(str(error).strip("'") or type(error).__name__) from error
        raise InternalError(f"cannot read {name}: {_unexpected(error)}") from error


def raise_if_machine(error: BaseException, name: object) -> None:
    """Call this before an unreadable file is treated as absent or damaged."""
    if number := _machine_errno(error):
        raise MachineError(f"cannot read {name}: {_machine_fault(number)}") from error


def is_shortage(error: BaseException) -> bool:
    """Whether this machine ran out of open files, memory or threads."""
    return _machine_errno(error) in _SHORTAGES


def raise_if_shortage(error: BaseException, doing: str) -> None:
    """Call this before blaming a path or a server, in case this machine ran out of files or memory."""
    if is_shortage(error):
        raise MachineError(f"cannot {doing}: {explain(error)}") from error


def explain(error: BaseException) -> str:
    """Any error in one line, with its true cause and what to do."""
    if isinstance(error, SduError):
        return str(error)
    if (number := _machine_errno(error)) and number in _SHORTAGES:
        return _machine_fault(number)
    if isinstance(error, OSError) and (error.filename or error.errno == errno.ENOSPC):
        where = error.filename or "the output"
        return f"{where}: {error.strerror}. Check the path, its permissions and the free space."
    return _unexpected(error)


def _unexpected(error: BaseException) -> str:
    return (
        f"unexpected {type(error).__name__}: {error}. This is probably a fault of sdu. "
        "Run again with SDU_DEBUG=1 to see where."
    )


def _machine_fault(number: int) -> str:
    cause = {errno.ENOMEM: "out of memory", errno.EAGAIN: "no more threads or processes"}.get(number)
    if number in _SHORTAGES:
        return f"this machine has run short ({cause or os.strerror(number).lower()}). {_SHORTAGES[number]}."
    return f"{os.strerror(number)}. Check its permissions and its disk, and run again."


def _machine_errno(error: BaseException | None) -> int | None:
    """The system's error number behind an error, unless it tells of the file itself.

    Libraries often wrap the system's error, or only quote it, so causes and texts are searched too.
    """
    for _ in range(10):
        if error is None:
            break
        text = str(error)
        if isinstance(error, MemoryError) or re.search(r"allocation failed|failed to map segment", text):
            return errno.ENOMEM
        if "can't start new thread" in text:
            return errno.EAGAIN
        quoted = re.search(r"errno = (\d+)", text)  # as HDF5 words it
        number = getattr(error, "errno", None) or (int(quoted[1]) if quoted else 0)
        if isinstance(number, int) and number > 0 and number not in _OF_THE_FILE:
            return number
        if os.strerror(errno.EMFILE) in text:
            return errno.EMFILE
        error = error.__cause__
    return None
