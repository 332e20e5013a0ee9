"""One module per format. To add one, write a module that follows `ImageReader` and name it in `READERS`."""

from __future__ import annotations

import functools
import importlib
from pathlib import Path
from typing import TYPE_CHECKING, Protocol, cast

if TYPE_CHECKING:
    from sdu_core.base.settings import Settings
    from sdu_core.io.imagery.file import ScanFile
    from sdu_core.io.imagery.image import Header, Image

# Tried in this order; the first that knows a name or a file takes it.
READERS = (
    "cloud_mask",
    "abi",
    "goes_imager",
    "cptec_goes13",
    "cptec_abi",
    "awx",
    "cf",
)


class ImageReader(Protocol):
    """A reader's module imports nothing heavier than numpy until a file is opened."""

    def from_name(self, name: str) -> Header | None:
        """What a base name says; None if it is not one of this format's names."""

    def header(self, file: ScanFile, settings: Settings) -> Header | None:
        """What the content says, reading little; None if the file is not in this format."""

    def read(self, file: ScanFile, header: Header, settings: Settings, cache: Path | None) -> Image:
        """The scan on the grid. Called only when the header names a quantity."""


@functools.cache
def readers() -> tuple[ImageReader, ...]:
    return tuple(cast(ImageReader, importlib.import_module(f"{__name__}.{name}")) for name in READERS)
