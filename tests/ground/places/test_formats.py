import contextlib
import json
import socket
import sqlite3
import zipfile

import numpy as np
import pyogrio
import pyproj
import pytest
import shapely

from sdu_core.base.errors import InputError
from sdu_core.ground.places import read_places

FARM = shapely.Polygon(
    [(-47.9, -15.8), (-47.8, -15.8), (-47.8, -15.7), (-47.9, -15.7)],
    [[(-47.89, -15.79), (-47.88, -15.79), (-47.88, -15.78)]],
)
OTHER = shapely.box(-48, -16, -47.95, -15.95)
NAMES = ["São José", "=1+1"]
KML = """<?xml version="1.0" encoding="UTF-8"?>
<kml xmlns="http://www.opengis.net/kml/2.2"><Document><Folder>{}</Folder></Document></kml>"""


def ring(tag, line):
    corners = " ".join(f"{x}, {y},0" for x, y in line.coords)
    return f"<{tag}><LinearRing><coordinates>\n{corners}\n</coordinates></LinearRing></{tag}>"


def geojson(path, *geometries, **others):
    features = [
        {"type": "Feature", "properties": {"name": f"farm {number}"}, "geometry": geometry}
        for number, geometry in enumerate(geometries, 1)
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features, **others}))
    return path


def polygon(*corners):
    return {"type": "Polygon", "coordinates": [[list(corner) for corner in (*corners, corners[0])]]}


def by_gdal(path, crs="EPSG:4326", **options):
    project = pyproj.Transformer.from_crs("EPSG:4326", crs, always_xy=True).transform
    shapes = shapely.to_wkb(shapely.transform([FARM, OTHER], project, interleaved=False))
    options |= {"driver": "LIBKML"} if path.suffix == ".kml" else {}
    pyogrio.raw.write(
        path, shapes, [np.array(NAMES, object)], ["name"], geometry_type="Polygon", crs=crs, **options
    )
    return path


def zipped(path, *files):
    with zipfile.ZipFile(path, "w") as archive:
        for file in files:
            archive.write(file, f"inner/{file.name.upper()}")
            archive.writestr(f"__MACOSX/inner/._{file.name}", b"\0\5\x16\7")
    return path


def check_farms(path):
    places = read_places([path])
    assert [place.name for place in places] == NAMES
    for place, expected in zip(places, (FARM, OTHER), strict=True):
        assert place.outline.symmetric_difference(expected).area < 1e-4 * expected.area
        assert expected.contains(shapely.Point(place.lon, place.lat))
        assert place.bounds == pytest.approx(expected.bounds, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "crs"),
    [
        ("a.geojson", "EPSG:4326"),
        ("a.geojson", "EPSG:31983"),
        ("a.kml", "EPSG:4326"),
        ("a.gpkg", "EPSG:4674"),
        ("a.gpkg", "EPSG:3857"),
        ("a.shp", "EPSG:31983"),
        ("a.shp", "EPSG:5880"),
    ],
)
def test_what_gdal_writes_in_any_projection(tmp_path, name, crs):
    check_farms(by_gdal(tmp_path / name, crs))


def test_archives_folders_and_a_shapefiles_other_parts(tmp_path):
    (folder := tmp_path / "layer").mkdir()
    by_gdal(folder / "a.shp", "EPSG:31983")
    check_farms(folder)
    check_farms(folder / "a.dbf")
    check_farms(inner := zipped(tmp_path / "a.zip", *folder.iterdir()))
    check_farms(zipped(tmp_path / "outer.zip", inner))
    check_farms(zipped(tmp_path / "a.kmz", by_gdal(tmp_path / "doc.kml")))


@pytest.mark.parametrize("encoding", ["UTF-8", "ISO-8859-1"])
def test_a_shapefile_that_does_not_name_its_encoding(tmp_path, encoding):
    by_gdal(tmp_path / "a.shp", encoding=encoding)
    (tmp_path / "a.cpg").unlink()
    check_farms(tmp_path / "a.shp")


def test_pins_closed_paths_and_roads_as_google_earth_saves_them(tmp_path):
    pin = "<Point><coordinates>-47.85,-15.75,0</coordinates></Point>"
    rings = ring("outerBoundaryIs", FARM.exterior) + ring("innerBoundaryIs", FARM.interiors[0])
    path = "<LineString><coordinates>-48,-16 -47,-16 -47,-15{}</coordinates></LineString>"
    marks = {"Sede": pin, "Farm": f"<MultiGeometry>{pin}<Polygon>{rings}</Polygon></MultiGeometry>"}
    marks |= {"Fence": path.format(" -48,-16"), "Road": path.format("")}
    text = KML.format(
        "".join(f"<Placemark><name>{name}</name>{mark}</Placemark>" for name, mark in marks.items())
    )
    (tmp_path / "a.kml").write_text(text, "utf-16")
    notes = []
    seat, farm, fence = read_places([tmp_path / "a.kml"], notes.append)
    assert (seat.name, seat.lat, seat.lon, seat.outline) == ("Sede", -15.75, -47.85, None)
    assert farm.outline.equals(FARM) and fence.outline.area == 0.5
    assert "Road" in notes[-1]


