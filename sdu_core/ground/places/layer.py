"""A layer of a map file, and the step from its features to places in longitude and latitude."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyproj
import shapely

from sdu_core.base.errors import InputError
from sdu_core.ground.places.names import labels
from sdu_core.ground.places.outline import as_area, check_size
from sdu_core.ground.places.place import Place, check_count
from sdu_core.ground.tables import Table
from sdu_core.ground.tables.encoding import decode

# The words with which a projection asks PROJ to open a file. Web Mercator's `@null` names none.
_NAMES_A_FILE = re.compile(
    r"PARAMETERFILE|PROJ4_GRIDS|GEOIDMODEL|(grids|init|file|model)\s*=(?!@null[\s\"])", re.I
)
_DECIMALS = 6  # of a degree: a tenth of a metre
_MAX_ATTRIBUTES = 50  # that are searched for a name


@dataclass(frozen=True)
class Layer:
    name: str  # for messages
    geometries: Sequence[shapely.Geometry | None]
    attributes: Sequence[Mapping[str, Any]]
    projection: str = ""  # WKT or a code such as EPSG:31983; empty for longitude and latitude


def check_projection(name: str, text: str) -> None:
    """Call it before any library sees the text."""
    if _NAMES_A_FILE.search(text):
        raise InputError(
            f"the projection of {name} refers to another file, which sdu does not open. "
            "Save the layer in WGS 84 (EPSG:4326)."
        )


def places_of(layer: Layer, notify: Callable[[str], None]) -> list[Place]:
    """A place for each point and each area. Features that are neither are passed over."""
    check_count(layer.name, len(layer.geometries))
    geometries = np.array(layer.geometries, object)
    check_size(layer.name, geometries)
    places, unused = [], []
    named = zip(_in_degrees(layer, geometries), *labels(_attribute_table(layer), notify), strict=True)
    for geometry, name, code in named:
        found = list(_places(f"{code or name!r} in {layer.name}", geometry, name, code))
        places += found
        unused += [code or name] * (not found)
        check_count(layer.name, len(places))
    if unused:
        shown = ", ".join(unused[:5]) + (f" and {len(unused) - 5} more" if len(unused) > 5 else "")
        notify(f"passed over in {layer.name}, being neither a point nor an area: {shown}.")
    return places


def _places(what: str, geometry: shapely.Geometry | None, name: str, code: str) -> Iterator[Place]:
    """Google Earth often puts a pin beside an outline, to carry its label. The outline is the place."""
    parts = _simple_parts(geometry)
    if (outline := as_area(what, parts)) is not None:
        inside = outline.point_on_surface()
        yield Place(name, round(inside.y, _DECIMALS), round(inside.x, _DECIMALS), code, outline)
        return
    points = [part for part in parts if isinstance(part, shapely.Point)]
    for number, point in enumerate(points, 1):
        mark = f" ({number})" * (len(points) > 1)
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
    header = list(dict.fromkeys(key for attributes in layer.attributes for key in attributes))[
        :_MAX_ATTRIBUTES
    ]
    rows = [tuple(_text(attributes.get(key)) for key in header) for attributes in layer.attributes]
    return Table(layer.name, header, rows, list(range(1, len(rows) + 1)))


def _text(value: Any) -> str:
    if isinstance(value, float):
        return "" if np.isnan(value) else repr(float(value)).removesuffix(".0")
    if isinstance(value, str):
        return value if value.isascii() else decode(value.encode(errors="replace"))
    return str(value) if isinstance(value, int) else ""
