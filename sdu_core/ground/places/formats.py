"""Read the layers of GeoJSON, KML, shapefiles and GeoPackages, without following any link.

GeoJSON and KML are not given to GDAL, which would fetch a linked projection, and picks among drivers that
follow links by a text's content. Of the other two it only ever sees a copy, alone in a folder of ours, whose
first bytes are those of the format. So a file cannot pose as one that points to other files or to servers.
"""

import contextlib
import json
import re
import sqlite3
import tempfile
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
import shapely
import shapely.geometry

from sdu_core.base.errors import InputError, optional_import
from sdu_core.ground.places.layer import Layer, check_corners, check_projection
from sdu_core.ground.places.place import check_count
from sdu_core.ground.tables.files import decode

_CODE = re.compile(r"\b(EPSG|ESRI)\b.*[:/#](\d+)$", re.I)
_MALFORMED = (
    shapely.errors.ShapelyError,
    ArithmeticError,
    AttributeError,
    LookupError,
    TypeError,
    ValueError,
)

_MAX_TAGS = 2_000_000


def read_geojson(name: str, text: str) -> Layer:
    """Parse GeoJSON (RFC 7946), or the older form that names its projection."""
    check_corners(name, text.count("["))  # a bound that is known before the slow parsing
    try:
        content = json.loads(text)
    except RecursionError:
        raise InputError(f"{name} is nested too deeply to be GeoJSON. Export it again.") from None
    except ValueError as error:
        raise InputError(f"{name} is not whole JSON ({error}). Export it again as GeoJSON.") from None
    features = _features(name, content)
    check_count(name, len(features))
    geometries = [_feature_geometry(name, number, feature) for number, feature in enumerate(features, 1)]
    return Layer(
        name,
        geometries,
        [_feature_attributes(feature) for feature in features],
        _geojson_projection(name, content),
    )


def read_kml(name: str, text: str) -> Layer:
    """Parse the placemarks of all folders, as Google Earth and My Maps save them."""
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
    geometries = [_placemark_geometry(name, number, mark) for number, mark in enumerate(marks, 1)]
    return Layer(name, geometries, [_placemark_attributes(mark) for mark in marks])


def read_shapefile(name: str, parts: Mapping[str, bytes]) -> Layer:
    """Read a shapefile from `parts`, the content of each of its files by extension in lower case."""
    if ".shx" not in parts:
        raise InputError(
            f"{name} lacks its .shx file. Keep a shapefile's .shp, .shx, .dbf and .prj together, or zip them."
        )
    projection = decode(parts.get(".prj", b"")).strip()
    check_projection(name, projection)
    if len(parts[".shp"]) < 2 * int.from_bytes(parts[".shp"][24:28], "big"):
        raise InputError(f"{name} is cut short. Get a whole copy.")
    with tempfile.TemporaryDirectory(prefix="sdu-places-") as folder:
        for suffix in parts.keys() - {".prj"}:
            Path(folder, f"layer{suffix}").write_bytes(parts[suffix])
        return _read_with_gdal(name, str(Path(folder, "layer.shp")), None, projection)


def read_geopackage(name: str, content: bytes) -> list[Layer]:
    with tempfile.TemporaryDirectory(prefix="sdu-places-") as folder:
        copy = Path(folder, "layers.gpkg")
        copy.write_bytes(content)
        found = _feature_tables(name, copy)
        return [
            _read_with_gdal(
                f"{name}, layer {table}" if len(found) > 1 else name, f"GPKG:{copy}", table, projection
            )
            for table, projection in found.items()
        ]


def _features(name: str, content: Any) -> list[dict[str, Any]]:
    kind = str(content.get("type")).lower() if isinstance(content, dict) else ""
    if kind == "feature":
        return [content]
    if kind == "featurecollection":
        features = content.get("features")
        if isinstance(features, list) and all(isinstance(feature, dict) for feature in features):
            return features
    elif kind and ("coordinates" in content or "geometries" in content):
        return [{"geometry": content}]
    raise InputError(f"{name} is JSON, but holds no GeoJSON features. Export it as GeoJSON.")


def _feature_geometry(name: str, number: int, feature: dict[str, Any]) -> shapely.Geometry | None:
    try:
        return shapely.geometry.shape(feature["geometry"]) if feature.get("geometry") else None
    except (*_MALFORMED, RecursionError) as error:
        raise InputError(
            f"feature {number} of {name} has a broken geometry ({str(error)[:100]}). Redraw it."
        ) from None


def _feature_attributes(feature: dict[str, Any]) -> dict[str, Any]:
    """Take a feature's properties. Its own `id` is mostly a counter, so it serves only as a last resort."""
    properties = feature.get("properties")
    if isinstance(properties, dict) and properties:
        return properties
    return {"id": feature["id"]} if "id" in feature else {}


