"""The demo's simulated world: its scans, with the mishaps of a real archive, and its known answer."""

from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import numpy as np

from sdu_core.base.atomic import write_bytes
from sdu_core.base.dates import days_between
from sdu_core.base.errors import InputError
from sdu_core.base.layout import Store
from sdu_core.base.settings import Settings, StoreSettings
from sdu_core.satellite.slot_times import slots_of_day
from sdu_core.simulation.abi_file import write_scan
from sdu_core.simulation.scene import Scene
from sdu_core.store import netcdf
from sdu_core.store.saved_settings import remembered

BBOX = "-48,-24.4,-42,-19.4"  # São Paulo, Rio de Janeiro and Belo Horizonte
FIRST_DAY, LAST_BACKFILLED, SHOWN_DAY = date(2025, 7, 26), date(2025, 7, 31), date(2025, 8, 2)
NOW = datetime(2025, 8, 3, 17, 15, tzinfo=UTC)

_SCENE = Scene(seed=3, cloud_cover=0.4)
_MISSING = {datetime(2025, 8, 1, 15, tzinfo=UTC), datetime(2025, 8, 1, 15, 30, tzinfo=UTC)}
_DAMAGED = datetime(2025, 7, 30, 16, tzinfo=UTC)


def scans_folder(store: Path) -> Path:
    """Refuses a store that holds anything but the demo."""
    folder = store.expanduser().resolve() / "simulated-scans"
    source = remembered(Store(store).marker).get("source")
    if source and Path(source).name != folder.name:
        raise InputError(f"{store} is a store of other images. Give the demo a new folder with --store.")
    return folder


def slots(settings: StoreSettings) -> list[datetime]:
    days = days_between(FIRST_DAY, NOW.date())
    return [
        slot for day in days for slot in slots_of_day(day, settings) if slot <= NOW and slot not in _MISSING
    ]


def simulate(settings: Settings) -> None:
    """Write a scan for each slot, unless an earlier demo has."""
    folder = Path(settings.source)
    present = {path.name.partition("_s")[2][:11] for path in folder.rglob("OR_*.nc")}
    for slot in slots(settings):
        if f"{slot:%Y%j%H%M}" not in present:
            path = write_scan(folder, _SCENE, slot + timedelta(seconds=20), bbox=settings.coverage.frame.bbox)
            if slot == _DAMAGED:
                write_bytes(path, path.read_bytes()[: path.stat().st_size // 2])


def error_of(settings: Settings, day: date) -> tuple[float, float]:
    """Bias and RMSE in hours of a stored day, against the scene's own direct beam."""
    grid, every = settings.grid, slice(None, None, 2)
    with netcdf.Reader(settings.paths.daily(settings.product, day)) as file:
        estimate = file.values("sdu", 0)[every, every]
    error = estimate - _SCENE.sunshine(day, grid.lat[every, None], grid.lon[every])
    return float(np.nanmean(error)), float(np.sqrt(np.nanmean(error**2)))
