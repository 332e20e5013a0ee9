"""A place: a named point, or an area with a point inside it."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from sdu_core.base.errors import InputError
from sdu_core.base.grid import Bbox

if TYPE_CHECKING:
    from shapely import Geometry

MAX_PLACES = 20_000


def check_count(name: str, count: int) -> None:
    if count > MAX_PLACES:
        raise InputError(f"{name} lists over {MAX_PLACES:,} places, the limit. Split it, or export a map.")


@dataclass(frozen=True)
class Place:
    name: str
    lat: float
    lon: float
    id: str = ""  # only where the file gives a code beside the name
    outline: "Geometry | None" = field(default=None, repr=False)  # of an area, in longitude and latitude

    @property
    def label(self) -> str:
        """What tells this place from the others."""
        return self.id or self.name

    @property
    def bounds(self) -> Bbox:
        """West, south, east and north: of the outline, or of the point itself."""
        if self.outline is None:
            return self.lon, self.lat, self.lon, self.lat
        return self.outline.bounds
