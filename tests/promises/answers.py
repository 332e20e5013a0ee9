"""Asks a store everything that programs ask. The same code asks the release and today's sdu."""

import contextlib
import csv
import io
import json
import re
from datetime import UTC, datetime, timedelta
from pathlib import Path
from unittest import mock

import netCDF4
import numpy as np

NOW = datetime(2024, 7, 5, 15, 20, tzinfo=UTC)
PLACE = ("--lat", -15.79, "--lon", -47.88)
_STATIONS = [(-15.64, -47.96), (-15.68, -47.68), (-15.79, -47.88), (-15.84, -47.72), (-15.96, -47.92)]


def sdu(*arguments):
    """The standard output of a command that must succeed."""
    from sdu_app.cli.main import main

    out, messages = io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True), io.StringIO()
    try:
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(messages):
            main([str(argument) for argument in arguments])
    except SystemExit as stop:
        assert not stop.code, f"sdu {arguments} exits {stop.code}: {messages.getvalue()}"
    return out.buffer.getvalue().decode()


def rows(text):
    return list(csv.reader(io.StringIO(text.removeprefix("\ufeff"))))


def tables(stored, store, folder):
    """Returns the CSV tables that give the store's values, as rows. `stored` describes the store."""
    point, month = ("point", "--store", store), stored.pruned
    found = {
        "point": sdu(*point, *PLACE),
        "point --product cptec": sdu(*point, *PLACE, "--product", "cptec"),
        "point --monthly": sdu(*point, *PLACE, "--monthly"),
        "point --places": sdu(*point, "--places", places_file(folder / "places.csv"), "--end", f"{month}-02"),
    }
    exports = [(f"{month}-15",), ("2024-07-03",), (month,)]
    if stored.format > 1:
        areas, gap = ("--areas", _areas(folder)), ("--start", f"{month}-19", "--end", f"{month}-21")
        found |= {
            "point --fill": sdu(*point, *PLACE, *gap, "--fill"),
            "point --radiation": sdu(*point, *PLACE, *gap, "--radiation"),
            "point --monthly --fill --radiation": sdu(*point, *PLACE, "--monthly", "--fill", "--radiation"),
            "point --areas": sdu(*point, *areas, *gap),
            "point --areas --fill --radiation": sdu(*point, *areas, *gap, "--fill", "--radiation"),
            "point --areas --monthly": sdu(*point, *areas, "--monthly"),
        }
        exports += [(f"{month}-20", "--fill"), (month, "--fill")]
    if stored.is_map:
        for what in exports:
            sdu(
                "export", *what, "--store", store, "--out", folder / "map.csv", "--crop=-48,-16,-47.88,-15.88"
            )
            found[f"export {' '.join(what)}"] = (folder / "map.csv").read_text()
    else:
        found["point, before the last place"] = sdu(*point, "--end", f"{month}-01")
        found["point, with the last place"] = sdu(*point, "--start", "2024-07-03")
    return {name: rows(text) for name, text in found.items()}


def columns(stored, store, folder):
    """Returns the headings of a map's other CSV tables, whose values may improve."""
    stations, of_store = _stations(store, folder), ("--store", store)
    series = ("series", _site(folder), *PLACE, "--rmin", "constant", "--method", "cptec")
    found = {
        "stations": sdu("stations", stations),
        "stations --summary": sdu("stations", stations, "--summary"),
        "series": sdu(*series),
        "homogeneity": sdu("homogeneity", *of_store),
        "validate": sdu("validate", "--stations", stations, *of_store),
        "merge": sdu("merge", f"{stored.pruned}-15", "--stations", stations, *of_store),
    }
    if stored.format > 1:
        found["series --radiation"] = sdu(*series, "--radiation")
    return {name: rows(text)[0] for name, text in found.items()}


def report_columns(stored, store, folder):
    """The headings of the tables beside a validation's report."""
    sdu("validate", "--stations", _stations(store, folder), "--store", store, "--out", folder / "results")
    return {path.name: rows(path.read_text())[0] for path in sorted(folder.glob("results/*.csv"))}


def monthly_file(stored):
    return f"aggregates/daily/monthly/sdu_monthly_{stored.pruned.replace('-', '')}.nc"


def range_file(store, folder):
    """Exports some days as one NetCDF file, and returns its path."""
    sdu("export", "2024-06-28..2024-07-04", "--store", store, "--fill", "--out", folder / "range.nc")
    return folder / "range.nc"


def status(store):
    return json.loads(sdu("status", "--json", "--store", store, "--now", NOW.isoformat()))


def dashboard(store):
    """A client of the application that `sdu dashboard` is about to serve."""
    from starlette.testclient import TestClient

    with mock.patch("sdu_app.dashboard.server.serve") as serve:
        sdu("dashboard", "--store", store, "--now", NOW.isoformat())
    return TestClient(serve.call_args.args[0], "http://127.0.0.1")


