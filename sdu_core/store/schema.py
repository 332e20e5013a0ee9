"""Every stored variable, coordinate and global attribute (CF-1.11, ACDD-1.3), and how values are packed.

To add a variable, add its `Spec` to the table of its file. Files from before it read it as absent.
"""

from collections import ChainMap
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

import numpy as np

from sdu_core.base.coverage import Coverage
from sdu_core.base.dates import iso, utc_now
from sdu_core.base.flags import QUALITY_MEANINGS, Reasons, Shortfall, Status
from sdu_core.base.grid import STEP, Grid
from sdu_core.base.packing import SCALE, TILE
from sdu_core.base.version import FORMAT_VERSION, __version__
from sdu_core.science.methods import METHODS
from sdu_core.store.netcdf import Variable

DAILY_TILE = 150  # cells along a daily file's chunk: few, so that a point's series reads little

_SUNSHINE, _REFLECTANCE = "duration_of_sunshine", "toa_bidirectional_reflectance"
_QUALITY, _AUXILIARY = "qualityInformation", "auxiliaryInformation"
_WIDE: dict[str, Any] = {"dtype": "i4", "scale": 0.001, "fill": -(2**31)}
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


@dataclass(frozen=True)
class Spec:
    """A stored variable: what it means, and how it is packed into integers."""

    long_name: str
    units: str | None
    standard_name: str | None = None
    dtype: str = "i2"
    scale: float | None = None
    fill: int | None = -32768
    content: str = "physicalMeasurement"
    extra: Mapping[str, Any] = field(default_factory=dict)
    since: int | None = None  # the format version from which every file has it, so that its lack is damage
    if_absent: int = 0  # what a variable without a fill value reads as, where no file has it

    @property
    def attrs(self) -> dict[str, Any]:
        """What describes the values, whatever their packing."""
        named = {"standard_name": self.standard_name, "long_name": self.long_name, "units": self.units}
        return {k: v for k, v in named.items() if v} | {"coverage_content_type": self.content, **self.extra}

    @property
    def absent(self) -> int:
        """The stored value that stands in where a file, or a file's variable, is absent."""
        return self.if_absent if self.fill is None else self.fill

    @property
    def unpacked_dtype(self) -> np.dtype:
        return np.dtype(np.float32 if self.scale else self.dtype)

    def pack(self, values: np.ndarray) -> np.ndarray:
        """Round to the stored type. NaN becomes fill; what lies beyond the type's range is held within it."""
        if values.dtype.kind != "f" and self.scale is None:
            return values.astype(self.dtype)
        limit = np.iinfo(self.dtype).max
        scaled = np.rint(values * np.float32(1 / (self.scale or 1)))
        np.clip(scaled, -limit, limit, out=scaled)
        scaled[np.isnan(scaled)] = self.fill or 0
        return scaled.astype(self.dtype)

    def unpack(self, stored: np.ndarray) -> np.ndarray:
        """Unpack to float32, with NaN for fill. It multiplies by the scale, as xarray does."""
        values = stored.astype(np.float32)
        if self.scale:
            values *= np.float32(self.scale)
        if self.fill is not None:
            values[stored == self.fill] = np.nan
        return values

    def decimals(self, stored: np.ndarray) -> np.ndarray:
        """Unpack to doubles, with NaN for fill. It divides, which gives 8.123 and not 8.123000000000001."""
        return np.where(stored == self.fill, np.nan, stored / round(1 / (self.scale or 1)))

    def variable(
        self, values: np.ndarray, dims: tuple[str, ...] = ("lat", "lon"), tile: int = TILE, **attrs: Any
    ) -> Variable:
        """Pack values on `dims`, which end in lat and lon, and describe them for `netcdf.write`."""
        return self.packed_variable(self.pack(values), dims, tile, **attrs)

    def packed_variable(self, stored: Any, dims: tuple[str, ...], tile: int = TILE, **attrs: Any) -> Variable:
        """Describe values that are packed already."""
        packing: dict[str, Any] = {} if self.fill is None else {"_FillValue": self.fill}
        if self.scale:  # CF lets 32-bit integers be unpacked to doubles only
            packing["scale_factor"] = (np.float64 if self.dtype == "i4" else np.float32)(self.scale)
        described = {**self.attrs, **packing, "grid_mapping": "crs", **attrs}
        return Variable(dims, stored, described, (1,) * (len(dims) - 2) + (tile, tile))


def _since(version: int, **specs: Spec) -> dict[str, Spec]:
    return {name: replace(spec, since=version) for name, spec in specs.items()}


def _count(long_name: str) -> Spec:
    return Spec(long_name, "1", "number_of_observations", fill=None, content=_QUALITY)


def _flags(long_name: str, standard_name: str, dtype: str, **extra: Any) -> Spec:
    return Spec(long_name, "1", standard_name, dtype, fill=None, content=_QUALITY, extra=extra)


def _classes(long_name: str, standard_name: str, meanings: tuple[str, ...]) -> Spec:
    values = np.arange(len(meanings), dtype="i1")
    return _flags(long_name, standard_name, "i1", flag_values=values, flag_meanings=" ".join(meanings))


