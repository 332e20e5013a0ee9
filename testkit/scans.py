"""Hand-made imagery for the readers' tests, and cell means worked out apart from the readers."""

from datetime import UTC, datetime

import h5py
import netCDF4
import numpy as np
import pandas as pd
import pvlib
import pyproj

from sdu_core.simulation.abi_file import write_scan
from sdu_core.simulation.scene import Scene

DAY_SCAN = "abi/OR_ABI-L1b-RadM1-M6C02_G16_s20192091147504_e20192091147562_c20192091147599.nc"
DAY_BOX = (-80, 34, -70, 43)
NOON = datetime(2024, 1, 15, 15, 0, 20, tzinfo=UTC)
BOX = (-47.4, -24.2, -45.8, -22.8)  # round São Paulo, where errors of navigation are large


def small_scan(folder, start=NOON, bbox=BOX, scene=None, **options):
    return write_scan(folder, scene or Scene(seed=3), start, bbox=bbox, **{"product": "L1b", **options})


def overwrite(path, **variables):
    """Set stored values: overwrite(path, Rad=1112, DQF=0)."""
    with h5py.File(path, "r+") as file:
        for name, values in variables.items():
            file[name][...] = values
    return path


def resave(source, target, change=lambda scan: scan, decode=False, format="NETCDF4", **encoding):
    """As a user would with xarray. `encoding` is for the image and its flags."""
    import xarray as xr

    with xr.open_dataset(source, decode_cf=decode) as scan:
        scan = change(scan.load()).drop_encoding()
    images = [name for name in scan.data_vars if scan[name].ndim > 1]
    scan.to_netcdf(target, format=format, engine="netcdf4", encoding=dict.fromkeys(images, encoding))
    return target


def pixel_places(path):
    """Latitude and longitude of every pixel, by pyproj."""
    with netCDF4.Dataset(path) as file:
        file.set_auto_maskandscale(False)
        x, y = (
            file[name][:] * round(float(file[name].scale_factor), 6) + round(float(file[name].add_offset), 6)
            for name in "xy"
        )
        view = file["goes_imager_projection"]
        height = view.perspective_point_height
        earth = {"a": view.semi_major_axis, "b": view.semi_minor_axis}
        geos = pyproj.Proj(
            proj="geos", h=height, lon_0=view.longitude_of_projection_origin, sweep="x", **earth
        )
    lon, lat = geos(*np.meshgrid(x * height, y * height), inverse=True)
    return lat, lon


def factors(path):
    """The reflectance factor of every pixel, as the netCDF library unpacks it; NaN if flagged."""
    with netCDF4.Dataset(path) as file:
        name = next(name for name in ("Rad", "CMI", "CMI_C02") if name in file.variables)
        values = file[name][:].astype(float) * (float(file["kappa0"][...]) if name == "Rad" else 1)
        good = (file["DQF" + name[3:]][:] <= 1).filled(False)
    return np.where(good, values.filled(np.nan), np.nan)


def cell_means(grid, lat, lon, values):
    row, col = np.floor(lat * 25 + 0.5) - grid.row0, np.floor(lon * 25 + 0.5) - grid.col0
    used = (row >= 0) & (row < grid.rows) & (col >= 0) & (col < grid.cols) & np.isfinite(values)
    cell = (row[used] * grid.cols + col[used]).astype(int)
    with np.errstate(invalid="ignore"):
        means = np.bincount(cell, values[used], grid.size) / np.bincount(cell, minlength=grid.size)
    return means.reshape(grid.shape)


def spa_cosine(grid, image):
    """Cosine of the zenith angle when each cell was seen, by NREL's SPA."""
    lat, lon = (values.ravel() for values in np.meshgrid(grid.lat, grid.lon, indexing="ij"))
    times = pd.Timestamp(image.start) + pd.to_timedelta(image.offset_s.ravel(), "s")
    zenith = pvlib.solarposition.spa_python(times, lat, lon).zenith.to_numpy()
    return np.cos(np.radians(zenith)).reshape(grid.shape)


def write_class(path, counts, lat, lon, time, sensor="G-13 IMG    ", band=1, km=1, dtype="i2"):
    """A file as NOAA CLASS delivers it."""
    with netCDF4.Dataset(path, "w", format="NETCDF3_CLASSIC") as file:
        file.setncattr("Satellite Sensor", sensor)
        for name, size in zip(("time", "yc", "xc"), (1, *np.shape(lat)), strict=True):
            file.createDimension(name, size)
        file.createVariable("time", "i4", ("time",)).units = "seconds since 1970-1-1 0:0:0"
        file["time"][:] = time.timestamp()
        for name, value in (("bands", band), ("lineRes", km), ("dataWidth", np.dtype(dtype).itemsize)):
            file.createVariable(name, "i4")[...] = value
        stored = np.broadcast_to(np.multiply(counts, 1 if dtype == "i1" else 32), np.shape(lat))
        file.createVariable("data", dtype, ("time", "yc", "xc"))[0] = stored
        file.createVariable("lat", "f4", ("yc", "xc"))[:] = lat
        file.createVariable("lon", "f4", ("yc", "xc"))[:] = lon
    return path