def routes(store):
    """What each documented route answers: the keys of its JSON, or the names of its metrics."""
    client = dashboard(store)
    point = "/api/point?lat=-15.79&lon=-47.88&start=2024-06-30&end=2024-07-01"
    found = {}
    for route in ("/", "/livez", "/healthz", "/metrics", "/api/status", point, f"{point}&format=csv"):
        answer = client.get(route)
        kind = answer.headers["content-type"].partition(";")[0]
        names = {
            "application/json": lambda text: keys(json.loads(text)),
            "text/plain": lambda text: re.findall(r"^# TYPE (\w+)", text, re.MULTILINE),
            "text/csv": lambda text: rows(text)[0],
        }.get(kind, lambda _: [])(answer.text)
        found[route] = {"status": answer.status_code, "type": kind, "names": names}
    return found


def keys(value, path=""):
    """Every key of nested JSON, such as `disk.free_bytes`."""
    if isinstance(value, list):
        return keys(value[0], path) if value else []
    if not isinstance(value, dict):
        return []
    return [name for key in value for name in (path + key, *keys(value[key], f"{path}{key}."))]


def python_results(store):
    import sdu_core

    days, point = sdu_core.open_store(store), sdu_core.read_point(store, lat=-15.79, lon=-47.88)
    return {
        "sizes": dict(days["sdu"].sizes),
        "sums": _sums(days, days["sdu"].dims),
        "columns": list(point.columns),
        "hours": round(float(point["sdu_h"].sum()), 2),
    }


def further_results(stored, store, folder):
    """Returns the sum of each variable or column of the results that came with format 2."""
    import xarray as xr

    import sdu_core

    filled, exported = sdu_core.open_store(store, fill=True), xr.load_dataset(range_file(store, folder))
    here = {"here": _STATIONS[0]}
    tables = {
        "read_places": sdu_core.read_places(store, here, start="2024-06-25", fill=True, radiation=True),
        "read_places of areas": sdu_core.read_places(store, _areas(folder), areas=True, monthly=True),
    }
    found = {name: table.select_dtypes("number").sum().round(2).to_dict() for name, table in tables.items()}
    found["open_store, filled"] = _sums(filled, filled["sdu"].dims)
    found["export of a range"] = _sums(exported, exported["sdu"].dims)
    if stored.is_map:
        found["read_aggregate"] = _sums(sdu_core.read_aggregate(store, stored.pruned), ("lat", "lon"))
    return found


def _sums(dataset, dimensions):
    fields = {name: field.to_numpy() for name, field in dataset.items() if field.dims == dimensions}
    return {name: round(float(np.nansum(values, dtype=float)), 2) for name, values in fields.items()}


def layout(path):
    """A NetCDF file's global attributes by name, and what each variable is."""
    with netCDF4.Dataset(path) as file:
        variables = {
            name: {
                "dimensions": list(variable.dimensions),
                **{
                    key: str(getattr(variable, key))
                    for key in ("units", "standard_name")
                    if key in variable.ncattrs()
                },
                **({"flags": _flags(variable)} if "flag_meanings" in variable.ncattrs() else {}),
            }
            for name, variable in file.variables.items()
        }
        return {"attributes": sorted(file.ncattrs()), "variables": variables}


def assert_holds(now, then):
    """One `layout` has all that another has."""
    assert set(then["attributes"]) <= set(now["attributes"])
    for name, described in then["variables"].items():
        for key, value in described.items():
            found = now["variables"][name][key]
            assert value.items() <= found.items() if key == "flags" else value == found, (name, key)


def _flags(variable):
    numbers = variable.flag_masks if "flag_masks" in variable.ncattrs() else variable.flag_values
    return dict(zip(variable.flag_meanings.split(), numbers.tolist(), strict=True))


def places_file(path, places=None):
    """Writes a table of places, by default the five stations, and returns its path."""
    return _write(path, "id,lat,lon", places or [(f"S{n}", *at) for n, at in enumerate(_STATIONS)])


def _areas(folder):
    ring = [(-47.93, -15.85), (-47.75, -15.82), (-47.85, -15.7), (-47.93, -15.85)]
    geometry = {"type": "Polygon", "coordinates": [ring]}
    farm = {"type": "Feature", "properties": {"name": "farm"}, "geometry": geometry}
    (folder / "areas.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": [farm]}))
    return folder / "areas.geojson"


def _stations(store, folder):
    """Made-up records near the store's own values."""
    _, *estimates = rows(sdu("point", *PLACE, "--store", store, "--end", "2024-06-30"))
    lines = [
        (f"S{n}", *at, day, round(float(hours) * (0.85 + 0.02 * ((n + index) % 6)), 1))
        for n, at in enumerate(_STATIONS)
        for index, (day, hours, *_) in enumerate(estimates)
        if hours
    ]
    return _write(folder / "stations.csv", "id,lat,lon,date,sunshine_h", lines)


def _site(folder):
    times = [datetime(2024, 7, 15, 9, tzinfo=UTC) + timedelta(minutes=30 * n) for n in range(27)]
    return _write(folder / "site.csv", "time,reflectance", [(time.isoformat(), 0.2) for time in times])


def _write(path: Path, heading, lines):
    path.write_text("\n".join([heading, *(",".join(map(str, line)) for line in lines), ""]))
    return path
