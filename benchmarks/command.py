"""Runs an sdu command in a process of its own, and measures it."""

import json
import os
import subprocess
import sys
import time
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from testkit.support import ROOT


class Measured(NamedTuple):
    stdout: str
    cpu_seconds: float
    peak_gb: float
    most_opens: int  # of any one NetCDF file


def measure(*arguments):
    command = [sys.executable, "-m", "benchmarks.command", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, cwd=ROOT)
    assert done.returncode == 0, done.stderr
    return Measured(done.stdout, *json.loads(done.stderr.splitlines()[-1]))


def _run_and_report():
    import h5py

    from sdu_app.cli.main import main

    opens, open_file = Counter(), h5py.File.__init__

    def counted(file, name, *rest, **options):
        opens.update([name] if isinstance(name, os.PathLike) else [])
        open_file(file, name, *rest, **options)

    h5py.File.__init__ = counted
    try:
        main()
    finally:
        # ru_maxrss would count the parent's memory too.
        peak_kb = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
        found = time.process_time(), peak_kb * 1024 / 1e9, max(opens.values(), default=0)
        print(json.dumps(found), file=sys.stderr)


if __name__ == "__main__":
    _run_and_report()
