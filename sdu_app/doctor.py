"""`sdu doctor`: checks of this machine, the store's disk, the network and the source, for a bug report."""

import contextlib
import importlib.metadata
import os
import platform
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator
from datetime import date
from pathlib import Path

import h5py
import numpy as np

from sdu_app.service.handover import SECRETS
from sdu_core import s3
from sdu_core.base.atomic import nearest_folder, write_bytes
from sdu_core.base.dates import utc_now
from sdu_core.base.errors import InputError, explain
from sdu_core.base.in_words import duration_in_words, size_in_words
from sdu_core.base.machine import cores
from sdu_core.base.proxies import without_password
from sdu_core.base.settings import Settings, StoreSettings
from sdu_core.base.version import __version__
from sdu_core.pipeline.cost_model import LinkSpeed, Workload
from sdu_core.pipeline.preflight import check_run
from sdu_core.pipeline.processes import is_remote
from sdu_core.s3.request import most_connections
from sdu_core.satellite.containers.file import S3File
from sdu_core.satellite.containers.windows import compare_paths
from sdu_core.satellite.readers import read_scan
from sdu_core.satellite.slot_times import is_lit, slots_of_day
from sdu_core.satellite.sources import open_source
from sdu_core.satellite.sources.base import Scan, Source, rank_scans
from sdu_core.store.locks import is_held, lock, lock_path
from sdu_core.store.settings import given_settings, load_settings, store_exists, stored_products

_SECRET_NAME = re.compile(r"SECRET|TOKEN|PASSWORD|AUTH|WEBHOOK|_KEY", re.IGNORECASE)
_LOGIN = re.compile(r"(?<=://)[^\s/]*@")
_SHORTEST_SECRET = 4  # a shorter value is a switch, and would blot out ordinary words
_LIBRARIES = ("prefect", "xarray", "dask", "numpy", "numba", "h5py", "netCDF4", "s3fs", "aiobotocore")
_FEW_FILES, _LITTLE_SPACE = 256, 1e9
_TRY_LOCK = "import sys, filelock; filelock.FileLock(sys.argv[1]).acquire(timeout=0)"

# Of any other variable, only the name is shown.
_ADDRESS_VARIABLES = ("AWS_ENDPOINT_URL", "AWS_ENDPOINT_URL_S3", "PREFECT_API_URL")
_HARMLESS_VARIABLES = (
    "AWS_PROFILE",
    "AWS_DEFAULT_PROFILE",
    "AWS_REGION",
    "AWS_DEFAULT_REGION",
    "AWS_CA_BUNDLE",
)
_OUTAGE_MINUTES = 0.1  # the user is waiting for a diagnosis
_TIMED_S, _TIMED_BYTES, _PIECE = 3, 64 << 20, 1 << 19
_DAYLIGHT_MINUTES = 13 * 60  # of a cell on an average day, with the chunks along the edge of the night
_HALF_BOX = 0.2  # degrees


class Report:
    """Prints each finding as it comes, with every secret taken out."""

    def __init__(self) -> None:
        self.failures = 0
        self._secrets: set[str] = set()
        self.hide(value for name, value in os.environ.items() if _SECRET_NAME.search(name))

    def hide(self, secrets: Iterable[object]) -> None:
        """Blot out these values from now on, since the text of an error may quote one."""
        self._secrets |= {secret for secret in map(str, secrets) if len(secret) >= _SHORTEST_SECRET}

    def heading(self, title: str) -> None:
        print(f"\n{title}", flush=True)

    def ok(self, topic: str, text: str) -> None:
        self._print("ok", topic, text)

    def info(self, topic: str, text: str) -> None:
        self._print("", topic, text)

    def warn(self, topic: str, text: str) -> None:
        self._print("warn", topic, text)

    def fail(self, topic: str, text: str) -> None:
        self.failures += 1
        self._print("FAIL", topic, text)

    @contextlib.contextmanager
    def checking(self, topic: str) -> Iterator[None]:
        """Report an error inside as a failure of this check, and let the others go on."""
        try:
            yield
        except Exception as error:
            if os.environ.get("SDU_DEBUG"):
                raise
            self.fail(topic, explain(error))

    def _print(self, mark: str, topic: str, text: str) -> None:
        for secret in sorted(self._secrets, key=len, reverse=True):
            text = text.replace(secret, "***")
        text = _LOGIN.sub("***@", text).replace(f"{Path('~').expanduser()}/", "~/")
        print(f"  {mark:<5}{topic + ':':<14}{text}", flush=True)


