"""Write a scene as an ABI band 2 file, with the layout, variables and attributes of NOAA's own."""

import dataclasses
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime
from functools import lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Literal, Protocol

import h5py
import netCDF4
import numpy as np
from isal import isal_zlib
from numpy.typing import ArrayLike

from sdu_core.base.atomic import replacing
from sdu_core.base.grid import Bbox
from sdu_core.base.machine import NETCDF_LOCK
from sdu_core.base.settings import satellite_name
from sdu_core.science import eclipse
from sdu_core.simulation.abi_scan import (
    EQUATOR_RADIUS,
    ESUN,
    HEIGHT,
    POLE_RADIUS,
    PRODUCTS,
    FixedGrid,
    SimulatedScan,
)
from sdu_core.simulation.scene import Scene, cos_zenith

Layout = Literal["tiles", "shuffled-tiles", "strips"]

_TILE = 226
_RUN = 8  # NOAA's files alternate short runs of image and DQF chunks
_BLOCK_PIXELS = 100_000  # rendered at a time, to stay in the processor's cache
_GOES19_EAST = datetime(2025, 4, 7, 15, 10, tzinfo=UTC)
_MODE6_DEFAULT = datetime(2019, 4, 2, 16, tzinfo=UTC)
# Band 2 read too bright until NOAA lowered it by these factors.
_LOWERED = {
    16: (datetime(2019, 4, 23, 15, 15, tzinfo=UTC), 0.9308),
    17: (datetime(2019, 4, 27, tzinfo=UTC), 0.938),
}

_EPOCH = datetime(2000, 1, 1, 12, tzinfo=UTC)
_FACTOR_NAME = "toa_lambertian_equivalent_albedo_multiplied_by_cosine_solar_zenith_angle"
_DQF_MEANINGS = (
    "good_pixel_qf conditionally_usable_pixel_qf out_of_range_pixel_qf no_value_pixel_qf "
    "focal_plane_temperature_threshold_exceeded_qf"
)


class Reflecting(Protocol):
    def reflectance(self, seconds: ArrayLike, lat: ArrayLike, lon: ArrayLike) -> np.ndarray: ...


