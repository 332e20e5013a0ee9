"""What a store holds beyond its box. It is no setting: the store records it, and `--places` adds to it."""

from dataclasses import dataclass

from sdu_core.base.grid import Bbox

# Cells that a new store keeps round its own. `ray` looks 12 cells away, the test for fresh snow 2 further,
# and the monthly R_min of that cell is a mean over one more. A store of format 1 has no margin.
MARGIN = 15


@dataclass(frozen=True)
class HeldPlace:
    name: str
    lat: float
    lon: float
    id: str = ""


@dataclass(frozen=True)
class Holding:
    margin: int = 0
    patches: tuple[Bbox, ...] = ()  # none in a store of a box
    places: tuple[HeldPlace, ...] = ()
