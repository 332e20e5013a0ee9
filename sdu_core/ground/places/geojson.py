"""GeoJSON (RFC 7946), and the older form that names its projection.

It is not given to GDAL, which would fetch a projection that the file links to.
"""

import json
import re
from typing import Any

import shapely
import shapely.geometry

from sdu_core.base.errors import InputError
from sdu_core.ground.places.layer import Layer
from sdu_core.ground.places.outline import check_corners
from sdu_core.ground.places.place import check_count

_CODE = re.compile(r"\b(EPSG|ESRI)\b.*[:/#](\d+)$", re.I)
_MALFORMED = (
    shapely.errors.ShapelyError,
    ArithmeticError,
    AttributeError,
    LookupError,
    TypeError,
    ValueError,
)


def read_geojson(name: str, text: str) -> Layer:
    check_corners(name, text.count("["))  # a bound that is known before the slow parsing
    try:
        content = json.loads(text)
    except RecursionError:
        raise InputError(f"{name} is nested too deeply to be GeoJSON. Export it again.") from None
    except ValueError as error:
        raise InputError(f"{name} is not whole JSON ({error}). Export it again as GeoJSON.") from None
    features = _features(name, content)
    check_count(name, len(features))
    geometries = [_geometry(name, number, feature) for number, feature in enumerate(features, 1)]
    return Layer(name, geometries, [_attributes(feature) for feature in features], _projection(name, content))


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


def _geometry(name: str, number: int, feature: dict[str, Any]) -> shapely.Geometry | None:
    try:
        return shapely.geometry.shape(feature["geometry"]) if feature.get("geometry") else None
    except (*_MALFORMED, RecursionError) as error:
        raise InputError(
            f"feature {number} of {name} has a broken geometry ({str(error)[:100]}). Redraw it."
        ) from None


def _attributes(feature: dict[str, Any]) -> dict[str, Any]:
    """A feature's own `id` is mostly a counter, so it serves only where there is nothing else."""
    properties = feature.get("properties")
    if isinstance(properties, dict) and properties:
        return properties
    return {"id": feature["id"]} if "id" in feature else {}


def _projection(name: str, content: dict[str, Any]) -> str:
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
