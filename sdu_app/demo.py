"""`sdu demo`: simulate scans with the mishaps of a real archive, process them, and score the result."""

import os
from contextlib import AbstractContextManager
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import numpy as np

from sdu_app.service.engine import prefect_engine
from sdu_app.startup_notice import say
from sdu_core.base.atomic import write_bytes
from sdu_core.base.dates import days_between, iso
from sdu_core.base.errors import InputError
from sdu_core.base.settings import RunSettings, Settings, StoreSettings
from sdu_core.pipeline.preflight import check_run
from sdu_core.pipeline.summary import describe_day
from sdu_core.satellite.slot_times import slots_of_day
from sdu_core.simulation.abi_file import write_scan
from sdu_core.simulation.scene import Scene
from sdu_core.store.advice import suggest
from sdu_core.store.daily import daily_path, open_day, quicklook_path
from sdu_core.store.settings import load_settings, remembered_by_store

_BBOX = "-48,-24.4,-42,-19.4"  # São Paulo, Rio de Janeiro and Belo Horizonte
_FIRST_DAY, _LAST_BACKFILLED, _SHOWN_DAY = date(2025, 7, 26), date(2025, 7, 31), date(2025, 8, 2)
_NOW = datetime(2025, 8, 3, 17, 15, tzinfo=UTC)

_SCENE = Scene(seed=3, cloud_cover=0.4)
_MISSING = {datetime(2025, 8, 1, 15, tzinfo=UTC), datetime(2025, 8, 1, 15, 30, tzinfo=UTC)}
_DAMAGED = datetime(2025, 7, 30, 16, tzinfo=UTC)


def run_demo(store: Path, progress: AbstractContextManager[None]) -> None:
    """Fill a store from simulated scans, inside `progress`, and tell what to look at."""
    # The user's own settings stay out: simulated days must never be published as real ones.
    for name in [name for name in os.environ if name.startswith("SDU_") and name != "SDU_DEBUG"]:
        del os.environ[name]
    flags = {
        "config": os.devnull,
        "store": str(store),
        "bbox": _BBOX,
        "source": str(_scans_folder(store)),
    }
    settings = load_settings(flags)
    check_run(settings)
    say(f"Simulating {len(_slots(settings))} GOES scans, then running the real flows on them.")
    with progress, prefect_engine(meanwhile=lambda: _simulate(settings)):
        from flows.pipeline import backfill_flow, tick_flow

        summary = backfill_flow(_FIRST_DAY, _LAST_BACKFILLED, flags)
        for result in tick_flow(flags, _NOW).days.values():
            summary.add(result)
    if summary.problems():
        say("One scan was cut short on purpose, and two are missing:")
    for line in summary.problems():
        say(f"warning: {line}")
    for result in summary.stored:
        say(describe_day(result))
    bias, rmse = _bias_and_rmse(settings, _SHOWN_DAY)
    as_typed = settings.model_copy(update={"store": store})  # so that the paths are short
    print(f"\nSIMULATED {_SHOWN_DAY}, error against the known answer: bias {bias:+.2f} h, RMSE {rmse:.2f} h")
    print(f"grid:      {daily_path(as_typed, _SHOWN_DAY)}")
    print(f"picture:   {quicklook_path(as_typed, _SHOWN_DAY)}")
    print(f"dashboard: {suggest(store, 'dashboard', '--now', iso(_NOW))}")


def _scans_folder(store: Path) -> Path:
    """Name the folder of the simulated scans. A store that holds anything but the demo is refused."""
    folder = store.expanduser().resolve() / "simulated-scans"
    source = remembered_by_store(RunSettings.model_validate({"store": store})).get("source")
    if source and Path(source).name != folder.name:
        raise InputError(f"{store} is a store of other images. Give the demo a new folder with --store.")
    return folder


def _slots(settings: StoreSettings) -> list[datetime]:
    days = days_between(_FIRST_DAY, _NOW.date())
    return [
        slot for day in days for slot in slots_of_day(day, settings) if slot <= _NOW and slot not in _MISSING
    ]


def _simulate(settings: Settings) -> None:
    """Write a scan for each slot, unless an earlier demo has."""
    folder = Path(settings.source)
    present = {path.name.partition("_s")[2][:11] for path in folder.rglob("OR_*.nc")}
    for slot in _slots(settings):
        if f"{slot:%Y%j%H%M}" not in present:
            path = write_scan(folder, _SCENE, slot + timedelta(seconds=20), bbox=settings.coverage.frame.bbox)
            if slot == _DAMAGED:
                write_bytes(path, path.read_bytes()[: path.stat().st_size // 2])


def _bias_and_rmse(settings: Settings, day: date) -> tuple[float, float]:
    """Score a stored day, in hours, against the scene's own direct beam."""
    grid, every = settings.grid, slice(None, None, 2)
    with open_day(settings, day) as file:
        estimate = file.values("sdu")[every, every]
    error = estimate - _SCENE.sunshine(day, grid.lat[every, None], grid.lon[every])
    return float(np.nanmean(error)), float(np.sqrt(np.nanmean(error**2)))
