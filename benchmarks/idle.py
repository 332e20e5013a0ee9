"""Commands that should cost the same however large the store is, and `sdu --help`.

The stores are one simulated run of a small grid, with links to its files for every earlier day.
"""

import os
import subprocess
import sys
import tempfile
import time
from datetime import date, timedelta
from pathlib import Path

from benchmarks.links import link
from sdu_core.base.dates import days_between
from sdu_core.base.settings import Settings
from sdu_core.store import layout
from testkit.archive import BOX, at, scans
from testkit.support import SDU, bench_folder, loopback_only, run_sdu

NOW = "2024-07-15T23:15Z"


def store_of(years, folder):
    store = folder / f"{years}"
    done = run_sdu("tick", "--now", NOW, "--source", folder / "scans", BOX, "--store", store)
    assert done.returncode == 0, done.stderr
    settings = Settings(store=store)
    daily, record = layout.daily(settings, date(2024, 7, 15)), next(store.glob("runs/*/*/*/*"))
    slots = sorted(layout.slot(settings, at("2024-07-15T12:00")).parent.iterdir())
    for day in days_between(date(2024, 7, 1) - timedelta(365 * years), date(2024, 6, 30)):
        link(daily, layout.daily(settings, day))
        link(record, store / f"runs/{day:%Y/%m/%d}/{record.name}")
        for slot in slots:
            link(slot, layout.slot(settings, at(f"{day}T{slot.stem[-4:]}")))
    return store


def best_of(commands, expected):
    """The shortest time of each command. They take turns, so that a busy moment hits them alike."""

    def seconds(command):
        began = time.perf_counter()
        done = subprocess.run([*map(str, command)], capture_output=True, text=True, check=True)
        assert expected in done.stdout + done.stderr, done.stderr
        return time.perf_counter() - began

    return [min(times) for times in zip(*([*map(seconds, commands)] for _ in range(9)), strict=True)]


def row(work, first, second, target):
    print(f"| {work} | {first:.2f} s, {second:.2f} s | {first / second:.2f}× | ≤ {target}× |", flush=True)


def main():
    loopback_only()
    print("| Work | Measured | Ratio | Target |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory(dir=bench_folder("")) as name:
        os.environ["PREFECT_HOME"] = str(Path(name, "prefect"))
        scans(Path(name, "scans"), "2024-07-14", "2024-07-15", minutes=30)
        stores = [store_of(years, Path(name)) for years in (10, 1)]
        for command, expected in (("tick", "nothing new"), ("status", "ok: up to date")):
            seconds = best_of([[*SDU, command, "--now", NOW, "--store", store] for store in stores], expected)
            row(f"An idle `{command}`, ten years in the store and one", *seconds, 1.5)
    seconds = best_of([[*SDU, "--help"], [sys.executable, "-c", "import numpy"]], "")
    row("`sdu --help` and importing numpy", *seconds, 3)


if __name__ == "__main__":
    main()
