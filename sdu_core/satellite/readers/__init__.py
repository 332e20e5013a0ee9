"""One scan, from a folder or from S3, to the grid. The reader is chosen by the file's content.

Each reader is a module with `recognise(file, dataset, settings) -> RecognisedScan | None`.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from sdu_core.base.errors import InternalError, ScanError
from sdu_core.satellite.containers import open_scan_file, other_kind
from sdu_core.satellite.containers.dataset import Dataset
from sdu_core.satellite.containers.file import ScanFile, Unusable
from sdu_core.satellite.image import Header, Image, RecognisedScan
from sdu_core.satellite.names import identify
from sdu_core.satellite.readers import abi, cptec_goes13, fy2_awx

if TYPE_CHECKING:
    from sdu_core.base.settings import Settings

_READERS = (abi, cptec_goes13, fy2_awx)  # the first that knows a file takes it
_WHAT_IS_READ = (
    "Give a band 2 file of GOES ABI (L1b, CMIP or MCMIP), or another of the formats in docs/using/imagery.md."
)
_USUAL_ENDINGS = (".nc", ".nc4", ".tif", ".tiff", ".gz", ".bin", ".awx")


def probe(url: str, settings: Settings) -> Header | None:
    """What a file holds, by its content; None if it is not imagery. ScanError if it cannot be told."""
    try:
        with _recognised(url, settings, None) as scan:
            return scan.header if isinstance(scan, RecognisedScan) else None
    except InternalError as error:  # any stray file is probed, and one that baffles sdu must not stop a run
        raise ScanError(str(error)) from error


def read_scan(url: str, settings: Settings, *, size: int | None = None, cache: Path | None = None) -> Image:
    """Read a local or s3:// file onto the grid of `settings`. It is thread-safe.

    Knowing `size` saves a request. `cache` is a folder for pixel-to-cell maps. Raises ScanError for a
    file that is damaged or of the wrong kind, and other errors when a later try may succeed.
    """
    with _recognised(url, settings, size) as scan:
        if isinstance(scan, str):
            raise Unusable(scan)
        if (header := scan.header).quantity is None:
            held = f"band {header.band}" if header.band else f"the {header.product} product"
            raise Unusable(
                f"holds {held} of {header.satellite or 'its satellite'}, not the red visible band. "
                "Give band 2 of ABI (C02 or MCMIP in the name), or band 1 of an older GOES imager."
            )
        return scan.read(settings, cache)


@contextlib.contextmanager
def _recognised(url: str, settings: Settings, size: int | None) -> Iterator[RecognisedScan | str]:
    """The opened scan, or words that say what a file is that does not claim to be imagery."""
    with open_scan_file(url, settings, size) as (file, dataset):
        scans = (reader.recognise(file, dataset, settings) for reader in _READERS if file.size)
        yield next(filter(None, scans), None) or _what_else(file, dataset)


def _what_else(file: ScanFile, dataset: Dataset | None) -> str:
    """Say what a file is that no reader takes. If its name promises imagery, raise an error instead."""
    named, name = identify(file.name), file.name.lower()
    if not file.size:
        if named or name.endswith((".nc", ".nc4")):
            raise file.damaged("it is empty")
        return f"is empty. {_WHAT_IS_READ}"
    kind = None if dataset else other_kind(file)
    if not named:
        why = ": it has no image on a map" if dataset else ": it " + kind.partition(". ")[0] if kind else ""
        return f"is not imagery that sdu reads{why}. {_WHAT_IS_READ}"
    if dataset:
        images = ", ".join(name for name in dataset.names if len(dataset[name].shape) > 1)
        raise Unusable(
            f"is named as {named.product} imagery, but has no visible image with a projection or latitude "
            f"and longitude (it holds {images or 'no image'}). Save it with both, or use the original."
        )
    if kind:
        raise Unusable(kind)
    if name.endswith(_USUAL_ENDINGS):
        raise file.damaged(f"it is named as {named.product} imagery but holds none")
    raise Unusable("is neither NetCDF nor GeoTIFF. Convert it to one of them, as with gdal_translate.")