def write_scan(
    folder: Path | str,
    scene: Reflecting,
    start: datetime,
    *,
    bbox: Bbox | None = None,
    product: str = "MCMIP",
    satellite: str | None = None,
    created: datetime | None = None,
    mode: int | None = None,
    origin: float | None = None,
    layout: Layout = "tiles",
    gain: float = 1.0,
    noise: bool | None = None,
) -> Path:
    """Write one full-disk scan at `folder`/<NOAA's key> and return its path.

    `bbox` crops the file to the pixels round a box. `product` is MCMIP, CMIP or L1b. The satellite, its
    projection `origin` and the scan `mode` default to those of GOES-East at `start`. `gain` is a
    calibration fault to plant. `noise` adds the grain that makes a file as large as a real one; by
    default only uncropped files have it.
    """
    start, created = _utc(start), created and _utc(created)
    number = int(satellite_name(satellite)[5:]) if satellite else 16 if start < _GOES19_EAST else 19
    if origin is None:
        origin = -137.0 if number in (17, 18) else -75.0
    if isinstance(scene, Scene):
        scene = dataclasses.replace(scene, satellite_lon=float(origin))
    grid = FixedGrid(float(origin), PRODUCTS[product].size)
    scan = SimulatedScan(
        PRODUCTS[product], number, mode or (3 if start < _MODE6_DEFAULT else 6), start, grid, created
    )
    if number in _LOWERED and start < _LOWERED[number][0]:
        gain /= _LOWERED[number][1]

    rows, cols = grid.window(bbox) if bbox else (range(grid.size), range(grid.size))
    chunks, shuffle = _chunking(layout, grid.size, len(rows), len(cols))
    noisy = bbox is None if noise is None else noise
    path = Path(folder) / scan.key
    with replacing(path) as temporary, _create_file(temporary, scan, rows, cols, chunks, shuffle) as file:
        datasets = file[scan.product.variable], file[f"DQF{scan.product.suffix}"]
        for band in _pieces(rows, _TILE // chunks[0] * chunks[0]):
            blocks = _pieces(cols, max(_BLOCK_PIXELS // len(band), _TILE)) if not bbox else [cols]
            rendered = [_render(scene, scan, band, block, gain, noisy, not bbox) for block in blocks]
            images = [np.hstack(parts) for parts in zip(*rendered, strict=True)]
            _store(datasets, images, band.start - rows.start, shuffle)
    return path


def stamp_times(file: h5py.File, scan: SimulatedScan) -> None:
    """Date a simulated file as the scan's."""
    for key, text in _dated_attributes(scan).items():
        attribute = h5py.h5a.open(file.id, key.encode())
        attribute.write(np.array(text, "S"), attribute.get_type())  # a conversion would cut the last letter
    for name, value in _dated_values(scan).items():
        if name in file:
            h5py.h5d.open(file.id, name.encode()).write(h5py.h5s.ALL, h5py.h5s.ALL, value)


def _utc(moment: datetime) -> datetime:
    return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)


def _pieces(whole: range, length: int) -> Iterator[range]:
    return (whole[first : first + length] for first in range(0, len(whole), length))


def _chunking(layout: Layout, size: int, rows: int, cols: int) -> tuple[tuple[int, int], bool]:
    """The chunks' shape, and whether their bytes are shuffled."""
    height, width, shuffle = {
        "tiles": (_TILE, _TILE, False),
        "shuffled-tiles": (_TILE, _TILE, True),
        "strips": (6 * 21696 // size, size, True),
    }[layout]
    return (min(height, rows), min(width, cols)), shuffle


def _render(
    scene: Reflecting, scan: SimulatedScan, rows: range, cols: range, gain: float, noisy: bool, rough: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Counts and DQF of a block of pixels."""
    product = scan.product
    lat, lon = scan.grid.interpolated(rows, cols) if rough else scan.grid.places(rows, cols)
    space = np.isnan(lat)
    if space.all():
        return np.full(lat.shape, product.fill, np.int16), np.full(lat.shape, -1, np.int8)
    seconds = scan.start.timestamp() + scan.grid.seconds(rows, scan.mode)[:, None]
    factor = np.maximum(cos_zenith(seconds, lat, lon), 0)
    if (factor > 0).any():
        factor *= scene.reflectance(seconds, lat, lon) * gain
        if eclipse.is_near(start := scan.start.timestamp(), hours=1):
            factor *= eclipse.light(start, seconds - start, lat, lon)
    if noisy:
        first = hash((scan.start.timestamp(), rows.start, cols.start)) % _BLOCK_PIXELS
        grain = _grain().take(np.arange(first, first + factor.size), mode="wrap").reshape(factor.shape)
        factor += grain * (0.0004 + 0.012 * factor)
    per_count = product.scale * (scan.kappa0 if product.variable == "Rad" else 1)
    counts = np.rint(factor / per_count - product.offset / product.scale)
    quality = np.where(counts > product.top, np.int8(2), np.int8(0))
    missing = np.isnan(counts)
    counts = np.where(missing, product.fill, counts.clip(0, product.top)).astype(np.int16)
    quality[missing] = 3
    quality[space] = -1
    return counts, quality


@lru_cache(maxsize=1)
def _grain() -> np.ndarray:
    return np.random.default_rng(0).standard_normal(3 * _BLOCK_PIXELS, np.float32)


def _store(datasets: tuple[h5py.Dataset, ...], images: list[np.ndarray], top: int, shuffle: bool) -> None:
    """Write the chunks of a band of rows that starts at row `top`. Those wholly in space are left out."""
    height, width = datasets[0].chunks
    quality = images[1]
    corners = [
        (row, col)
        for row in range(0, quality.shape[0], height)
        for col in range(0, quality.shape[1], width)
        if quality[row : row + height, col : col + width].max() >= 0
    ]
    for run in _pieces(range(len(corners)), _RUN):
        for dataset, image in zip(datasets, images, strict=True):
            for row, col in corners[run.start : run.stop]:
                part = image[row : row + height, col : col + width]
                chunk = np.zeros((height, width), image.dtype)
                chunk[: part.shape[0], : part.shape[1]] = part
                raw = chunk.view(np.uint8).reshape(-1, chunk.itemsize)
                packed = isal_zlib.compress((raw.T if shuffle else raw).tobytes(), 1)
                dataset.id.write_direct_chunk((top + row, col), packed)


def _create_file(
    path: Path, scan: SimulatedScan, rows: range, cols: range, chunks: tuple[int, int], shuffle: bool
) -> h5py.File:
    """Create and open a file whose image and DQF are defined, but have no chunk stored."""
    path.write_bytes(_template(replace(scan, start=_EPOCH, made=None), rows, cols, chunks, shuffle))
    file = h5py.File(path, "r+")
    stamp_times(file, scan)
    return file


@lru_cache(maxsize=32)
def _template(scan: SimulatedScan, rows: range, cols: range, chunks: tuple[int, int], shuffle: bool) -> bytes:
    """Return the bytes of a file to copy and date, which is several times quicker than defining each anew."""
    with TemporaryDirectory() as folder:
        _define(Path(folder, "template.nc"), scan, rows, cols, chunks, shuffle)
        return Path(folder, "template.nc").read_bytes()


def _define(
    path: Path, scan: SimulatedScan, rows: range, cols: range, chunks: tuple[int, int], shuffle: bool
) -> None:
    with NETCDF_LOCK, netCDF4.Dataset(path, "w") as file:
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


def _dated_attributes(scan: SimulatedScan) -> dict[str, str]:
    moments = {"date_created": scan.created, "time_coverage_start": scan.start, "time_coverage_end": scan.end}
    texts = {key: f"{t:%Y-%m-%dT%H:%M:%S}.{t.microsecond // 100_000}Z" for key, t in moments.items()}
    return {"dataset_name": scan.key.name, **texts}


def _dated_values(scan: SimulatedScan) -> dict[str, np.ndarray]:
    bounds = np.array([(moment - _EPOCH).total_seconds() for moment in (scan.start, scan.end)])
    return {
        "t": np.array(bounds.mean()),
        "time_bounds": bounds,
        "kappa0": np.array(scan.kappa0, np.float32),
        "earth_sun_distance_anomaly_in_AU": np.array(scan.distance, np.float32),
    }


def _global_attributes(scan: SimulatedScan) -> dict[str, str]:
    return {
        "Conventions": "CF-1.7",
        "title": f"Simulated ABI {scan.product.title}",
        "summary": "Made-up clouds and ground in the layout of NOAA's files. Not an observation.",
        "simulated": "true",
        "project": "GOES",
        "production_site": "sdu",
        "cdm_data_type": "Image",
        "platform_ID": f"G{scan.number}",
        "instrument_type": "GOES R Series Advanced Baseline Imager",
        "instrument_ID": f"FM{scan.number - 15}",
        "orbital_slot": {-75.0: "GOES-East", -137.0: "GOES-West"}.get(scan.grid.origin, "GOES-Test"),
        "scene_id": "Full Disk",
        "spatial_resolution": f"{10848 / scan.product.size:g}km at nadir",
        "timeline_id": f"ABI Mode {scan.mode}",
        **_dated_attributes(scan),
    }


def _images(scan: SimulatedScan) -> dict[str, tuple[str, int, dict[str, Any]]]:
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


def _small_variables(
    scan: SimulatedScan, rows: range, cols: range
) -> dict[str, tuple[tuple, Any, dict[str, Any]]]:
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

    dated = _dated_values(scan)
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
        "t": ((), dated["t"], time),
        "y": axis("y", rows, -1),
        "x": axis("x", cols, 1),
        "time_bounds": (("number_of_time_bounds",), dated["time_bounds"], {}),
        "goes_imager_projection": ((), np.int32(-2147483647), projection),
        "nominal_satellite_subpoint_lat": scalar(0, "degrees_north"),
        "nominal_satellite_subpoint_lon": scalar(origin - 0.2 * (origin in (-75, -137)), "degrees_east"),
        "nominal_satellite_height": scalar(HEIGHT / 1000, "km"),
        f"band_id{suffix}": (("band",), np.array([2], np.int8), {"units": "1"}),
        f"band_wavelength{suffix}": (("band",), np.array([0.64], np.float32), {"units": "um"}),
    }
    if not suffix:
        variables |= {
            "esun": scalar(ESUN, "W m-2 um-1"),
            "kappa0": scalar(scan.kappa0, "(W m-2 um-1)-1"),
            "earth_sun_distance_anomaly_in_AU": scalar(scan.distance, "ua"),
            "yaw_flip_flag": ((), np.int8(0), {"units": "1"}),
        }
    return variables
