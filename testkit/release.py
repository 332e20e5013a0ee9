"""Runs the latest release of sdu as a peer, so that one run can compare today's code with it.

    from testkit import release

    for tree in release.both():  # the release, then today's code
        seconds = tree.sdu("run", "2024-07-15", "--store", folder / tree.name).seconds

Both sides run in this interpreter's environment, so they use the same libraries.
"""

import io
import os
import resource
import subprocess
import sys
import tarfile
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

from testkit.support import ROOT, bench_folder

COMMIT = "f5ddb6a"


@dataclass(frozen=True)
class Timed:
    stdout: str
    stderr: str
    seconds: float
    cpu_seconds: float  # of the process, and of the children that it waited for


@dataclass(frozen=True)
class Tree:
    """A copy of sdu's source in which commands can run."""

    name: str
    root: Path

    def sdu(self, *arguments, **options):
        """Run `sdu ARGUMENT...`. Give paths as absolute ones."""
        return self.python("-m", "sdu_app", *arguments, **options)

    def python(self, *arguments, env=None, check=True):
        """Run `python ARGUMENT...`, with this tree's packages, benchmarks and test helpers."""
        command = [sys.executable, *map(str, arguments)]
        cpu, start = _cpu_of_children(), time.perf_counter()
        done = subprocess.run(
            command, cwd=self.root, env=self.environment(env), capture_output=True, text=True
        )
        seconds = time.perf_counter() - start
        if check and done.returncode:
            raise RuntimeError(f"{self.name}: {' '.join(command)} exits {done.returncode}:\n{done.stderr}")
        return Timed(done.stdout, done.stderr, seconds, _cpu_of_children() - cpu)

    def environment(self, extra=None):
        """For a caller that starts its own process, with `cwd=tree.root`."""
        return {**os.environ, "PYTHONPATH": str(self.root), **(extra or {})}


def released(commit=COMMIT):
    """Returns a release's source, which is exported from git into the bench folder on first use."""
    root = bench_folder("release") / commit
    if not root.exists():
        exported = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True)
        if exported.returncode:
            sys.exit(
                f"The benchmark needs a git clone that holds commit {commit}. Run: git fetch --unshallow"
            )
        unfinished = Path(tempfile.mkdtemp(dir=root.parent))
        with tarfile.open(fileobj=io.BytesIO(exported.stdout)) as archive:
            archive.extractall(unfinished, filter="data")
        unfinished.rename(root)
    return Tree("release", root)


def current():
    return Tree("current", ROOT)


def both():
    return released(), current()


def _cpu_of_children():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
