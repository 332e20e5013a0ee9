"""The settings that belong to a store, because they shape its slots and R_min fields."""

from __future__ import annotations

import math
import re
from typing import Annotated, Any, Self

from pydantic import (
    Field,
    field_validator,
)

from sdu_core.base.coverage import Coverage, coverage_of
from sdu_core.base.grid import DEFAULT_BBOX, Bbox, Grid
from sdu_core.base.settings.holding import Holding
from sdu_core.base.settings.part import SettingsPart


def satellite_name(text: str) -> str:
    """One spelling for "g16", "goes16" and "GOES-16"."""
    if match := re.fullmatch(r"G(?:OES)?[-_ ]?(\d{1,2})", text.strip().upper()):
        return f"GOES-{int(match[1])}"
    raise ValueError(f"{text!r} is not a GOES satellite; write it like GOES-16")


class StoreSettings(SettingsPart):
    bbox: Bbox = DEFAULT_BBOX
    cadence: int = 30
    max_zenith: float = Field(85.0, ge=60, le=89)
    gain: dict[str, Annotated[float, Field(ge=0.5, le=2)]] = Field(default_factory=dict)
    rmin_window: tuple[float, float] | None = None  # hours UTC
    variable: str | None = None
    divided_by_cos: bool | None = None
    holding: Holding = Field(Holding(), exclude=True, repr=False)

    @property
    def grid(self) -> Grid:
        """The cells of the box. Of a store of places, only some are held: see `coverage`."""
        return Grid.from_bbox(self.bbox, math.inf)

    @property
    def coverage(self) -> Coverage:
        return coverage_of(self.bbox, self.holding.patches, self.holding.margin)

    @property
    def area(self) -> str:
        """What the store covers, in words for a message."""
        return f"--bbox {self.grid}" if self.coverage.is_map else f"the places within {self.grid} (W,S,E,N)"

    def for_scans(self, since: int = 0) -> Self:
        """The settings to read a scan with: the margin counts as part of the box, and of each patch.

        Patches before number `since` are left out, because the slot has them already.
        """
        coverage = self.coverage
        patches = () if coverage.is_map else tuple(patch.wide.bbox for patch in coverage.patches[since:])
        return self.model_copy(update={"bbox": coverage.frame.bbox, "holding": Holding(0, patches)})

    @field_validator("bbox", mode="before")
    @classmethod
    def _four_numbers(cls, value: Any) -> Any:
        parts = (
            re.split(r"[,;\s]+", value.strip("[]() ").replace("−", "-")) if isinstance(value, str) else value
        )
        if not isinstance(parts, list | tuple) or len(parts) != 4:
            raise ValueError("give four numbers, W,S,E,N, such as -60,-34,-59,-33")
        return parts

    @field_validator("bbox")
    @classmethod
    def _on_cell_centres(cls, value: Bbox) -> Bbox:
        return Grid.from_bbox(value).bbox

    @field_validator("cadence")
    @classmethod
    def _known_cadence(cls, value: int) -> int:
        if value not in (10, 15, 30, 60):
            raise ValueError("choose 10, 15, 30 or 60 minutes")
        return value

    @field_validator("gain", mode="before")
    @classmethod
    def _gain_by_satellite(cls, value: Any) -> Any:
        if isinstance(value, str):
            pairs = [pair.split("=") for pair in value.split(",") if pair.strip()]
            if any(len(pair) != 2 for pair in pairs):
                raise ValueError("write it like GOES-16=1.02,GOES-19=0.98")
            value = dict(pairs)
        if isinstance(value, dict):
            return dict(sorted((satellite_name(name), gain) for name, gain in value.items()))
        return value

    @field_validator("rmin_window", mode="before")
    @classmethod
    def _two_hours(cls, value: Any) -> Any:
        return re.split(r"\s*[,–-]\s*", value.strip()) if isinstance(value, str) else value

    @field_validator("rmin_window")
    @classmethod
    def _ordered_hours(cls, value: tuple[float, float] | None) -> tuple[float, float] | None:
        if value and not 0 <= value[0] < value[1] <= 24:
            raise ValueError("give two rising hours of UTC between 0 and 24, such as 14,16")
        return value
