"""Ground measurements of sunshine: read as their publishers write them, and checked."""

from sdu_core.ground.stations.load import load_sites, load_stations, require_coordinates
from sdu_core.ground.stations.station import MIN_COMPLETENESS, OK, ReadOptions, Station, false_zeros

__all__ = [
    "MIN_COMPLETENESS",
    "OK",
    "ReadOptions",
    "Station",
    "false_zeros",
    "load_sites",
    "load_stations",
    "require_coordinates",
]
