"""Small archives of simulated scans, and comparisons of the stores made from them."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

import netCDF4
import xarray as xr

from sdu_core.base.settings import Settings
from sdu_core.simulation.abi_file import write_scan
from sdu_core.simulation.scene import Scene

BBOX = "-48,-16,-47.6,-15.6"  # Brasília, where July's Sun is 5° high from about 10:05 to 20:30 UTC
BOX = f"--bbox={BBOX}"
HOURLY = (BOX, "--cadence", "60")
CLOUDY = Scene(seed=1)


def at(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC)


def scan(folder, time, scene=CLOUDY, bbox=BBOX, **options):
    """One scan, begun 20 s after `time` as NOAA's are."""
    start = (at(time) if isinstance(time, str) else time) + timedelta(seconds=20)
    return write_scan(folder, scene, start, bbox=Settings(bbox=bbox).bbox, **options)


def scans(folder, *days, minutes=60, hours=(9, 22), **options):
    """Scans of whole days, night at both ends included: time -> path."""
    times = [
        at(f"{day}T00:00") + timedelta(minutes=minute)
        for day in days
        for minute in range(hours[0] * 60, hours[1] * 60 + 1, minutes)
    ]
    return {time: scan(folder, time, **options) for time in times}


def flat(reflectance):
    """A cloudless scene of one brightness, to tell by its values which scan was used."""
    return Scene(cloud_cover=0, ground=reflectance)


def open_day(store, day, product="daily"):
    name = f"sdu_{day.replace('-', '')}.nc"
    return xr.load_dataset(Path(store, product, day[:4], name)).isel(time=0)


def contents(store, pattern="daily/*/*.nc"):
    """Every stored number of the matching files, and their status, read by the netCDF library."""
    found = {}
    for path in sorted(Path(store).glob(pattern)):
        with netCDF4.Dataset(path) as file:
            file.set_auto_maskandscale(False)
            values = {name: variable[...].tobytes() for name, variable in file.variables.items()}
            found[path.name] = {**values, "status": getattr(file, "product_status", None)}
    assert found, f"no {pattern} in {store}"
    return found


def stamps(store, pattern="**/*"):
    """To tell that nothing was written."""
    return {path: path.stat().st_mtime_ns for path in Path(store).glob(pattern) if path.is_file()}