def run_checks(flags: dict[str, str], day: date | None) -> int:
    """Print the findings of every check, and return how many failed."""
    report, settings = Report(), None
    _check_machine(report)
    with report.checking("settings"):
        report.hide(value for key, (value, _) in given_settings(flags).items() if key in SECRETS)
        settings = load_settings(flags)
    if settings:
        _check_store(report, settings)
    _check_network(report, settings)
    if settings:
        _check_source(report, settings, day)
    print(f"\nChecks that failed: {report.failures}." if report.failures else "\nAll checks passed.")
    return report.failures


def _check_machine(report: Report) -> None:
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


def _check_store(report: Report, settings: Settings) -> None:
    """Try the store's disk and locks. Nothing is left behind, and no store is made."""
    report.heading("The store")
    state = f"products: {', '.join(stored_products(settings))}" if store_exists(settings) else "not made yet"
    report.info("store", f"{settings.store} ({state})")
    report.info("settings", f"{settings.area}, a slot every {settings.cadence} min, method {settings.method}")
    with report.checking("store"):
        check_run(settings)
        with tempfile.TemporaryDirectory(prefix=".sdu-doctor-", dir=nearest_folder(settings.store)) as folder:
            with report.checking("disk"):
                _check_disk(report, Path(folder))
            with report.checking("locks"):
                _check_locks(report, settings.model_copy(update={"store": Path(folder)}))
        _report_held_locks(report, settings)


def _check_disk(report: Report, folder: Path) -> None:
    for content in (os.urandom(1 << 20), os.urandom(1 << 20)):  # the second replaces the first
        write_bytes(folder / "trial", content)
        if (folder / "trial").read_bytes() != content:
            return report.fail("disk", "a file does not read back as it was written. Choose another --store.")
    free = shutil.disk_usage(folder).free
    tell = report.warn if free < _LITTLE_SPACE else report.ok
    return tell("disk", f"files can be written and replaced, and {size_in_words(free)} is free")


def _check_locks(report: Report, trial: Settings) -> None:
    """Check that a lock keeps others out: some network file systems grant every lock to everyone."""

    def another_process_gets_it() -> bool:
        command = [sys.executable, "-P", "-c", _TRY_LOCK, str(lock_path(trial, "trial"))]
        return subprocess.run(command, capture_output=True, timeout=60).returncode == 0

    with lock(trial, "trial"):
        shared = another_process_gets_it()
    if shared:
        report.fail("locks", "two processes got the same lock. Use a local disk, or turn on locking for NFS.")
    elif not another_process_gets_it():
        report.fail("locks", "a lock stays taken after its release. Use a local disk for --store.")
    else:
        report.ok("locks", "a lock keeps a second process out, until it is released")


def _report_held_locks(report: Report, settings: Settings) -> None:
    for kind, holder in (("serve", "the service"), ("tick", "a cycle")):
        if is_held(settings, kind):
            report.info("in use", f"{holder} is running on this store")


def _check_network(report: Report, settings: Settings | None) -> None:
    report.heading("The network")
    proxies = [name for name in os.environ if name.lower().endswith("_proxy")]
    report.info("proxy", _describe_variables(proxies))
    for topic in ("AWS", "Prefect", "sdu"):
        report.info(
            topic, _describe_variables([name for name in os.environ if name.startswith(f"{topic.upper()}_")])
        )
    with report.checking("AWS files"):
        _check_aws_files(report)
    if settings and settings.publish:
        report.info(
            "publishing", f"to {settings.publish} on {s3.Endpoint.for_publishing(settings)}; not tried"
        )


def _describe_variables(names: list[str]) -> str:
    def shown(name: str) -> str:
        if name.lower().endswith("_proxy") or name in _ADDRESS_VARIABLES:
            return f"{name}={without_password(os.environ[name])}"
        return f"{name}={os.environ[name]}" if name in _HARMLESS_VARIABLES else f"{name} is set"

    return ", ".join(map(shown, sorted(names))) or "no variable is set"


def _check_aws_files(report: Report) -> None:
    from botocore.exceptions import ConfigParseError, ProfileNotFound
    from botocore.session import Session

    only_signed = "Public buckets can be read all the same, but private ones and --publish need it mended."
    try:
        Session().get_scoped_config()
    except ProfileNotFound as error:
        report.warn(
            "AWS profile",
            f"AWS_PROFILE names {error.kwargs['profile']!r}, which does not exist. {only_signed}",
        )
    except ConfigParseError as error:
        report.warn("AWS files", f"{error.kwargs['path']} cannot be parsed. {only_signed}")


