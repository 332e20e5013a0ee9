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


def tables(store, folder):
    """The CSV tables that give the store's values, as rows."""
    found = {
        "point": sdu("point", *PLACE, "--store", store),
        "point --product cptec": sdu("point", *PLACE, "--store", store, "--product", "cptec"),
        "point --monthly": sdu("point", *PLACE, "--store", store, "--monthly"),
        "point --places": sdu("point", "--places", _places(folder), "--store", store, "--end", "2024-06-02"),
    }
    for when in ("2024-06-15", "2024-07-03", "2024-06"):
        sdu("export", when, "--store", store, "--out", folder / "map.csv", "--crop=-48,-16,-47.88,-15.88")
        found[f"export {when}"] = (folder / "map.csv").read_text()
    return {name: rows(text) for name, text in found.items()}


def columns(store, folder):
    """The headings of the other CSV tables, whose values may improve."""
    stations, stored = _stations(store, folder), ("--store", store)
    found = {
        "stations": sdu("stations", stations),
        "stations --summary": sdu("stations", stations, "--summary"),
        "series": sdu("series", _site(folder), *PLACE, "--rmin", "constant", "--method", "cptec"),
        "homogeneity": sdu("homogeneity", *stored),
        "validate": sdu("validate", "--stations", stations, *stored),
        "merge": sdu("merge", "2024-06-15", "--stations", stations, *stored),
    }
    return {name: rows(text)[0] for name, text in found.items()}


def report_columns(store, folder):
    """The headings of the tables beside a validation's report."""
    sdu("validate", "--stations", _stations(store, folder), "--store", store, "--out", folder / "results")
    return {path.name: rows(path.read_text())[0] for path in sorted(folder.glob("results/*.csv"))}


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
    sums = {name: np.nansum(days[name].to_numpy(), dtype=float) for name in days if days[name].ndim == 3}
    return {
        "sizes": {name: days.sizes[name] for name in ("time", "lat", "lon")},
        "sums": {name: round(float(total), 2) for name, total in sums.items()},
        "columns": list(point.columns),
        "hours": round(float(point["sdu_h"].sum()), 2),
    }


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


def _places(folder):
    return _write(folder / "places.csv", "id,lat,lon", [(f"S{n}", *at) for n, at in enumerate(_STATIONS)])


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
