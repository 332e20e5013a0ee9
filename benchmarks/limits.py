"""sdu on a machine with few open files, and on input past its limits. The scans are simulated.

    python -m benchmarks.limits [files] [input]

`files` backfills a month at --cadence 10 with 256 open files, as macOS allows, and then makes shorter
runs fail for want of files, each followed by a plain rerun.
`input` times the refusal of huge files, with 4 GB of memory.
"""

import contextlib
import functools
import os
import resource
import shutil
import subprocess
import sys
import time
from datetime import date

import psutil

from sdu_core.base.dates import days_of
from testkit.archive import BOX, contents, scans
from testkit.stores import make_store, put_day
from testkit.support import SDU, bench_folder, loopback_only, wait_until

MONTH = days_of(date(2024, 7, 1))
SHORTAGES = {
    "with 40 open files": {"limit": 40},
    "out of files while it reads scans": {"starve_at": "slots/*/*/*/*.nc"},
    "out of files while it reads slots": {"starve_at": "rmin/*/*/*"},
}


def limited(kind, limit, *arguments):
    cap = limit and functools.partial(resource.setrlimit, kind, (limit, limit))
    return subprocess.Popen(
        [*SDU, *map(str, arguments)],
        preexec_fn=cap,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def open_files(folder, whole_month=True):
    source = folder / "scans"
    if not (folder / "scans.done").exists():
        scans(source, *MONTH, minutes=10, hours=(10, 21))
        (folder / "scans.done").touch()

    def backfill(store, last, limit=None, starve_at=None):
        options = ("--store", store, "--source", source, BOX, "--cadence", 10)
        with limited(resource.RLIMIT_NOFILE, limit, "backfill", MONTH[0], last, *options) as process:
            if starve_at:
                wait_until(lambda: any(store.glob(starve_at)), starve_at, 1800)
                starve(process)
            try:
                lines = process.communicate(timeout=180 if starve_at else None)[1].splitlines()
            except subprocess.TimeoutExpired:
                process.kill()
                lines = ["it hung, and was killed"]
        said = lines[-1] if process.returncode else next(line for line in lines if line.startswith("days:"))
        trace = ", with a traceback" * any("Traceback" in line for line in lines)
        print(f"  exit {process.returncode}{trace}: {said}", flush=True)

    def fresh(name):
        shutil.rmtree(folder / name, ignore_errors=True)
        return folder / name

    if whole_month:
        print("a month, with 256 open files")
        backfill(fresh("month"), MONTH[-1], 256)
    print("three days, with no limit")
    backfill(clean := fresh("clean"), MONTH[2])
    for title, shortage in SHORTAGES.items():
        print(f"three days, {title}, then a plain rerun")
        backfill(store := fresh("short"), MONTH[2], **shortage)
        held = [*store.rglob("*.damaged"), *store.glob("slots/**/*.json")]
        backfill(store, MONTH[2])
        print(
            f"  files set aside or rejected: {len(held)}; same values: {contents(store) == contents(clean)}"
        )


def starve(process):
    """For a few seconds, the run and its helpers can open no file. Linux only."""
    main = psutil.Process(process.pid)
    working = [
        each for each in (main, *main.children()) if "sdu_app.service.prefect_internals" not in each.cmdline()
    ]
    soft, hard = main.rlimit(resource.RLIMIT_NOFILE)
    for limit, seconds in ((3, 5), (soft, 0)):
        for each in working:
            with contextlib.suppress(psutil.NoSuchProcess):
                each.rlimit(resource.RLIMIT_NOFILE, (limit, hard))
        time.sleep(seconds)


def huge_input(folder):
    places = "".join(f"{n},{-30 + n // 600 * 0.04:.2f},{-70 + n % 600 * 0.04:.2f}\n" for n in range(300_000))
    settings, places_of = ("run", "2024-07-15", "--config"), ("point", "--places")
    cases = {
        "nested.toml": (settings, "a = " + "[" * 5000 + "]" * 5000),
        "dotted.toml": (settings, "a" + ".a" * 30_000 + " = 1"),
        "large.toml": (settings, "# padding\n" * 12_000_000),
        "wide.csv": (("stations",), "date,sunshine" + ",x" * 5_000_000 + "\n2024-07-15,8" + ",1" * 5_000_000),
        "places.csv": (places_of, "id,lat,lon\n" + places),
    }
    shutil.rmtree(folder / "store", ignore_errors=True)
    put_day(make_store(folder / "store"), MONTH[0], 8)
    for name, (command, text) in cases.items():
        (folder / name).write_text(text)
        store = () if command == ("stations",) else ("--store", folder / "store")
        start, before = time.perf_counter(), resource.getrusage(resource.RUSAGE_CHILDREN)
        done = limited(resource.RLIMIT_AS, 4 << 30, *command, folder / name, *store)
        said = done.communicate()[1].splitlines()[-1][:250]
        seconds, after = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
        cpu = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
        print(f"{name}: exit {done.returncode} in {seconds:.1f} s ({cpu:.1f} s of CPU): {said}")
        (folder / name).unlink()


if __name__ == "__main__":
    loopback_only()
    os.environ["PREFECT_HOME"] = str(bench_folder("limits/prefect"))
    for part in sys.argv[1:] or ("files", "input"):
        {"files": open_files, "input": huge_input}[part](bench_folder("limits"))