def test_a_sliver_is_mended(tmp_path):
    sliver = polygon((-48, -16), (-47, -16), (-47, -15), (-48.001, -15), (-48, -14.999))
    (place,) = read_places([geojson(tmp_path / "a.geojson", sliver)])
    assert place.outline.is_valid and place.outline.area == pytest.approx(1, abs=1e-3)


def scribble(count):
    return polygon(*np.random.default_rng(1).uniform((-48, -16), (-47, -15), (count, 2)).tolist())


@pytest.mark.parametrize(
    ("geometry", "cause"),
    [
        (polygon((-48, -16), (-47, -15), (-47, -16), (-48, -15)), "self-intersection at -47.5 -15.5"),
        (scribble(150), "is broken"),
        (scribble(20_000), "is tangled"),
        (polygon((-48, -16), (-47, -16), (-46, -16)), "encloses no ground"),
        (polygon((-170, -80), (170, -80), (170, 80)), "too large"),
        (polygon((190_000, 8_250_000), (191_000, 8_250_000), (191_000, 8_251_000)), "states no projection"),
        ({"type": "Polygon", "coordinates": [[[-48, -16]]]}, "feature 1 of .* broken geometry"),
        ({"type": "Point", "coordinates": ["a", None]}, "broken geometry"),
        ({"type": "Point", "coordinates": [float("nan"), 1]}, "not a number"),
        (None, "no point and no area"),
    ],
)
def test_a_bad_geometry_is_refused_with_its_cause(tmp_path, geometry, cause):
    with pytest.raises(InputError, match=cause) as error:
        read_places([geojson(tmp_path / "a.geojson", geometry)])
    assert "a.geojson" in str(error.value)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.geojson", '{"type": "FeatureCollection", "features": [', "not whole JSON"),
        ("a.geojson", '{"type":' + "[" * 100_000, "nested too deeply"),
        ("a.geojson", '{"type":[' + "[]," * 3_000_001, "3,000,000 corners"),
        ("a.json", '{"farms": []}', "no GeoJSON features"),
        ("a.kml", KML.format("<Placemark>"), "not whole KML"),
        ("a.kml", KML.format("<Placemark><Point/></Placemark>"), "broken geometry"),
        ("a.kml", '<!DOCTYPE kml [<!ENTITY a "b">]><kml>&a;</kml>', "DOCTYPE"),
        ("a.gpkg", "SQLite format 3\0 and no more", "not a sound GeoPackage"),
        ("a.kmz", "PK\3\4 and no more", "cannot be unpacked"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, name, content, cause):
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=cause):
        read_places([tmp_path / name])


@pytest.mark.parametrize(
    ("part", "content", "cause"),
    [
        ("prj", None, "states no projection"),
        ("prj", b"no such thing", "cannot be used"),
        ("prj", b"+proj=utm +zone=23 +south +nadgrids=other.gsb", "refers to another file"),
        ("shx", None, "lacks its .shx"),
        ("shp", 150, "cut short"),
    ],
)
def test_a_shapefile_with_a_bad_part(tmp_path, part, content, cause):
    path = by_gdal(tmp_path / "a.shp", "EPSG:31983")
    whole = (other := path.with_suffix(f".{part}")).read_bytes()
    other.unlink()
    if content:
        other.write_bytes(whole[:content] if isinstance(content, int) else content)
    with pytest.raises(InputError, match=cause):
        read_places([path])


def test_a_view_is_not_run(tmp_path):
    with contextlib.closing(sqlite3.connect(by_gdal(tmp_path / "a.gpkg"))) as database:
        database.executescript("ALTER TABLE a RENAME TO b; CREATE VIEW a AS SELECT * FROM b")
    with pytest.raises(InputError, match="is a view"):
        read_places([tmp_path / "a.gpkg"])


@pytest.mark.slow
def test_no_link_is_followed(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as server:
        url = f"http://127.0.0.1:{server.getsockname()[1]}/farms"
        layer = "<OGRVRTLayer name='a'><SrcDataSource>{}</SrcDataSource></OGRVRTLayer>"
        pointer = f"<OGRVRTDataSource>{layer}</OGRVRTDataSource>"
        files = [
            geojson(
                tmp_path / "crs.geojson",
                OTHER.__geo_interface__,
                crs={"type": "link", "properties": {"href": url}},
            )
        ]
        texts = {"link.kml": KML.format(f"<NetworkLink><Link><href>{url}</href></Link></NetworkLink>")}
        for suffix in ("geojson", "kml", "shp", "gpkg"):
            texts[f"remote.{suffix}"] = pointer.format(f"/vsicurl/{url}")
            texts[f"local.{suffix}"] = pointer.format(by_gdal(tmp_path / "a.gpkg"))
        for name, text in texts.items():
            (tmp_path / name).write_text(text)
        for file in (*files, *(tmp_path / name for name in texts)):
            with pytest.raises(InputError, match=r"follows no link|despite its name"):
                read_places([file])
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


def test_station_files_and_catalogues_serve_as_places(data):
    inmet = data / "inmet"
    patos, palmas = read_places([inmet / "dados_82791_D_2001-01-01_2021-03-21.csv", inmet / "palmas.txt"])
    assert (patos.id, round(patos.lat), round(patos.lon)) == ("82791", -7, -37)
    assert (palmas.id, round(palmas.lat), round(palmas.lon)) == ("83033", -10, -48)
    assert len(read_places(inmet.glob("Catalogo*"))) == 142
