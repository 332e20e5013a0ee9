"""Every stored variable, coordinate and global attribute (CF-1.11, ACDD-1.3), and how it is packed."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

import numpy as np

from sdu_core.base.coverage import Coverage
from sdu_core.base.dates import iso, utc_now
from sdu_core.base.flags import QUALITY_MEANINGS, Status
from sdu_core.base.grid import STEP, Grid
from sdu_core.base.packing import TILE
from sdu_core.base.version import FORMAT_VERSION, __version__
from sdu_core.science.methods import METHODS
from sdu_core.store.netcdf import Variable


@dataclass(frozen=True)
class Spec:
    long_name: str
    units: str | None
    standard_name: str | None = None
    dtype: str = "i2"
    scale: float | None = None
    fill: int | None = -32768
    content: str = "physicalMeasurement"
    extra: Mapping[str, Any] = field(default_factory=dict)

    @property
    def attrs(self) -> dict[str, Any]:
        """What describes the values, whatever their packing."""
        named = {"standard_name": self.standard_name, "long_name": self.long_name, "units": self.units}
        return {k: v for k, v in named.items() if v} | {"coverage_content_type": self.content, **self.extra}

    def pack(self, values: np.ndarray) -> np.ndarray:
        """Round to the stored type. NaN becomes fill; what lies beyond the type's range is held within it."""
        if values.dtype.kind != "f" and self.scale is None:
            return values.astype(self.dtype)
        limit = np.iinfo(self.dtype).max
        scaled = np.rint(values * np.float32(1 / (self.scale or 1)))
        np.clip(scaled, -limit, limit, out=scaled)
        scaled[np.isnan(scaled)] = self.fill or 0
        return scaled.astype(self.dtype)

    def variable(
        self, values: np.ndarray, dims: tuple[str, ...] = ("lat", "lon"), tile: int = TILE, **attrs: Any
    ) -> Variable:
        """Packed values on `dims`, which end in lat and lon, ready for `ncfile.write`."""
        packing: dict[str, Any] = {} if self.fill is None else {"_FillValue": self.fill}
        if self.scale:
            packing["scale_factor"] = np.float32(self.scale)
        described = {**self.attrs, **packing, "grid_mapping": "crs", **attrs}
        return Variable(dims, self.pack(values), described, (1,) * (len(dims) - 2) + (tile, tile))


_QUALITY = "qualityInformation"

# "h", not "hours": older xarray versions would turn the latter into a time span.
DAILY = {
    "sdu": Spec(
        "sunshine duration",
        "h",
        "duration_of_sunshine",
        scale=0.001,
        extra={
            "cell_methods": "time: sum",
            "ancillary_variables": "sdu_uncertainty image_count quality_flag status_flag",
            "comment": "Time with direct normal irradiance of at least 120 W m-2 in the cell's own solar day",
        },
    ),
    "sdu_uncertainty": Spec(
        "standard error of sunshine duration due to sampling",
        "h",
        "duration_of_sunshine standard_error",
        scale=0.01,
        content=_QUALITY,
        extra={
            "uncertainty_kind": "sampling",
            "comment": "From the number of images and their gaps. It leaves out the method's own error",
        },
    ),
    "day_length": Spec("time from sunrise to sunset", "h", scale=0.001, content="auxiliaryInformation"),
    "relative_sdu": Spec("sunshine duration divided by day length", "1", scale=0.001),
    "cloudiness": Spec("daytime mean cloudiness", "1", "cloud_area_fraction", scale=0.001),
    "image_count": Spec("valid daylight images", "1", "number_of_observations", fill=None, content=_QUALITY),
    "quality_flag": Spec(
        "image-count class",
        "1",
        "quality_flag",
        "i1",
        fill=None,
        content=_QUALITY,
        extra={
            "flag_values": np.arange(len(QUALITY_MEANINGS), dtype="i1"),
            "flag_meanings": " ".join(QUALITY_MEANINGS),
        },
    ),
    "status_flag": Spec(
        "reasons for doubt or rejection",
        "1",
        "status_flag",
        fill=None,
        content=_QUALITY,
        extra={
            "flag_masks": np.array(list(Status), dtype="i2"),
            "flag_meanings": " ".join(str(bit.name).lower() for bit in Status),
        },
    ),
}


def _uncertainty(kind: str, long_name: str, comment: str) -> Spec:
    extra = {"uncertainty_kind": kind, "comment": comment}
    return replace(DAILY["sdu_uncertainty"], long_name=long_name, extra=extra)


# What `sdu_uncertainty` can stand for. The variables of a daily file are the same in each case.
UNCERTAINTIES = {
    "sampling": DAILY["sdu_uncertainty"],
    "total": _uncertainty(
        "total",
        "total standard error of sunshine duration",
        "The method's own error, which is largest under broken cloud, and that due to sampling",
    ),
    "kriging": _uncertainty(
        "kriging",
        "standard error of merged sunshine duration",
        "Kriging error: the expected difference from a station that stood in the cell",
    ),
}


def daily_specs(method: str) -> dict[str, Spec]:
    """`DAILY` as a method fills it."""
    has_own_error = method in METHODS and METHODS[method].error
    return DAILY | {"sdu_uncertainty": UNCERTAINTIES["total" if has_own_error else "sampling"]}


IMAGE = {
    "reflectance": Spec("visible reflectance", "1", "toa_bidirectional_reflectance", scale=0.0001),
    "cloud_amount": Spec("total cloud amount", "1", "cloud_area_fraction", scale=0.0001),
    "cloud_class": Spec("cloud class", "1", content="thematicClassification"),
    "time_offset": Spec(
        "when the cell was seen, after the file's time", "s", fill=None, content="auxiliaryInformation"
    ),
}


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
