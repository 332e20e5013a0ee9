"""KML, as Google Earth and My Maps save it.

It is not given to GDAL, which picks a driver by a text's content, and has several that follow links.
"""

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element

import numpy as np
import shapely

from sdu_core.base.errors import InputError, optional_import
from sdu_core.ground.places.layer import Layer
from sdu_core.ground.places.outline import check_corners
from sdu_core.ground.places.place import check_count

_MAX_TAGS = 2_000_000


def read_kml(name: str, text: str) -> Layer:
    """The placemarks of all folders."""
    xml = optional_import("defusedxml.ElementTree", "geo", f"reading {name}")
    check_count(name, text.count("<Placemark"))
    check_corners(name, text.count(",") // 2)  # a bound that is known before the slow parsing
    if text.count("<") > _MAX_TAGS:
        raise InputError(f"{name} has over {_MAX_TAGS:,} tags, the limit. Save fewer places in it.")
    try:
        root = xml.fromstring(re.sub(r"^\s*<\?xml[^>]*>", "", text), forbid_dtd=True)
    except xml.ParseError as error:
        raise InputError(f"{name} is not whole KML ({error}). Save it again.") from None
    except ValueError:
        raise InputError(f"{name} has a DOCTYPE, which KML does not use. Remove that line.") from None
    marks = root.findall(".//{*}Placemark")
    if not marks and root.find(".//{*}NetworkLink") is not None:
        raise InputError(
            f"{name} only links to a map elsewhere, and sdu follows no link. "
            "Export the map again with its data, and not as a network link."
        )
    geometries = [_geometry(name, number, mark) for number, mark in enumerate(marks, 1)]
    return Layer(name, geometries, [_attributes(mark) for mark in marks])


def _attributes(mark: Element) -> dict[str, str | None]:
    found = {"name": mark.findtext("{*}name")} if mark.findtext("{*}name") else {}
    for data in mark.iterfind("{*}ExtendedData/{*}Data"):
        found.setdefault(data.get("name", ""), data.findtext("{*}value"))
    for data in mark.iterfind("{*}ExtendedData/{*}SchemaData/{*}SimpleData"):
        found.setdefault(data.get("name", ""), data.text)
    return found


def _geometry(name: str, number: int, mark: Element) -> shapely.Geometry:
    try:
        return shapely.GeometryCollection(list(_parts(mark)))
    except (shapely.errors.ShapelyError, ValueError, IndexError):
        label = mark.findtext("{*}name") or number
        raise InputError(
            f"placemark {label!r} of {name} has a broken geometry. A corner is longitude,latitude, and an "
            "outline needs three. Redraw it."
        ) from None


def _parts(parent: Element, depth: int = 0) -> Iterator[shapely.Geometry]:
    for element in parent:
        kind = element.tag.rpartition("}")[2]
        if kind == "MultiGeometry" and depth < 10:
            yield from _parts(element, depth + 1)
        elif kind == "Point":
            yield shapely.Point(_corners(element)[0])
        elif kind in ("LineString", "LinearRing"):
            yield shapely.LineString(_corners(element))
        elif kind == "Polygon":
            outer = element.findall("{*}outerBoundaryIs/{*}LinearRing")[0]
            holes = element.findall("{*}innerBoundaryIs/{*}LinearRing")
            yield shapely.Polygon(_corners(outer), [_corners(hole) for hole in holes])


def _corners(element: Element) -> np.ndarray:
    """Longitudes and latitudes, without altitudes. Google Earth allows spaces after the commas."""
    text = " ".join(element.findtext("{*}coordinates", "").split()).replace(", ", ",").replace(" ,", ",")
    corners = np.array([corner.split(",")[:2] for corner in text.split()], float)
    if corners.ndim != 2 or corners.shape[1] != 2:
        raise ValueError("not pairs")
    return corners
