"""Errors meant for people: each message names the file, the cause and what to do."""

import importlib
from types import ModuleType


class SduError(Exception):
    """The work failed."""

    exit_code = 1


class InputError(SduError):
    """Wrong usage or unusable input."""

    exit_code = 2


class ScanError(InputError):
    """One satellite file is damaged or of the wrong kind. Reading it again will not help."""


class SourceError(SduError):
    """The source did not answer. A later try may succeed."""


class StoreError(SduError):
    """The store cannot be read or written."""


def optional_import(module: str, extra: str, purpose: str) -> ModuleType:
    """Import a library of an extra, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs {module}, which is not installed. "
            f"In sdu's folder, run: pip install '.[{extra}]'"
        ) from error
