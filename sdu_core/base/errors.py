"""Errors meant for people: each message names the file, the cause and what to do."""

import importlib
from pathlib import Path
from types import ModuleType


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
