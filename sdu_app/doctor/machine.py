"""Checks of this machine and of the store's disk."""

import importlib.metadata
import os
import platform
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import h5py

from sdu_app.doctor.report import Report
from sdu_core.base.atomic import write_bytes
from sdu_core.base.in_words import size_in_words
from sdu_core.base.layout import Store
from sdu_core.base.machine import cores
from sdu_core.base.settings import Settings
from sdu_core.base.version import __version__
from sdu_core.pipeline.preflight import check_run
from sdu_core.s3.request import most_connections
from sdu_core.store.locks import lock

_LIBRARIES = ("prefect", "xarray", "dask", "numpy", "numba", "h5py", "netCDF4", "s3fs", "aiobotocore")
_FEW_FILES, _LITTLE_SPACE = 256, 1e9
_TRY_LOCK = "import sys, filelock; filelock.FileLock(sys.argv[1]).acquire(timeout=0)"


def check_machine(report: Report) -> None:
    report.heading("This machine")
    report.info("sdu", f"{__version__}, on Python {platform.python_version()}, {platform.platform()}")
    with report.checking("libraries"):
        versions = [f"{name} {importlib.metadata.version(name)}" for name in _LIBRARIES]
        report.info("libraries", ", ".join([*versions, f"HDF5 {h5py.version.hdf5_version}"]))
    if sys.platform == "win32":
        return
    import resource

    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    report.info("size", f"{cores()} cores, {size_in_words(memory)} of memory")
    files = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
    if 0 < files < _FEW_FILES:
        report.warn("open files", f"only {files} are allowed. Raise that, as with `ulimit -n 1024`.")
    else:
        report.ok("open files", f"{files} are allowed, of which S3 may take {most_connections()}")


def check_store(report: Report, settings: Settings) -> None:
    """Nothing is left behind, and a store that does not exist yet is not made."""
    report.heading("The store")
    store = settings.paths
    state = f"products: {', '.join(store.products())}" if store.marker.exists() else "not made yet"
    report.info("store", f"{store.root} ({state})")
    report.info("settings", f"{settings.area}, a slot every {settings.cadence} min, method {settings.method}")
    with report.checking("store"):
        check_run(settings)
        nearest = next(folder for folder in (store.root, *store.root.parents) if folder.exists())
        with tempfile.TemporaryDirectory(prefix=".sdu-doctor-", dir=nearest) as folder:
            with report.checking("disk"):
                _check_disk(report, Path(folder))
            with report.checking("locks"):
                _check_locks(report, Store(Path(folder)))
        _tell_held_locks(report, store)


def _check_disk(report: Report, folder: Path) -> None:
    for content in (os.urandom(1 << 20), os.urandom(1 << 20)):  # the second replaces the first
        write_bytes(folder / "trial", content)
        if (folder / "trial").read_bytes() != content:
            return report.fail("disk", "a file does not read back as it was written. Choose another --store.")
    free = shutil.disk_usage(folder).free
    tell = report.warn if free < _LITTLE_SPACE else report.ok
    return tell("disk", f"files can be written and replaced, and {size_in_words(free)} is free")


def _check_locks(report: Report, trial: Store) -> None:
    """Some network file systems grant every lock to everyone."""

    def another_process_gets_it() -> bool:
        command = [sys.executable, "-P", "-c", _TRY_LOCK, str(trial.root / "locks" / "trial.lock")]
        return subprocess.run(command, capture_output=True, timeout=60).returncode == 0

    with lock(trial, "trial"):
        shared = another_process_gets_it()
    if shared:
        report.fail("locks", "two processes got the same lock. Use a local disk, or turn on locking for NFS.")
    elif not another_process_gets_it():
        report.fail("locks", "a lock stays taken after its release. Use a local disk for --store.")
    else:
        report.ok("locks", "a lock keeps a second process out, until it is released")


def _tell_held_locks(report: Report, store: Store) -> None:
    for kind, holder in (("serve", "the service"), ("tick", "a cycle")):
        if (store.root / "locks" / f"{kind}.lock").exists():
            with lock(store, kind, wait=False) as is_free:
                if not is_free:
                    report.info("in use", f"{holder} is running on this store")
