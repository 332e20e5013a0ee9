"""Choose the reader for each file of places."""

from collections.abc import Callable, Iterable
from pathlib import Path

from sdu_core.base.errors import InputError, optional_import
from sdu_core.ground.places.map_files import SHAPEFILE_PARTS, MapFile, map_files
from sdu_core.ground.places.place import Place, check_count
from sdu_core.ground.places.table import read_place_table
from sdu_core.ground.tables.encoding import decode
from sdu_core.ground.tables.files import WrongKindError, input_files

Notify = Callable[[str], None]
# What a GIS keeps beside a layer. A folder or a shell's `farms.*` brings these along.
_SIDE_FILES = (*SHAPEFILE_PARTS[1:], ".qix", ".qmd", ".qml", ".qpj", ".sbn", ".sbx", ".xml")


def read_places(paths: Iterable[Path | str], notify: Notify | None = None) -> list[Place]:
    """The places of tables, map files, station files and folders of them, in their order and each once.

    `notify` hears what the user should know, such as what was passed over.
    """
    notify, given = notify or (lambda _: None), list(paths)
    files = input_files(given)
    shapefiles = [file for file in files if file.suffix.lower() == ".shp"]
    layers = {*shapefiles, *(file.with_suffix("") for file in shapefiles)}  # as in a.dbf and a.shp.xml
    places: list[Place] = []
    others: dict[Path, WrongKindError] = {}
    for file in files:
        if file.suffix.lower() in _SIDE_FILES and file.with_suffix("") in layers:
            continue
        try:
            found = map_files(file)
            places += _of_maps(file, found, notify) if found else read_place_table(file, notify)
        except WrongKindError as error:
            others[file] = error
    if others:
        places += _of_stations(others, places, notify)
    names = ", ".join(map(str, given))
    if not places:
        raise InputError(
            f"{names} holds no place. Give a table with a latitude and a longitude, or a map file."
        )
    places = list(dict.fromkeys(places))
    check_count(names, len(places))
    return places


def _of_maps(path: Path, files: list[MapFile], notify: Notify) -> list[Place]:
    optional_import("shapely", "geo", f"reading {path}")
    from sdu_core.ground.places import geojson, gis, kml, layer

    layers = []
    for file in files:
        if file.kind == "shapefile":
            layers.append(gis.read_shapefile(file.name, {**file.companions, ".shp": file.content}))
        elif file.kind == "geopackage":
            layers += gis.read_geopackage(file.name, file.content)
        else:
            read = kml.read_kml if file.kind == "kml" else geojson.read_geojson
            layers.append(read(file.name, decode(file.content)))
    places = [place for found in layers for place in layer.places_of(found, notify)]
    if not places:
        raise InputError(f"{path} holds no point and no area. Draw each place as a point or a polygon.")
    return places


def _of_stations(files: dict[Path, WrongKindError], listed: list[Place], notify: Notify) -> list[Place]:
    """A file with no columns of coordinates may be a station's, with a preamble or a built-in place."""
    from sdu_core.ground.stations import load_sites

    notes: list[str] = []
    known = {place.label for place in listed}
    stations = load_sites(files, notes.append)
    places = [
        Place(station.name or station.id, station.lat, station.lon, station.id)
        for station in stations
        if station.lat is not None and station.lon is not None and station.id not in known
    ]
    if not places and not listed and not stations:
        raise next(iter(files.values()))
    if lacking := [station.id for station in stations if station.lat is None and station.id not in known]:
        text = (
            f"no coordinates for station {', '.join(lacking[:8])}. Give a table of id, lat and lon as well."
        )
        if not places and not listed:
            raise InputError(text)
        notes.append(f"left out: {text}")
    for text in notes:
        notify(text)
    return places
