"""One scan, from a folder or from S3, to the grid. The reader is chosen by the file's content."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from sdu_core.base.errors import InternalError, ScanError
from sdu_core.base.faults import reading
from sdu_core.io.imagery.file import LocalFile, ScanFile
from sdu_core.io.imagery.image import Header, Image
from sdu_core.io.imagery.names import identify
from sdu_core.io.imagery.readers import ImageReader, readers

if TYPE_CHECKING:
    from sdu_core.base.settings import Settings


def probe(url: str, settings: Settings) -> Header | None:
    """What a file holds, by its content; None if it is not imagery. ScanError if it cannot be told."""
    try:
        with opened(url, settings, None) as file:
            found = _recognise(file, settings)
    except InternalError as error:  # any stray file is probed, and one that baffles sdu must not stop a run
        raise ScanError(str(error)) from error
    return found[1] if found else None


def read_scan(url: str, settings: Settings, *, size: int | None = None, cache: Path | None = None) -> Image:
    """A local or s3:// file on the grid of `settings`. Thread-safe.

    Knowing `size` saves a request. `cache` is a folder for pixel-to-cell maps. Raises ScanError for a
    file that is damaged or of the wrong kind, and other errors when a later try may succeed.
    """
    with opened(url, settings, size) as file:
        found = _recognise(file, settings)
        if found is None:
            raise ScanError(
                f"{url} is {'not imagery that sdu reads' if file.size else 'empty'}. Give a band 2 file of "
                "GOES ABI (L1b, CMIP or MCMIP), or another of the formats in docs/using/imagery.md."
            )
        reader, header = found
        if header.quantity is None:
            held = f"band {header.band}" if header.band else f"the {header.product} product"
            raise ScanError(
                f"{url} holds {held} of {header.satellite or 'its satellite'}, not the red visible band. "
                "Give band 2 of ABI (C02 or MCMIP in the name), or band 1 of an older GOES imager."
            )
        return reader.read(file, header, settings, cache)


def _recognise(file: ScanFile, settings: Settings) -> tuple[ImageReader, Header] | None:
    for reader in readers() if file.size else ():
        if header := reader.header(file, settings):
            return reader, header
    named = identify(file.name)
    if not file.size and (named or file.name.lower().endswith((".nc", ".nc4"))):
        raise file.damaged("it is empty")
    if named and file.name.lower().endswith((".nc.gz", ".nc.bz2", ".nc.xz", ".nc.zip")):
        raise ScanError(f"{file.url} is compressed as a whole. Unpack it, as with gunzip, and run again.")
    if named:
        raise file.damaged(f"it is named as {named.product} imagery but holds none")
    return None


@contextlib.contextmanager
def opened(url: str, settings: Settings, size: int | None) -> Iterator[ScanFile]:
    file: ScanFile
    if url.startswith("s3://"):
        from sdu_core.io.imagery.s3_file import S3File

        file = S3File(url, settings, size)
    else:
        file = LocalFile(url)
    with contextlib.closing(file), reading(url, file.damaged):
        yield file
