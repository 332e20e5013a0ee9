"""Times everyday commands against the latest release, as a guard against slowing.

Usage: python -m benchmarks.everyday [CASE...] [--runs N]

Each side runs whole commands with its own default method, after a small run that compiles its code and
sets up its Prefect database. The sides take turns, since the machine's speed drifts.
Inputs are in the page cache. All but Golden's are simulated.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
import time
from datetime import timedelta
from pathlib import Path
from typing import NamedTuple

import psutil

from benchmarks.everyday_inputs import DAY, SMALL_BOX, golden_scans, month_in_a_bucket, whole_disk_day
from benchmarks.links import link
from sdu_core.base.dates import days_of, month_of
from sdu_core.base.settings import Settings
from sdu_core.satellite.slot_times import slots_of_day
from sdu_core.store import layout
from testkit import release
from testkit.archive import at, scans
from testkit.flaky_s3 import FlakyS3
from testkit.support import bench_folder, loopback_only

GOLDEN_BOX = "--bbox=-105.4,39.6,-105,39.9"


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float  # with the processes that the command starts, as is the memory
    peak_gb: float


class Side:
    """One of the two versions, with its stores."""

    def __init__(self, tree, scratch):
        self.tree, self.folder = tree, scratch / tree.name
        self.env = tree.environment({"PREFECT_HOME": str(self.folder / "prefect")})

    def sdu(self, store, *arguments, expect, afresh=False):
        """Run a command on one of the stores. What it says must hold `expect`."""
        if afresh:
            shutil.rmtree(self.folder / store, ignore_errors=True)
        return self.measure(*arguments, "--store", self.folder / store, expect=expect)

    def measure(self, *arguments, expect):
        """Runs a command and returns its cost. What it says must hold `expect`."""
        command = [sys.executable, "-m", "sdu_app", *map(str, arguments)]
        cpu, peak = {}, 0
        with tempfile.TemporaryFile("w+") as said:
            began = time.perf_counter()
            process = subprocess.Popen(command, cwd=self.tree.root, env=self.env, stdout=said, stderr=said)
            while not _has_ended(process, time.perf_counter() - began):
                peak = max(peak, _sample(process.pid, cpu))
            seconds = time.perf_counter() - began
            said.seek(0)
            assert process.returncode == 0 and expect in said.read(), (command, said.seek(0), said.read())
        return Cost(seconds, sum(cpu.values()), peak / 1e9)


def _has_ended(process, age):
    """Waits until the next sample is due, and tells whether the process has ended by then."""
    # Frequent samples would slow a long command down, and rare ones would miss a short one.
    deadline = time.monotonic() + min(max(age / 10, 0.02), 0.25)
    while process.poll() is None and time.monotonic() < deadline:
        time.sleep(0.005)
    return process.returncode is not None


def _sample(pid, cpu):
    """The memory of a process and its children. It notes the CPU time of each in `cpu`."""
    try:
        family = [psutil.Process(pid), *psutil.Process(pid).children()]
        cpu |= {each.pid: sum(each.cpu_times()[:2]) for each in family}
        return sum(each.memory_info().rss for each in family)
    except psutil.NoSuchProcess:
        return 0


def warm(side):
    if not (side.folder / "scans").exists():
        scans(side.folder / "scans", "2024-07-15")
    options = ("--source", side.folder / "scans", f"--bbox={SMALL_BOX}", "--cadence", 60)
    side.sdu("warm", "run", "2024-07-15", *options, expect="mean")


def golden(side, runs):
    source = ("--source", golden_scans(), GOLDEN_BOX)
    side.sdu("golden", "run", "2014-05-05", *source, expect="mean")  # compiles the reader of these scans
    command = ("backfill", "2014-04-01", "2014-06-30", *source)
    yield from (side.sdu("golden", *command, expect="0 failed", afresh=True) for _ in range(runs))


def up_to_date(side, runs):
    if not (side.folder / "golden").exists():
        next(golden(side, 1))
    yield from (side.sdu("golden", "run", "2014-05-05", expect="up to date") for _ in range(max(runs, 2)))


def s3(side, runs):
    days = days_of(month_of(DAY))
    with FlakyS3(month_in_a_bucket(), latency=0.15) as server:
        command = ("backfill", days[0], days[-1], f"--bbox={SMALL_BOX}", "--endpoint-url", server.url)
        yield from (side.sdu("s3", *command, expect="31 written", afresh=True) for _ in range(runs))


def day(side, runs):
    command = ("run", DAY, "--source", whole_disk_day())
    yield from (side.sdu("day", *command, expect="mean", afresh=True) for _ in range(runs))


def cycle(side, runs):
    """The month's earlier days are links to the slots of `DAY`. An untimed cycle builds their R_min."""
    if not (side.folder / "day").exists():
        next(day(side, 1))
    whole, live = Settings(store=side.folder / "day"), Settings(store=side.folder / "live")
    start = at(f"{DAY}T17:15")
    for slot in slots_of_day(DAY, whole):
        original = layout.slot(whole, slot)
        for earlier in (slot - timedelta(back) for back in range(DAY.day)):
            if original.exists() and earlier < start:
                link(original, layout.slot(live, earlier))
    shutil.copy(layout.marker(whole.store), layout.marker(live.store))
    shutil.copytree(layout.cache(whole), layout.cache(live))
    moments = [(start + timedelta(minutes=30 * step)).isoformat() for step in range(runs + 1)]
    side.sdu("live", "tick", "--now", moments[0], expect="0 failed")
    yield from (side.sdu("live", "tick", "--now", now, expect="slots read: 1\n") for now in moments[1:])


