"""The contract between the readers and everything else."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdu_core.base.grid import Bbox
from sdu_core.base.packing import Quantity

if TYPE_CHECKING:
    from sdu_core.base.settings import StoreSettings


@dataclass(frozen=True)
class Header:
    """What a file's name, or failing that its metadata, says of a scan."""

    start: datetime  # UTC, timezone-aware
    satellite: str  # "GOES-16", "GOES-13", "FY-2E"; "" if the file does not say
    product: str  # "MCMIP", "CMIP", "L1b", "ACM", "CLASS", ...
    quantity: Quantity | None  # None: nothing that sdu can use, such as another band
    band: int | None = None
    sector: str = ""  # "F", "C", "M1", "M2"; "" if only the pixels tell
    created: datetime | None = None


@dataclass(frozen=True)
class Image:
    """One scan on the grid. Arrays are (lat, lon), both ascending."""

    # Reflectance (divided by cos zenith, NaN past the zenith limit), cloud amount from 0 to 1, or a
    # class number. NaN is missing.
    values: NDArray[np.float32]
    start: datetime
    offset_s: NDArray[np.int16]  # when each cell was seen, in seconds after `start`
    covered: NDArray[np.bool_]  # inside the scan's footprint, whether or not the value is usable
    quantity: Quantity
    satellite: str
    satellite_lon: float  # the sub-satellite point, for view angles; NaN if unknown
    calibration: str = ""  # every factor applied, in words
    simulated: bool = False
    classes: dict[int, str] = field(default_factory=dict)  # class number -> name, for cloud_class
    footprint: Bbox | None = None  # roughly where the scan lies; given at least when it misses the grid


class RecognisedScan(NamedTuple):
    """A file of which little has been read. It holds nothing of any grid, so it may be read on several."""

    header: Header
    read: Callable[[StoreSettings, Path | None], Image]  # takes a folder for maps; needs a quantity
