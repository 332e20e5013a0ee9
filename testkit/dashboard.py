"""A small simulated store with a day and a slot in every state, and ways to serve and to see it."""

import contextlib
import shutil
import subprocess
from datetime import UTC, date, datetime, timedelta

import numpy as np
from playwright.sync_api import sync_playwright

from sdu_core.base.dates import days_between
from sdu_core.base.settings import Settings
from sdu_core.pipeline.rmin import update_rmin
from sdu_core.satellite.slot_times import slots_of_day
from sdu_core.store.inventory import Rejection, SlotNote, write_note
from sdu_core.store.state import save_record
from testkit.stores import make_store, put_day, put_slot
from testkit.support import SDU, need

BBOX = "-48,-16,-47.24,-15.6"  # 11 rows, 20 columns
NOW = datetime(2024, 7, 16, 5, tzinfo=UTC)
GAP, DAMAGED = datetime(2024, 7, 14, 15, tzinfo=UTC), datetime(2024, 7, 14, 13, tzinfo=UTC)
MARKUP = "<img src=x onerror=alert(1)>"
GROUND, CLOUD = 0.1, 0.6
_QUIET = (
    "--disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)


def hours_of(day):
    """Different in each cell and on each day."""
    rows, cols = np.mgrid[:11, :20]
    return day.day / 4 + rows * 0.4 + cols * 0.02


def build(folder):
    """July 2024: 1 to 5 final, 6 and 7 absent, 8 partly valid, 9 invalid, 10 to 15 provisional."""
    settings = make_store(folder, BBOX)
    for day in days_between(date(2024, 7, 1), date(2024, 7, 15)):
        hours, slots = hours_of(day), []
        if day.day in (8, 9):
            hours[: 3 if day.day == 8 else None] = np.nan
        if day.day >= 12:
            times = [time for time in slots_of_day(day, settings) if time not in (GAP, DAMAGED)]
            slots = [put_slot(settings, t, CLOUD if (t.day, t.hour) == (15, 16) else GROUND) for t in times]
        if day.day not in (6, 7):
            put_day(settings, day, hours, final=day.day <= 5, slots=slots)
    rejection = Rejection(f"/scans/{MARKUP}.nc", True, f"/scans/{MARKUP}.nc is cut short.")
    write_note(Settings(store=folder), DAMAGED, SlotNote({"key": rejection}))
    update_rmin(settings, date(2024, 7, 1), closed=False)
    put_run(folder, NOW - timedelta(minutes=40), status="failed", error=f"{MARKUP} did not answer")
    put_run(folder, NOW - timedelta(minutes=10), url="http://prefect:4200/runs/flow-run/abc")
    return settings


def put_run(folder, started, **others):
    record = {"id": f"{started:%H%M}", "kind": "tick", "subject": "", "now": started.isoformat()}
    record |= {"status": "completed", "duration_s": 42.0, "days_total": 1, "days_done": 1, "url": None}
    save_record(Settings(store=folder), started, record | others)


@contextlib.contextmanager
def dashboard(store, *arguments):
    """`sdu dashboard` as a process on a free port of loopback. Yields its address and the process."""
    command = [*SDU, "dashboard", "--store", str(store), "--port", "0", *arguments]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            line = process.stderr.readline()
            assert line.startswith("Dashboard: http://127.0.0.1:"), line
            yield line.split()[1], process
        finally:
            process.terminate()


@contextlib.contextmanager
def chromium():
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    need(program, "Chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=_QUIET.split())