def _check_source(report: Report, settings: Settings, day: date | None) -> None:
    """List the source, read part of one scan in two ways, and time the link."""
    report.heading("The source")
    settings = settings.model_copy(update={"outage_minutes": min(settings.outage_minutes, _OUTAGE_MINUTES)})
    server = f", on {s3.Endpoint.for_reading(settings)}" if is_remote(settings) else ""
    report.info("source", settings.source + server)
    with report.checking("listing"):
        scan, slots = _noon_scan(report, settings, open_source(settings), day)
        report.info("scan", f"{scan.url} ({size_in_words(scan.size)})")
        with report.checking("two readers"):
            _compare_readers(report, settings, scan)
        with report.checking("on the grid"):
            _check_gridding(report, settings, scan)
        with report.checking("link"):
            link = _time_link(report, settings, scan) if is_remote(settings) else None
            _estimate_times(report, settings, scan, slots, link)


def _noon_scan(report: Report, settings: StoreSettings, source: Source, day: date | None) -> tuple[Scan, int]:
    """Find the scan nearest to the middle of the day, and count that day's daylight slots."""
    now, days = utc_now(), [day] if day else source.newest_dates()
    for candidate in sorted(days, key=lambda each: each == now.date()):  # today may have only just begun
        slots = [slot for slot in slots_of_day(candidate, settings) if is_lit(slot, settings)]
        best = {slot: rank_scans(slot, source.scans(slot, now), [], (), settings) for slot in slots}
        if offered := [slot for slot in slots if best[slot]]:
            report.ok("listing", f"{candidate} has scans for {len(offered)} of {len(slots)} slots")
            noon = min(offered, key=lambda slot: abs(slot - slots[len(slots) // 2]))
            return best[noon][0], len(slots)
    raise InputError(source.explain_empty(str(days[0]) if days else "any day"))


def _compare_readers(report: Report, settings: Settings, scan: Scan) -> None:
    compared = compare_paths(scan.url, settings, scan.size)
    if compared is None:
        report.info("two readers", "this kind of file has no fast path, so there is nothing to compare")
    elif compared.different:
        text = f"the fast path and the HDF5 library differ in {compared.different:,} of {compared}."
        report.fail("two readers", f"{text} Do not trust results from this source, and report it as a bug.")
    else:
        report.ok("two readers", f"the fast path and the HDF5 library agree on all {compared}")


def _check_gridding(report: Report, settings: Settings, scan: Scan) -> None:
    own = settings.coverage.patches[0].core
    lat, lon = own.lat[own.rows // 2], own.lon[own.cols // 2]
    reading = {"endpoint_url", "outage_minutes", "max_zenith", "gain", "variable", "divided_by_cos"}
    box = (lon - _HALF_BOX, lat - _HALF_BOX, lon + _HALF_BOX, lat + _HALF_BOX)
    image = read_scan(scan.url, Settings(bbox=box, **settings.model_dump(include=reading)), size=scan.size)
    valid, where = image.values[np.isfinite(image.values)], f"{lat:.2f}, {lon:.2f}"
    if valid.size:
        report.ok("on the grid", f"{image.quantity} is {valid.min():.3g} to {valid.max():.3g} round {where}")
    else:
        why = "is dark or flagged at" if image.covered.any() else "does not cover"
        report.warn("on the grid", f"the scan {why} {where}, the middle of the area. Check --bbox.")


def _time_link(report: Report, settings: Settings, scan: Scan) -> LinkSpeed:
    with contextlib.closing(S3File(scan.url, settings, scan.size)) as file:
        trips = []
        for _ in range(5):
            start = time.perf_counter()
            file.request(0, 1).result()
            trips.append(time.perf_counter() - start)
        link = LinkSpeed(_throughput(file), statistics.median(trips))
    report.ok("link", f"{1000 * link.round_trip_s:.0f} ms for a request, and {link} over several connections")
    return link


def _throughput(file: S3File) -> float:
    """Measure bytes a second, for a few seconds, by asking for pieces of the scan as a run would."""
    piece = min(_PIECE, file.size)
    starts = [number * piece % (file.size - piece + 1) for number in range(min(256, _TIMED_BYTES // piece))]
    before, start = file.received, time.perf_counter()
    with contextlib.suppress(TimeoutError):
        for request in [file.request(at, at + piece) for at in starts]:
            request.result(max(0, start + _TIMED_S - time.perf_counter()))
    return max(1, file.received - before) / (time.perf_counter() - start)


def _estimate_times(
    report: Report, settings: Settings, scan: Scan, slots: int, link: LinkSpeed | None
) -> None:
    for topic, days in (("a day", 1), ("a year", 365)):
        work = Workload()
        work.add_scan(scan, settings, times=days * slots)
        work.download_bytes *= min(1, _DAYLIGHT_MINUTES / (slots * settings.cadence))  # night is not fetched
        work.add_days(days, settings)
        download = f", with {size_in_words(work.download_bytes)} to download" if link else ""
        report.info(topic, f"about {duration_in_words(work.seconds(link))}{download}")
