"""The checks of an area's outline. The cheap ones come first, so that a bad outline is refused quickly."""

from collections.abc import Sequence

import numpy as np
import shapely

from sdu_core.base.errors import InputError
from sdu_core.base.grid import MAX_CELLS, STEP

MAX_CORNERS = 3_000_000  # in one layer
# A ring this many times as long as the box round it is a scribble, and checking it could take hours.
MAX_WINDING = 50
# Drawn and surveyed outlines often touch or cross themselves in a few slivers. Those are mended.
MAX_CROSSINGS = 100
MAX_MENDED_SHARE = 0.01
MAX_MENDED_CORNERS = 100_000  # beyond this, trying takes many seconds
_REDRAW = "Redraw it, or mend it in a GIS (in QGIS: Fix geometries)."


def check_size(name: str, geometries: np.ndarray) -> None:
    check_corners(name, int(shapely.get_num_coordinates(geometries).sum()))


def check_corners(name: str, count: int) -> None:
    if count > MAX_CORNERS:
        raise InputError(
            f"{name} has over {MAX_CORNERS:,} corners, the limit. Simplify its outlines: cells are 4 km wide."
        )


def as_area(what: str, parts: Sequence[shapely.Geometry]) -> shapely.Geometry | None:
    """The ground that a feature's polygons and closed lines enclose; None if it has neither."""
    polygons = [part for part in parts if isinstance(part, shapely.Polygon)] or [
        shapely.Polygon(part.coords) for part in parts if part.is_closed and len(part.coords) > 3
    ]
    if not polygons:
        return None
    west, south, east, north = shapely.total_bounds(polygons)
    if east - west > 180 or (east - west) * (north - south) > MAX_CELLS * STEP**2:
        raise InputError(
            f"{what} is too large: it spans {east - west:.0f}° by {north - south:.0f}°, and the limit is "
            f"{MAX_CELLS:,} cells within 180° of longitude. Look for a stray corner, or split it."
        )
    sound = [_mended(what, polygon) for polygon in polygons]
    return sound[0] if len(sound) == 1 else shapely.union_all(sound)


def _mended(what: str, polygon: shapely.Polygon) -> shapely.Geometry:
    if polygon.length > MAX_WINDING * polygon.envelope.length:
        raise InputError(f"the outline of {what} is tangled. Check the order of its corners. {_REDRAW}")
    if polygon.is_valid:
        return polygon
    if polygon.convex_hull.area == 0:
        raise InputError(f"the outline of {what} encloses no ground. {_REDRAW}")
    if shapely.get_num_coordinates(polygon) <= MAX_MENDED_CORNERS and _has_few_crossings(polygon):
        mended = shapely.make_valid(polygon, method="structure", keep_collapsed=False)
        if abs(mended.area - polygon.area) < MAX_MENDED_SHARE * mended.area:
            return mended
    reason = shapely.is_valid_reason(polygon).lower().replace("[", " at ").removesuffix("]")
    raise InputError(f"the outline of {what} is broken ({reason}). {_REDRAW}")


def _has_few_crossings(polygon: shapely.Polygon) -> bool:
    """It stops counting at the limit, since n sides can cross n² times."""
    corners, ring = shapely.get_coordinates(shapely.get_rings(polygon), return_index=True)
    sides = shapely.linestrings(np.stack([corners[:-1], corners[1:]], axis=1)[ring[:-1] == ring[1:]])
    tree, found = shapely.STRtree(sides), 0
    for start in range(0, len(sides), 16):
        found += tree.query(sides[start : start + 16], "crosses").shape[1]
        if found > 2 * MAX_CROSSINGS:  # each is found from both of its sides
            return False
    return True