def help_(side, runs):
    side.measure("--help", expect="backfill")  # compiles the modules that only the help needs
    yield from (side.measure("--help", expect="backfill") for _ in range(max(runs, 5)))


CASES = {
    "golden": (golden, "`backfill` of Golden's 91 days"),
    "up-to-date": (up_to_date, "`run` of a day that is up to date"),
    "s3": (s3, "A month of a 0.2° box from S3, 150 ms a request"),
    "day": (day, "`run` of a whole-grid day from MCMIP files"),
    "cycle": (cycle, "A live cycle with one new slot, whole grid, on the 28th"),
    "help": (help_, "`sdu --help`"),
}


def _span(values, digits=1):
    low, high = (f"{end(values):.{digits}f}" for end in (min, max))
    return low if low == high else f"{low}–{high}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"of {', '.join(CASES)}; by default all")
    parser.add_argument("--runs", type=int, default=1, choices=range(1, 9))
    chosen = parser.parse_args()
    if unknown := set(chosen.cases) - set(CASES):
        parser.error(f"there is no case {unknown.pop()}")
    loopback_only()
    print("| Work | Release, s | Now, s | Ratio | CPU, s: release, now | Peak, GB: release, now |")
    print("|---|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory(dir=bench_folder("")) as scratch:
        sides = [Side(tree, Path(scratch)) for tree in release.both()]
        if chosen.cases != ["help"]:
            for side in sides:
                warm(side)
        for measure, work in (case for name, case in CASES.items() if name in (chosen.cases or CASES)):
            in_turns = zip(*(measure(side, chosen.runs) for side in sides), strict=True)
            old, new = zip(*in_turns, strict=True)
            digits = 2 if min(cost.seconds for cost in (*old, *new)) < 1 else 1
            cells = [_span([cost.seconds for cost in costs], digits) for costs in (old, new)]
            cells.append(_span([a.seconds / b.seconds for a, b in zip(old, new, strict=True)]) + "×")
            cells.append(", ".join(f"{min(cost.cpu_seconds for cost in costs):.1f}" for costs in (old, new)))
            cells.append(", ".join(f"{max(cost.peak_gb for cost in costs):.2f}" for costs in (old, new)))
            print(f"| {work} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
