"""Months at once: the trace of a backfill on a dask cluster, whose values must equal one process's.

The cluster is two worker processes on this machine, and the scans are simulated.
"""

import itertools
import os
import tempfile
from datetime import date
from pathlib import Path

from sdu_app.service.engine import temporary_server
from sdu_core.base.dates import days_between
from sdu_core.base.settings import Settings
from sdu_core.store.state import last_backfill
from testkit.archive import HOURLY, contents, scans
from testkit.clusters import dask_process, overlap, whole_trace
from testkit.support import bench_folder, free_port, listening, loopback_only, run_sdu, wait_until

FIRST, LAST = date(2024, 6, 1), date(2024, 8, 31)
_WIDTH = 72
_LETTERS = {"slot": "s", "slots": "s", "R_min": "R", "day": "d", "aggregates": "A"}


def backfill(store, *options):
    source = bench_folder("three-months")
    if not (source / "done").exists():
        scans(source, *days_between(FIRST, LAST), hours=(10, 21))
        (source / "done").touch()
    done = run_sdu("backfill", FIRST, LAST, "--source", source, *HOURLY, "--store", store, *options)
    assert done.returncode == 0, done.stderr


def draw(months):
    _, starts, ends = zip(*itertools.chain(*months.values()), strict=True)
    began, seconds = min(starts), max(ends) - min(starts)
    for month, tasks in months.items():
        line = [" "] * (_WIDTH + 1)
        for kind, *times in sorted(tasks, key=lambda task: "sdAR".index(_LETTERS[task[0]])):
            first, last = (int((time - began) / seconds * _WIDTH) for time in times)
            line[first : last + 1] = _LETTERS[kind] * (last + 1 - first)
        print(f"{month} |{''.join(line)}|")
    print(f"{seconds:.0f} s in all. s: slots, R: R_min, d: days, A: aggregates.")


def main():
    loopback_only()
    port = free_port()
    address = f"tcp://127.0.0.1:{port}"
    worker = ("worker", address, "--nthreads", "1", "--no-nanny")
    with tempfile.TemporaryDirectory(dir=bench_folder("")) as name:
        alone, shared = Path(name, "alone"), Path(name, "cluster")
        os.environ["PREFECT_HOME"] = str(Path(name, "prefect"))
        with temporary_server() as (api, wait):
            wait()
            os.environ["PREFECT_API_URL"] = api
            backfill(alone, "--workers", 1)
            with dask_process("scheduler", "--port", str(port)), dask_process(*worker), dask_process(*worker):
                wait_until(lambda: listening(port), "the scheduler")
                backfill(shared, "--scheduler", address)
                run = last_backfill(Settings(store=shared))["id"]
                months = wait_until(lambda: whole_trace(api, run, 3), "Prefect's records")
        for pattern in ("daily/*/*.nc", "rmin/*/*/*.nc", "slots/*/*/*/*.nc", "aggregates/**/*.nc"):
            assert contents(shared, pattern) == contents(alone, pattern), pattern
    draw(months)
    for first, second in itertools.pairwise(months):
        print(f"{first} and {second} overlap for {max(overlap(months[first], months[second]), 0):.0f} s.")
    print("Slots, R_min, days and aggregates equal those of a single process, bit for bit.")


if __name__ == "__main__":
    main()
