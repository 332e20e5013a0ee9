"""Everything in an ABI band 2 file but its pixels: NOAA's key, variables, attributes and packing."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from sdu_core import solar
from sdu_core.simulation.fixed_grid import EQUATOR_RADIUS, HEIGHT, POLE_RADIUS, SCAN_SECONDS, FixedGrid

_ESUN = 1631.3351  # W m-2 um-1
_EPOCH = datetime(2000, 1, 1, 12, tzinfo=UTC)
_FACTOR_NAME = "toa_lambertian_equivalent_albedo_multiplied_by_cosine_solar_zenith_angle"
_DQF_MEANINGS = (
    "good_pixel_qf conditionally_usable_pixel_qf out_of_range_pixel_qf no_value_pixel_qf "
    "focal_plane_temperature_threshold_exceeded_qf"
)


@dataclass(frozen=True)
class Product:
    prefix: str
    title: str
    variable: str
    suffix: str  # of the variables that belong to one band
    size: int
    scale: float
    offset: float
    top: int  # the highest valid count
    fill: int
    delay_s: float  # from the scan's end to the file's creation


PRODUCTS = {
    "L1b": Product(
        "ABI-L1b-RadF", "L1b Radiances", "Rad", "", 21696, 0.15859237, -20.289911, 4094, 4095, 4.6
    ),
    "CMIP": Product("ABI-L2-CMIPF", "L2 Imagery", "CMI", "", 21696, 0.00031746, 0, 4095, -1, 5.9),
    "MCMIP": Product("ABI-L2-MCMIPF", "L2 Imagery", "CMI_C02", "_C02", 5424, 0.00031746, 0, 4095, -1, 159),
}


@dataclass(frozen=True)
class Scan:
    product: Product
    number: int  # of the satellite
    mode: int
    start: datetime
    grid: FixedGrid
    made: datetime | None = None

    @property
    def end(self) -> datetime:
        return self.start + timedelta(seconds=SCAN_SECONDS[self.mode])

    @property
    def created(self) -> datetime:
        return self.made or self.end + timedelta(seconds=self.product.delay_s)

    @property
    def distance(self) -> float:
        return float(solar.sun(self.start.timestamp()).distance)

    @property
    def kappa0(self) -> float:
        """Reflectance factor per unit of radiance."""
        return math.pi * self.distance**2 / _ESUN

    @property
    def key(self) -> Path:
        """The object's key in NOAA's bucket."""
        s, e, c = (f"{t:%Y%j%H%M%S}{t.microsecond // 100_000}" for t in (self.start, self.end, self.created))
        prefix, band = self.product.prefix, "" if self.product.suffix else "C02"
        name = f"OR_{prefix}-M{self.mode}{band}_G{self.number}_s{s}_e{e}_c{c}.nc"
        return Path(prefix, f"{self.start:%Y/%j/%H}", name)


def write_header(
    path: Path, scan: Scan, rows: range, cols: range, chunks: tuple[int, int], shuffle: bool
) -> None:
    """Create the file, with its image and DQF defined but no chunk of them stored."""
    with netCDF4.Dataset(path, "w") as file:
        file.setncatts(_global_attributes(scan))
        for name, size in (("y", len(rows)), ("x", len(cols)), ("number_of_time_bounds", 2), ("band", 1)):
            file.createDimension(name, size)
        for name, (dtype, fill, attributes) in _images(scan).items():
            file.createVariable(
                name,
                dtype,
                ("y", "x"),
                "zlib",
                complevel=1,
                shuffle=shuffle,
                chunksizes=chunks,
                fill_value=fill,
            ).setncatts(attributes)
        pending = []  # values go in last: each one would end and reopen the file's definition
        for name, (dimensions, value, attributes) in _small_variables(scan, rows, cols).items():
            fill = attributes.pop("_FillValue", None)
            variable = file.createVariable(name, value.dtype, dimensions, fill_value=fill)
            variable.setncatts(attributes)
            variable.set_auto_maskandscale(False)
            pending.append((variable, value))
        for variable, value in pending:
            variable[...] = value


def _global_attributes(scan: Scan) -> dict[str, str]:
    def iso(moment: datetime) -> str:
        return f"{moment:%Y-%m-%dT%H:%M:%S}.{moment.microsecond // 100_000}Z"

    return {
        "Conventions": "CF-1.7",
        "title": f"Simulated ABI {scan.product.title}",
        "summary": "Made-up clouds and ground in the layout of NOAA's files. Not an observation.",
        "simulated": "true",
        "project": "GOES",
        "production_site": "sdu",
        "cdm_data_type": "Image",
        "dataset_name": scan.key.name,
        "platform_ID": f"G{scan.number}",
        "instrument_type": "GOES R Series Advanced Baseline Imager",
        "instrument_ID": f"FM{scan.number - 15}",
        "orbital_slot": {-75.0: "GOES-East", -137.0: "GOES-West"}.get(scan.grid.origin, "GOES-Test"),
        "scene_id": "Full Disk",
        "spatial_resolution": f"{10848 / scan.product.size:g}km at nadir",
        "timeline_id": f"ABI Mode {scan.mode}",
        "date_created": iso(scan.created),
        "time_coverage_start": iso(scan.start),
        "time_coverage_end": iso(scan.end),
    }


def _images(scan: Scan) -> dict[str, tuple[str, int, dict[str, Any]]]:
    product, suffix, radiance = scan.product, scan.product.suffix, scan.product.variable == "Rad"
    common = {
        "_Unsigned": "true",
        "coordinates": f"band_id{suffix} band_wavelength{suffix} t y x",
        "grid_mapping": "goes_imager_projection",
        "cell_methods": "t: point area: point",
    }
    image = {
        "long_name": "ABI L1b Radiances" if radiance else "ABI Cloud and Moisture Imagery reflectance factor",
        "standard_name": "toa_outgoing_radiance_per_unit_wavelength" if radiance else _FACTOR_NAME,
        "units": "W m-2 sr-1 um-1" if radiance else "1",
        "sensor_band_bit_depth": np.int8(12),
        "valid_range": np.array([0, product.top], np.int16),
        "scale_factor": np.float32(product.scale),
        "add_offset": np.float32(product.offset),
        "resolution": f"y: {scan.grid.step:.6f} rad x: {scan.grid.step:.6f} rad",
        "ancillary_variables": f"DQF{suffix}",
    }
    quality = {
        "long_name": f"{image['long_name']} data quality flags",
        "standard_name": "status_flag",
        "units": "1",
        "valid_range": np.array([0, 4], np.int8),
        "flag_values": np.arange(5, dtype=np.int8),
        "flag_meanings": _DQF_MEANINGS,
    }
    return {
        product.variable: ("i2", product.fill, image | common),
        f"DQF{suffix}": ("i1", -1, quality | common),
    }


def _small_variables(scan: Scan, rows: range, cols: range) -> dict[str, tuple[tuple, Any, dict[str, Any]]]:
    def axis(name: str, pixels: range, sign: int) -> tuple:
        attributes = {
            "scale_factor": np.float32(sign * scan.grid.step),
            "add_offset": np.float32(-sign * scan.grid.edge),
            "units": "rad",
            "axis": name.upper(),
            "standard_name": f"projection_{name}_coordinate",
        }
        return (name,), np.array(pixels, np.int16), attributes

    def scalar(value: float, units: str) -> tuple:
        return (), np.float32(value), {"_FillValue": np.float32(-999), "units": units}

    bounds = np.array([(moment - _EPOCH).total_seconds() for moment in (scan.start, scan.end)])
    time = {"standard_name": "time", "units": "seconds since 2000-01-01 12:00:00", "bounds": "time_bounds"}
    projection = {
        "grid_mapping_name": "geostationary",
        "perspective_point_height": HEIGHT,
        "semi_major_axis": EQUATOR_RADIUS,
        "semi_minor_axis": POLE_RADIUS,
        "inverse_flattening": 298.2572221,
        "latitude_of_projection_origin": 0.0,
        "longitude_of_projection_origin": scan.grid.origin,
        "sweep_angle_axis": "x",
    }
    origin, suffix = scan.grid.origin, scan.product.suffix
    variables = {
        "t": ((), bounds.mean(), time),
        "y": axis("y", rows, -1),
        "x": axis("x", cols, 1),
        "time_bounds": (("number_of_time_bounds",), bounds, {}),
        "goes_imager_projection": ((), np.int32(-2147483647), projection),
        "nominal_satellite_subpoint_lat": scalar(0, "degrees_north"),
        "nominal_satellite_subpoint_lon": scalar(origin - 0.2 * (origin in (-75, -137)), "degrees_east"),
        "nominal_satellite_height": scalar(HEIGHT / 1000, "km"),
        f"band_id{suffix}": (("band",), np.array([2], np.int8), {"units": "1"}),
        f"band_wavelength{suffix}": (("band",), np.array([0.64], np.float32), {"units": "um"}),
    }
    if not suffix:
        variables |= {
            "esun": scalar(_ESUN, "W m-2 um-1"),
            "kappa0": scalar(scan.kappa0, "(W m-2 um-1)-1"),
            "earth_sun_distance_anomaly_in_AU": scalar(scan.distance, "ua"),
            "yaw_flip_flag": ((), np.int8(0), {"units": "1"}),
        }
    return variables
