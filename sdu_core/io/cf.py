"""The coordinates and global attributes that every file of sdu shares (CF-1.11, ACDD-1.3)."""

from datetime import datetime
from typing import Any

import numpy as np

from sdu_core.base.coverage import Coverage
from sdu_core.base.dates import iso, utc_now
from sdu_core.base.grid import STEP, Grid
from sdu_core.base.version import FORMAT_VERSION, __version__
from sdu_core.io.ncfile import Variable

_WGS84 = {
    "grid_mapping_name": "latitude_longitude",
    "long_name": "WGS 84",
    "semi_major_axis": 6378137.0,
    "inverse_flattening": 298.257223563,
    "longitude_of_prime_meridian": 0.0,
    "crs_wkt": (
        'GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]],'
        'PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433],AUTHORITY["EPSG","4326"]]'
    ),
}
_CRS = Variable((), np.array(0, "i4"), _WGS84)


def grid_variables(grid: Grid) -> dict[str, Variable]:
    """`lat` and `lon` with their bounds, and the grid mapping `crs`."""
    variables = {}
    for name, centres, standard, units, axis in (
        ("lat", grid.lat, "latitude", "degrees_north", "Y"),
        ("lon", grid.lon, "longitude", "degrees_east", "X"),
    ):
        attrs = {"standard_name": standard, "long_name": standard, "units": units, "axis": axis}
        variables[name] = Variable((name,), centres, {**attrs, "bounds": f"{name}_bnds"})
        edges = np.round(centres[:, None] + [-STEP / 2, STEP / 2], 6)
        variables[f"{name}_bnds"] = Variable((name, "bnds"), edges)
    return variables | {"crs": _CRS}


def slot_layout(coverage: Coverage) -> dict[str, Variable]:
    """The coordinates of a slot or an R_min file. Patches have none: `store.json` says where each lies."""
    return grid_variables(coverage.frame) if coverage.is_map else {"crs": _CRS}


def cell_variables(coverage: Coverage) -> dict[str, Variable]:
    """`lat` and `lon` along the dimension `cell`, for a daily file of places."""
    axes = (("lat", "latitude", "degrees_north"), ("lon", "longitude", "degrees_east"))
    return {
        name: Variable(("cell",), centres, {"standard_name": standard, "long_name": standard, "units": units})
        for (name, standard, units), centres in zip(axes, coverage.centres(), strict=True)
    } | {"crs": _CRS}


def time_variables(start: datetime, end: datetime | None = None) -> dict[str, Variable]:
    """`time` of length one at `start`, with bounds if there is an `end`."""
    attrs = {
        "standard_name": "time",
        "long_name": "time",
        "units": "seconds since 1970-01-01 00:00:00",
        "units_metadata": "leap_seconds: none",
        "calendar": "standard",
        "axis": "T",
    }
    time = np.array([start.timestamp()])
    if end is None:
        return {"time": Variable(("time",), time, attrs)}
    return {
        "time": Variable(("time",), time, {**attrs, "bounds": "time_bnds"}),
        "time_bnds": Variable(("time", "bnds"), np.array([[start.timestamp(), end.timestamp()]])),
    }


def global_attrs(
    grid: Grid, title: str, summary: str, start: datetime, end: datetime, *, simulated: bool = False
) -> dict[str, Any]:
    west, south, east, north = grid.bbox
    created = iso(utc_now())
    return {
        "Conventions": "CF-1.11, ACDD-1.3",
        "title": f"{title} (simulated input)" if simulated else title,
        "summary": f"SIMULATED: made from simulated scans, not observations. {summary}"
        if simulated
        else summary,
        "keywords": "sunshine duration, insolation, cloudiness, geostationary satellite",
        "simulated": "true" if simulated else "false",
        "history": f"{created} written by sdu {__version__}",
        "date_created": created,
        "software_version": __version__,
        "format_version": FORMAT_VERSION,
        "time_coverage_start": iso(start),
        "time_coverage_end": iso(end),
        "geospatial_lat_min": south,
        "geospatial_lat_max": north,
        "geospatial_lon_min": west,
        "geospatial_lon_max": east,
        "geospatial_lat_resolution": f"{STEP} degree",
        "geospatial_lon_resolution": f"{STEP} degree",
    }
