"""sdu on a machine with few open files, and on input past its limits. The scans are simulated.

    python -m benchmarks.limits [files] [input]

`files` backfills a month at --cadence 10 with 256 open files, as macOS allows, and then under lower
limits, each followed by a plain rerun. `input` times the refusal of huge files, with 4 GB of memory.
"""

import functools
import resource
import shutil
import subprocess
import sys
import time
from datetime import date

from benchmarks.common import bench_folder, loopback_only
from sdu_core.base.dates import days_of
from tests.archive import BOX, contents, scans
from tests.stores import make_store, put_day
from tests.support import SDU

MONTH = days_of(date(2024, 7, 1))
LOW_LIMITS = {MONTH[-1]: (40,), MONTH[1]: (24, 20, 16, 12)}  # by the last day of the backfill


def limited(kind, limit, *arguments):
    cap = limit and functools.partial(resource.setrlimit, kind, (limit, limit))
    return subprocess.run([*SDU, *map(str, arguments)], preexec_fn=cap, capture_output=True, text=True)


def open_files(folder):
    source = folder / "scans"
    if not (folder / "scans.done").exists():
        scans(source, *MONTH, minutes=10, hours=(10, 21))
        (folder / "scans.done").touch()

    def backfill(store, last, limit):
        options = ("--store", store, "--source", source, BOX, "--cadence", 10)
        done = limited(resource.RLIMIT_NOFILE, limit, "backfill", MONTH[0], last, *options)
        lines = done.stderr.splitlines()
        said = lines[-1] if done.returncode else next(line for line in lines if line.startswith("days:"))
        trace = ", with a traceback" * ("Traceback" in done.stderr)
        print(f"{limit or 'any'} open files: exit {done.returncode}{trace}: {said}", flush=True)

    clean, store = folder / "clean", folder / "short"
    for last, limits in LOW_LIMITS.items():
        print(f"{MONTH[0]} to {last}")
        shutil.rmtree(clean, ignore_errors=True)
        backfill(clean, last, 256)
        for limit in limits:
            shutil.rmtree(store, ignore_errors=True)
            backfill(store, last, limit)
            held = [*store.rglob("*.damaged"), *store.glob("slots/**/*.json")]
            backfill(store, last, None)
            same = contents(store) == contents(clean)
            print(
                f"  files set aside or rejected: {len(held)}; the same values as with 256: {same}", flush=True
            )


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
    put_day(make_store(folder / "store"), MONTH[0], 8)
    for name, (command, text) in cases.items():
        (folder / name).write_text(text)
        store = () if command == ("stations",) else ("--store", folder / "store")
        start, before = time.perf_counter(), resource.getrusage(resource.RUSAGE_CHILDREN)
        done = limited(resource.RLIMIT_AS, 4 << 30, *command, folder / name, *store)
        seconds, after = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
        cpu = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
        said = done.stderr.splitlines()[-1][:250]
        print(f"{name}: exit {done.returncode} in {seconds:.1f} s ({cpu:.1f} s of CPU): {said}")
        (folder / name).unlink()


if __name__ == "__main__":
    loopback_only()
    for part in sys.argv[1:] or ("files", "input"):
        {"files": open_files, "input": huge_input}[part](bench_folder("limits"))
