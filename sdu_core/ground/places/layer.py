"""Turn the features of a map's layer into places in longitude and latitude, with checked outlines."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyproj
import shapely

from sdu_core.base.errors import InputError
from sdu_core.base.grid import MAX_CELLS, STEP
from sdu_core.ground.places.place import Place, check_count
from sdu_core.ground.places.table import names_and_codes
from sdu_core.ground.tables import Table
from sdu_core.ground.tables.files import Notify, decode

# The words with which a projection asks PROJ to open a file. Web Mercator's `@null` names none.
_NAMES_A_FILE = re.compile(
    r"PARAMETERFILE|PROJ4_GRIDS|GEOIDMODEL|(grids|init|file|model)\s*=(?!@null[\s\"])", re.I
)
_DECIMALS = 6  # of a degree: a tenth of a metre
_MAX_ATTRIBUTES = 50  # that are searched for a name

MAX_CORNERS = 3_000_000  # in one layer
# A ring this many times as long as the box round it is a scribble, and checking it could take hours.
MAX_WINDING = 50
# Drawn and surveyed outlines often touch or cross themselves in a few slivers. Those are mended.
MAX_CROSSINGS = 100
MAX_MENDED_SHARE = 0.01
MAX_MENDED_CORNERS = 100_000  # beyond this, trying takes many seconds
_REDRAW = "Redraw it, or mend it in a GIS (in QGIS: Fix geometries)."


@dataclass(frozen=True)
class Layer:
    name: str  # for messages
    geometries: Sequence[shapely.Geometry | None]
    attributes: Sequence[Mapping[str, Any]]
    projection: str = ""  # WKT or a code such as EPSG:31983; empty for longitude and latitude


def check_projection(name: str, text: str) -> None:
    """Refuse a projection that names a file. Call this before any library sees the text."""
    if _NAMES_A_FILE.search(text):
        raise InputError(
            f"the projection of {name} refers to another file, which sdu does not open. "
            "Save the layer in WGS 84 (EPSG:4326)."
        )


def check_corners(name: str, count: int) -> None:
    if count > MAX_CORNERS:
        raise InputError(
            f"{name} has over {MAX_CORNERS:,} corners, the limit. Simplify its outlines: cells are 4 km wide."
        )


def places_of(layer: Layer, notify: Notify) -> list[Place]:
    """Make a place of each point and each area. Features that are neither are passed over."""
    check_count(layer.name, len(layer.geometries))
    geometries = np.array(layer.geometries, object)
    check_corners(layer.name, int(shapely.get_num_coordinates(geometries).sum()))
    places, unused = [], []
    named = zip(
        _in_degrees(layer, geometries), *names_and_codes(_attribute_table(layer), notify), strict=True
    )
    for geometry, name, code in named:
        found = list(_places(f"{code or name!r} in {layer.name}", geometry, name, code))
        places += found
        if not found:
            unused.append(code or name)
        check_count(layer.name, len(places))
    if unused:
        shown = ", ".join(unused[:5]) + (f" and {len(unused) - 5} more" if len(unused) > 5 else "")
        notify(f"passed over in {layer.name}, being neither a point nor an area: {shown}.")
    return places


def _places(what: str, geometry: shapely.Geometry | None, name: str, code: str) -> Iterator[Place]:
    """Yield a feature's area, or else its points. Google Earth puts a pin beside an area for its label."""
    parts = _simple_parts(geometry)
    if (outline := _as_area(what, parts)) is not None:
        inside = outline.point_on_surface()
        yield Place(name, round(inside.y, _DECIMALS), round(inside.x, _DECIMALS), code, outline)
        return
    points = [part for part in parts if isinstance(part, shapely.Point)]
    for number, point in enumerate(points, 1):
        mark = f" ({number})" if len(points) > 1 else ""
        yield Place(name + mark, round(point.y, _DECIMALS), round(point.x, _DECIMALS), code and code + mark)


def _simple_parts(geometry: shapely.Geometry | None) -> list[shapely.Geometry]:
    parts = np.array([geometry], object)
    while (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
        parts = shapely.get_parts(parts)
    return [part for part in parts if part is not None and not part.is_empty]


def _in_degrees(layer: Layer, geometries: np.ndarray) -> np.ndarray:
    if not np.isfinite(shapely.get_coordinates(geometries)).all():
        raise InputError(f"{layer.name} has a coordinate that is not a number. Export it again.")
    geometries = shapely.transform(geometries, _to_degrees(layer), interleaved=False)
    corners = shapely.get_coordinates(geometries)
    if not (np.abs(corners) <= (180, 90)).all():
        cause = (
            "do not fit the projection that it states"
            if layer.projection
            else "are not longitudes and latitudes, and it states no projection (a shapefile's is its .prj)"
        )
        raise InputError(f"the coordinates of {layer.name} {cause}. Save it in WGS 84 (EPSG:4326).")
    return geometries


def _to_degrees(layer: Layer) -> Callable[..., Any]:
    if not layer.projection:
        return lambda x, y: (x, y)
    try:
        return pyproj.Transformer.from_crs(layer.projection, "EPSG:4326", always_xy=True).transform
    except pyproj.exceptions.ProjError:
        raise InputError(
            f"{layer.name} states a projection that cannot be used ({layer.projection[:60]!r}). "
            "Save it in WGS 84 (EPSG:4326)."
        ) from None


def _attribute_table(layer: Layer) -> Table:
    keys = dict.fromkeys(key for attributes in layer.attributes for key in attributes)
    header = list(keys)[:_MAX_ATTRIBUTES]
    rows = [tuple(_text(attributes.get(key)) for key in header) for attributes in layer.attributes]
    return Table(layer.name, header, rows, list(range(1, len(rows) + 1)))


def _text(value: Any) -> str:
    if isinstance(value, float):
        return "" if np.isnan(value) else repr(float(value)).removesuffix(".0")
    if isinstance(value, str):
        return value if value.isascii() else decode(value.encode(errors="replace"))
    return str(value) if isinstance(value, int) else ""


def _as_area(what: str, parts: Sequence[shapely.Geometry]) -> shapely.Geometry | None:
    """Return the ground that a feature's polygons and closed lines enclose, or None if it has neither.

    The cheap checks come first, so that a bad outline is refused quickly.
    """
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
    """Count an outline's crossings of itself, but only up to the limit, since n sides can cross n² times."""
    corners, ring = shapely.get_coordinates(shapely.get_rings(polygon), return_index=True)
    sides = shapely.linestrings(np.stack([corners[:-1], corners[1:]], axis=1)[ring[:-1] == ring[1:]])
    tree, found = shapely.STRtree(sides), 0
    for start in range(0, len(sides), 16):
        found += tree.query(sides[start : start + 16], "crosses").shape[1]
        if found > 2 * MAX_CROSSINGS:  # each is found from both of its sides
            return False
    return True