def _geojson_projection(name: str, content: dict[str, Any]) -> str:
    stated = content.get("crs") or "CRS84"
    if isinstance(stated, dict) and isinstance(details := stated.get("properties"), dict):
        stated = details.get("name") or f"{stated.get('type')}:{details.get('code')}"
    if str(stated).upper().endswith("CRS84"):
        return ""
    if match := _CODE.search(str(stated)[:200].strip()):
        return f"{match[1].upper()}:{match[2]}"
    raise InputError(
        f"{name} does not give its projection as a code, such as EPSG:31983, and sdu follows no link. "
        "Save it in WGS 84 (EPSG:4326)."
    )


def _placemark_attributes(mark: Element) -> dict[str, str | None]:
    found = {"name": mark.findtext("{*}name")} if mark.findtext("{*}name") else {}
    for data in mark.iterfind("{*}ExtendedData/{*}Data"):
        found.setdefault(data.get("name", ""), data.findtext("{*}value"))
    for data in mark.iterfind("{*}ExtendedData/{*}SchemaData/{*}SimpleData"):
        found.setdefault(data.get("name", ""), data.text)
    return found


def _placemark_geometry(name: str, number: int, mark: Element) -> shapely.Geometry:
    try:
        return shapely.GeometryCollection(list(_kml_shapes(mark)))
    except (shapely.errors.ShapelyError, ValueError, IndexError):
        label = mark.findtext("{*}name") or number
        raise InputError(
            f"placemark {label!r} of {name} has a broken geometry. A corner is longitude,latitude, and an "
            "outline needs three. Redraw it."
        ) from None


def _kml_shapes(parent: Element, depth: int = 0) -> Iterator[shapely.Geometry]:
    for element in parent:
        kind = element.tag.rpartition("}")[2]
        if kind == "MultiGeometry" and depth < 10:
            yield from _kml_shapes(element, depth + 1)
        elif kind == "Point":
            yield shapely.Point(_kml_corners(element)[0])
        elif kind in ("LineString", "LinearRing"):
            yield shapely.LineString(_kml_corners(element))
        elif kind == "Polygon":
            outer = element.findall("{*}outerBoundaryIs/{*}LinearRing")[0]
            holes = element.findall("{*}innerBoundaryIs/{*}LinearRing")
            yield shapely.Polygon(_kml_corners(outer), [_kml_corners(hole) for hole in holes])


def _kml_corners(element: Element) -> np.ndarray:
    """Parse longitudes and latitudes, without altitudes. Google Earth allows spaces after the commas."""
    text = " ".join(element.findtext("{*}coordinates", "").split()).replace(", ", ",").replace(" ,", ",")
    corners = np.array([corner.split(",")[:2] for corner in text.split()], float)
    if corners.ndim != 2 or corners.shape[1] != 2:
        raise ValueError("not pairs")
    return corners


def _feature_tables(name: str, path: Path) -> dict[str, str]:
    """List each layer with its projection. Views are refused: a view is a program, which may never end."""
    try:
        with contextlib.closing(sqlite3.connect(path)) as database:
            made = database.execute(
                "SELECT name, type, sql FROM sqlite_master WHERE type IN ('table', 'view')"
            )
            programs = {
                table.lower()
                for table, kind, sql in made
                if kind == "view"
                or (sql.upper().startswith("CREATE VIRTUAL") and not table.startswith("rtree_"))
            }
            if any(table.startswith(("gpkg", "rtree_")) for table in programs):
                raise sqlite3.DatabaseError("its own tables are not plain ones")
            systems = {}
            for code, *texts in database.execute("SELECT srs_id, definition, * FROM gpkg_spatial_ref_sys"):
                check_projection(name, " ".join(map(str, texts)))
                stated = (text for text in texts if isinstance(text, str) and text.endswith("]"))
                systems[code] = next((text for text in stated if "Undefined" not in text[:30]), "")
            layers = database.execute("SELECT table_name, srs_id FROM gpkg_geometry_columns").fetchall()
    except sqlite3.Error as error:
        raise InputError(
            f"{name} is not a sound GeoPackage of features ({error}). Export it again."
        ) from None
    for table, _ in layers:
        if str(table).lower() in programs or str(table).startswith("rtree_"):
            raise InputError(f"the layer {table} of {name} is a view. Export it as a GeoPackage of its own.")
    return {table: systems.get(code, "") for table, code in layers}


def _read_with_gdal(name: str, source: str, table: str | None, projection: str) -> Layer:
    pyogrio = optional_import("pyogrio", "geo", f"reading {name}")
    try:
        with warnings.catch_warnings(action="ignore"):
            check_count(name, pyogrio.read_info(source, layer=table)["features"])
            about, _, shapes, columns = pyogrio.raw.read(
                source, layer=table, force_2d=True, datetime_as_string=True
            )
        geometries = shapely.from_wkb(shapes, on_invalid="fix")
    except (RuntimeError, ValueError, LookupError, shapely.errors.ShapelyError) as error:
        cause = str(error).replace(source, name).rstrip(".")[:200]
        raise InputError(f"{name} is damaged ({cause}). Export it again.") from None
    fields = dict(zip(about["fields"], (column.tolist() for column in columns), strict=True))
    attributes = [{key: values[row] for key, values in fields.items()} for row in range(len(geometries))]
    return Layer(name, list(geometries), attributes, projection)