def _bits(long_name: str, dtype: str, reasons: type[Reasons]) -> Spec:
    masks, meanings = np.array(list(reasons), dtype), " ".join(bit.meaning for bit in reasons)
    return _flags(long_name, "status_flag", dtype, flag_masks=masks, flag_meanings=meanings)


IMAGE = _since(
    1,
    reflectance=Spec("visible reflectance", "1", _REFLECTANCE, scale=0.0001),
    cloud_amount=Spec("total cloud amount", "1", "cloud_area_fraction", scale=0.0001),
    cloud_class=Spec("cloud class", "1", content="thematicClassification"),
    time_offset=Spec("when the cell was seen, after the file's time", "s", fill=None, content=_AUXILIARY),
)

RMIN = _since(
    1,
    r_min_diurnal=Spec("clear-sky reflectance by half hour", "1", _REFLECTANCE, scale=float(SCALE)),
    r_min_monthly=Spec("lowest reflectance near midday, 3 x 3 mean", "1", _REFLECTANCE, scale=float(SCALE)),
    diurnal_sample_count=_count("valid images of the half hour"),
    monthly_sample_count=_count("valid images near midday"),
    day_count=_count("days of images in the best-sampled half hour"),
    ground_limit=Spec("highest reflectance that is taken for ground", "1", _REFLECTANCE, scale=float(SCALE)),
)

# The unit is "h" and not "hours", which older versions of xarray would turn into a time span.
DAILY = _since(
    1,
    sdu=Spec(
        "sunshine duration",
        "h",
        _SUNSHINE,
        scale=0.001,
        extra={
            "cell_methods": "time: sum",
            "ancillary_variables": "sdu_uncertainty image_count quality_flag status_flag",
            "comment": "Time with direct normal irradiance of at least 120 W m-2 in the cell's own solar day",
        },
    ),
    sdu_uncertainty=Spec(
        "standard error of sunshine duration due to sampling",
        "h",
        f"{_SUNSHINE} standard_error",
        scale=0.01,
        content=_QUALITY,
        extra={
            "uncertainty_kind": "sampling",
            "comment": "From the number of images and their gaps. It leaves out the method's own error",
        },
    ),
    day_length=Spec("time from sunrise to sunset", "h", scale=0.001, content=_AUXILIARY),
    relative_sdu=Spec("sunshine duration divided by day length", "1", scale=0.001),
    cloudiness=Spec("daytime mean cloudiness", "1", "cloud_area_fraction", scale=0.001),
    image_count=_count("valid daylight images"),
    quality_flag=_classes("image-count class", "quality_flag", QUALITY_MEANINGS),
    status_flag=replace(
        _bits("reasons for doubt or rejection", "i2", Status), if_absent=int(Status.TOO_FEW_IMAGES)
    ),
)
# The daily variables that still grow or shift until sunset.
RUNNING_VARIABLES = ("sdu", "sdu_uncertainty", "relative_sdu", "cloudiness")

# An aggregate's file has those of these that suit its kind.
AGGREGATE = {
    **_since(
        1,
        sdu_mean=Spec("mean daily sunshine duration", "h", _SUNSHINE, scale=0.001),
        sdu_sum=Spec("total sunshine duration", "h", _SUNSHINE, **_WIDE),
        valid_days=_count("days with a value"),
        missing_reason=_bits("why there is no value", "i1", Shortfall),
        valid_years=_count("years with a value"),
        sdu_mean_anomaly=Spec("anomaly of mean daily sunshine duration", "h", scale=0.001),
        sdu_sum_anomaly=Spec("anomaly of total sunshine duration", "h", **_WIDE),
    ),
    "flagged_days": Spec("valid days with a doubt in their status_flag", "1", content=_QUALITY, since=2),
    "filled_days": Spec("days whose value is an estimate", "1", fill=None, content=_QUALITY),
}

FILLED = _classes("mark of a filled day", "status_flag", ("not_filled", "filled"))
SPECS: Mapping[str, Spec] = ChainMap(DAILY, AGGREGATE, RMIN, IMAGE, {"filled": FILLED})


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
    """Return `DAILY` with the kind of uncertainty that a method gives."""
    has_own_error = method in METHODS and METHODS[method].error
    return DAILY | {"sdu_uncertainty": UNCERTAINTIES["total" if has_own_error else "sampling"]}


def grid_variables(grid: Grid) -> dict[str, Variable]:
    """Describe `lat` and `lon` with their bounds, and the grid mapping `crs`."""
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
    """Describe the coordinates of a slot or an R_min file. For places, `store.json` has them instead."""
    return grid_variables(coverage.frame) if coverage.is_map else {"crs": _CRS}


def daily_layout(coverage: Coverage) -> dict[str, Variable]:
    """Describe the coordinates of a daily file. For places, `lat` and `lon` run along `cell`."""
    if coverage.is_map:
        return grid_variables(coverage.grid)
    axes = (("lat", "latitude", "degrees_north"), ("lon", "longitude", "degrees_east"))
    return {
        name: Variable(("cell",), centres, {"standard_name": standard, "long_name": standard, "units": units})
        for (name, standard, units), centres in zip(axes, coverage.centres(), strict=True)
    } | {"crs": _CRS}


def time_variables(start: datetime, end: datetime | None = None) -> dict[str, Variable]:
    """Describe `time`, of length one at `start`, with bounds if there is an `end`."""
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
