"""Whole runs: what Prefect costs, a whole-grid day from S3, and a backfill of 100 days against 10.

Scans are simulated. The whole-grid ones are full-size MCMIP files.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from pathlib import Path

import psutil

from benchmarks.everyday_inputs import DAY, whole_disk_day
from sdu_app.service.engine import prefect_engine
from sdu_core.base.dates import days_between, month_of, utc_now
from sdu_core.pipeline.daily import DayJob, make_day
from sdu_core.pipeline.ingest import ingest_slot, slot_jobs
from sdu_core.pipeline.rmin import RminJob, refresh_rmin
from sdu_core.products.aggregates import update_aggregates
from sdu_core.satellite.sources import open_source
from sdu_core.store.settings import load_settings, remember
from testkit.archive import contents, open_day, scans
from testkit.support import SDU, S3Server, bench_folder, loopback_only

BOX = "-49,-17,-47,-15"


def without_prefect(flags):
    settings, now = load_settings(flags), utc_now()
    remember(settings)
    jobs = slot_jobs(settings, open_source(settings), [DAY], now)
    with ThreadPoolExecutor(2) as threads:
        list(threads.map(lambda job: ingest_slot(settings, job), jobs))
    refresh_rmin(settings, RminJob(month_of(DAY), closed=True, was_closed=False))
    make_day(settings, DayJob(DAY, now))
    update_aggregates(settings, [DAY])


def prefect_overhead(folder, scratch):
    from flows.pipeline import run_flow

    seconds = {"plain": [], "flow": []}
    for _ in range(3):
        for name, job in (("plain", without_prefect), ("flow", lambda flags: run_flow(DAY, flags))):
            shutil.rmtree(scratch / name, ignore_errors=True)
            began = time.perf_counter()
            job({"store": str(scratch / name), "source": str(folder), "workers": "2"})
            seconds[name].append(time.perf_counter() - began)
    assert contents(scratch / "plain") == contents(scratch / "flow")
    plain, flow = min(seconds["plain"]), min(seconds["flow"])
    row(
        "A whole-grid day from MCMIP, through Prefect and without",
        f"{flow:.1f} s, {plain:.1f} s",
        flow / plain,
        "≤ 1.3×, aim 1.1×",
    )


def measured(*arguments):
    """Seconds and peak memory in GB of a command, with the processes that it starts."""
    began, peak = time.perf_counter(), 0
    process = psutil.Popen([*SDU, *map(str, arguments)], stderr=subprocess.PIPE, text=True)
    while process.poll() is None:
        try:
            peak = max(peak, sum(each.memory_info().rss for each in (process, *process.children(True))))
        except psutil.NoSuchProcess:
            continue
        time.sleep(0.05)
    assert process.returncode == 0, process.stderr.read()
    return time.perf_counter() - began, peak / 1e9


def day_from_s3(folder, scratch):
    with S3Server() as s3:
        for path in folder.rglob("*.nc"):
            s3.put("noaa-goes16", path.relative_to(folder).as_posix(), path)
        seconds, peak = measured(
            "run", DAY, "--source", "noaa", "--endpoint-url", s3.url, "--store", scratch / "s3"
        )
    assert open_day(scratch / "s3", str(DAY)).sdu.shape == (1800, 1800)
    assert contents(scratch / "s3") == contents(scratch / "flow")
    row(
        "`sdu run`, whole grid, from moto, temporary server included",
        f"{seconds:.0f} s, {peak:.2f} GB",
        None,
        "< 3 GB",
    )


def backfill_growth(scratch):
    days, folder = days_between(date(2024, 1, 1), date(2024, 4, 9)), bench_folder("hundred-days")
    if not (folder / "done").exists():
        scans(folder, *days, minutes=30, bbox=BOX)
        (folder / "done").touch()

    def backfill(count, *more):
        store = Path(tempfile.mkdtemp(dir=scratch))
        options = ("--source", folder, f"--bbox={BOX}", "--store", store, *more)
        figures = measured("backfill", days[0], days[count - 1], *options)
        assert len(contents(store)) == count
        return figures

    backfill(1)  # sets up Prefect's database
    # By default a longer run starts more processes, so the last two rows hold their number fixed.
    for few, more in ((10, ()), (10, ("--workers", "1")), (20, ("--workers", "2"))):
        (short, small), (long, large) = backfill(few, *more), backfill(100, *more)
        work = f"Backfill of 100 days and of {few} (2° box) {' '.join(more)}".strip()
        row(f"{work}: time", f"{long:.0f} s, {short:.0f} s", long / short, f"≤ {110 / few:g}×")
        row("The same: memory", f"{large:.2f} GB, {small:.2f} GB", large / small, "≤ 1.2×")


def row(work, figures, ratio, target):
    print(f"| {work} | {figures} | {f'{ratio:.2f}×' if ratio else ''} | {target} |", flush=True)


def main(parts):
    loopback_only()
    print("| Work | Measured | Ratio | Target |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory(dir=bench_folder("")) as name:
        scratch = Path(name)
        os.environ["PREFECT_HOME"] = str(scratch / "prefect")
        if "day" in parts:
            folder = whole_disk_day()
            with prefect_engine():
                prefect_overhead(folder, scratch)
            day_from_s3(folder, scratch)
        if "backfill" in parts:
            backfill_growth(scratch)


if __name__ == "__main__":
    main(sys.argv[1:] or ("day", "backfill"))
