"""Shapefiles and GeoPackages, through GDAL.

GDAL only ever sees a copy, alone in a folder of ours, whose first bytes are those of the format. So a file
cannot pose as one of the formats that point to other files or to servers.
"""

import contextlib
import sqlite3
import tempfile
import warnings
from collections.abc import Mapping
from pathlib import Path

import shapely

from sdu_core.base.errors import InputError, optional_import
from sdu_core.ground.places.layer import Layer, check_projection
from sdu_core.ground.places.place import check_count
from sdu_core.ground.tables.encoding import decode


def read_shapefile(name: str, parts: Mapping[str, bytes]) -> Layer:
    """`parts` has the content of each of its files, by extension in lower case."""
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
        return _read_layer(name, str(Path(folder, "layer.shp")), None, projection)


def read_geopackage(name: str, content: bytes) -> list[Layer]:
    with tempfile.TemporaryDirectory(prefix="sdu-places-") as folder:
        copy = Path(folder, "layers.gpkg")
        copy.write_bytes(content)
        found = _feature_tables(name, copy)
        return [
            _read_layer(
                f"{name}, layer {table}" if len(found) > 1 else name, f"GPKG:{copy}", table, projection
            )
            for table, projection in found.items()
        ]


def _feature_tables(name: str, path: Path) -> dict[str, str]:
    """Each layer with its projection. A view is a program, which may never end, so none is run."""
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


def _read_layer(name: str, source: str, table: str | None, projection: str) -> Layer:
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
