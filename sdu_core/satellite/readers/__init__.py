"""One module per family of files, each with `recognise(file, dataset, settings) -> RecognisedScan | None`."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from sdu_core.satellite.image import Header, Image

if TYPE_CHECKING:
    from sdu_core.base.settings import StoreSettings


class RecognisedScan(NamedTuple):
    """A file of which little has been read. It holds nothing of any grid, so it may be read on several."""

    header: Header
    read: Callable[[StoreSettings, Path | None], Image]  # takes a folder for maps; needs a quantity
