"""Simulated images of a site or a few cells, for tests of the published methods and their calibration."""

import numpy as np
import pandas as pd
import xarray as xr

from sdu_core.base.settings import Settings
from sdu_core.compute.from_arrays import daily_from_arrays


def times_of(first, days=1, lon=-48.0, minutes=30):
    """The slots of whole solar days."""
    start = pd.Timestamp(first) + pd.Timedelta(hours=round(-lon / 15))
    return pd.date_range(start, periods=days * 1440 // minutes, freq=f"{minutes}min")


def site_images(values, times, lat=-16.0, lon=-48.0):
    values = np.broadcast_to(np.asarray(values, float), times.shape)
    return xr.DataArray(values, {"time": times, "lat": lat, "lon": lon}, "time")


def one_day(
    method, values, day="2024-07-15", lat=-16.0, lon=-48.0, quantity="reflectance", classes=None, **more
):
    """A site's day from a number or 48 half-hourly values, with R_min 0.09 unless `more` says otherwise."""
    settings = Settings(**{"method": method, "rmin": "constant", **more})
    images = site_images(values, times_of(day, lon=lon), lat, lon)
    return daily_from_arrays(images, settings, quantity=quantity, classes=classes).sel(time=day)


def reflectance(cloudiness):
    """The inverse of CPTEC's cloudiness, with its constant limits."""
    return 0.09 + 0.375 * np.asarray(cloudiness)


def write_series(path, times, values):
    pd.DataFrame({"time": times, "reflectance": np.round(values, 4)}).to_csv(path, index=False)


def write_stations(sites, **columns):
    """stations.csv from id -> (lat, lon, region, dates, hours), with any further columns."""
    names = ("lat", "lon", "region", "date", "sunshine_h")
    tables = [pd.DataFrame({"id": key, **dict(zip(names, site, strict=True))}) for key, site in sites.items()]
    pd.concat(tables).assign(**columns).round({"sunshine_h": 2}).to_csv("stations.csv", index=False)
