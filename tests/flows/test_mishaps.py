"""Real processes against a local S3 server: kills, races, a failing server, a full disk, a cluster."""

import json
import os
import random
import signal
import subprocess
import sys
import time

import psutil
import pytest

from sdu_core.base.settings import Settings
from sdu_core.store.locks import lock
from testkit.archive import HOURLY, contents, scans, stamps
from testkit.clusters import dask_process, overlap, whole_trace
from testkit.flaky_s3 import FlakyS3
from testkit.support import SDU, free_port, listening, run_sdu, wait_until

DAYS = ("2024-07-30", "2024-07-31", "2024-08-01")
SLOTS = 33
BACKFILL = ("backfill", DAYS[0], DAYS[-1])


class World:
    def __init__(self, server, reference):
        self.server, self.reference = server, reference

    def command(self, store, *arguments):
        return [*map(str, (*arguments, "--store", store, "--endpoint-url", self.server.url, *HOURLY))]

    def start(self, store, *arguments):
        return subprocess.Popen([*SDU, *self.command(store, *arguments)], stderr=subprocess.PIPE, text=True)

    def assert_undisturbed(self, store):
        for pattern in ("daily/*/*.nc", "rmin/*/*/*.nc", "slots/*/*/*/*.nc", "aggregates/**/*.nc"):
            assert contents(store, pattern) == contents(self.reference, pattern)


@pytest.fixture(scope="module")
def _world(tmp_path_factory, _prefect_server):
    root = tmp_path_factory.mktemp("mishaps")
    scans(root / "s3" / "noaa-goes16", *DAYS)
    with FlakyS3(root / "s3") as server:
        world = World(server, root / "reference")
        done = run_sdu(*world.command(world.reference, *BACKFILL), env={"PREFECT_API_URL": _prefect_server})
        assert done.returncode == 0, done.stderr
        yield world


@pytest.fixture
def world(_world, prefect):
    yield _world
    _world.server.configure(latency=0, failing=0, cutting=0)


def records(store):
    return [json.loads(path.read_text()) for path in store.glob("runs/*/*/*/*.json")]


def count_files(folder, suffix=""):
    """While a run is at work, which may remove a folder under rglob."""
    return sum("." in name and name.endswith(suffix) for _, _, names in os.walk(folder) for name in names)


def finish(*processes):
    for process in processes:
        errors = process.communicate(timeout=600)[1]
        assert process.returncode == 0, errors


@pytest.mark.parametrize("kills", [3, pytest.param(20, marks=pytest.mark.long)])
def test_kills_at_random_moments_leave_whole_files_and_no_lock(world, sdu, tmp_path, kills):
    chance, store, done = random.Random(kills), tmp_path / "0", 0
    files = len(stamps(world.reference))
    while done < kills:
        # The moment is drawn over the files that a run writes, so every stage gets its share of kills.
        goal, process = (
            chance.randrange(count_files(store), files + 1),
            world.start(store, *BACKFILL),
        )
        while process.poll() is None and count_files(store) <= goal:
            time.sleep(0.002)
        process.kill()
        process.communicate()
        done += process.returncode == -signal.SIGKILL
        if any(store.rglob("*.nc")):
            contents(store, "**/*.nc")
        for path in store.rglob("*.json"):
            json.loads(path.read_text())
        if done == kills or process.returncode == 0 or count_files(store) > files - 8:
            assert sdu(*world.command(store, *BACKFILL)).returncode == 0
            world.assert_undisturbed(store)
            # A run's last write is an index in the cache. If that alone was cut short, the next run has
            # nothing to write, and the leftover is swept up when the index next changes.
            assert set(store.rglob("*.part")) <= set(store.glob("cache/revisions/*/*.part"))
            store = tmp_path / str(int(store.name) + 1)


def test_the_temporary_server_is_quiet_and_dies_with_a_killed_run(world, tmp_path, monkeypatch):
    monkeypatch.delenv("PREFECT_API_URL")
    process = world.start(tmp_path, *BACKFILL)
    wait_until(lambda: count_files(tmp_path / "slots", ".nc"), "a slot")
    [server] = psutil.Process(process.pid).children()
    process.kill()
    assert "Traceback" not in process.communicate()[1]
    wait_until(lambda: not server.is_running() or server.status() == psutil.STATUS_ZOMBIE, "the server's end")


def test_two_runs_of_a_day_and_cycles_during_a_backfill_read_each_slot_once(world, tmp_path):
    world.server.configure(latency=0.05)
    commands = [("run", DAYS[2])] * 2 + [BACKFILL] + [("tick", "--now", "2024-08-01T23:15Z")] * 2
    finish(*[world.start(tmp_path, *command) for command in commands])
    assert sum(record["slots_read"] for record in records(tmp_path)) == SLOTS
    world.assert_undisturbed(tmp_path)


def test_a_backfill_waits_while_a_cycle_runs(world, tmp_path):
    with lock(Settings(store=tmp_path), "tick"):
        process = world.start(tmp_path, *BACKFILL)
        wait_until(lambda: (tmp_path / "state/open-months/daily/2024-07").exists(), "the backfill's plan")
        time.sleep(1)
        assert not (tmp_path / "slots").exists()
    finish(process)


def test_a_fifth_of_requests_failing_changes_nothing(world, sdu, tmp_path):
    world.server.reset()
    world.server.configure(failing=0.1, cutting=0.1)
    done = sdu(*world.command(tmp_path, *BACKFILL))
    assert done.returncode == 0 and "warning" not in done.stderr, done.stderr
    assert world.server.counts().faults >= 5
    world.assert_undisturbed(tmp_path)


# The command line, on a disk that takes only half of the file that fills it.
_ON_A_SMALL_DISK = """
import errno, pathlib, sys
from sdu_app.cli.main import main
room, write = int(sys.argv.pop(1)), pathlib.Path.write_bytes
def limited(path, content):
    global room
    room -= len(content)
    write(path, content if room >= 0 else content[: len(content) // 2])
    if room < 0:
        raise OSError(errno.ENOSPC, "No space left on device")
pathlib.Path.write_bytes = limited
main()
"""


def test_a_full_disk_is_named_and_leaves_earlier_files_whole(world, sdu, tmp_path):
    sdu(*world.command(tmp_path, "backfill", *DAYS[:2]))
    earlier = contents(tmp_path, "**/*.nc")
    command = [sys.executable, "-c", _ON_A_SMALL_DISK, "100000", *world.command(tmp_path, *BACKFILL)]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 1 and "the disk is full" in done.stderr and "Traceback" not in done.stderr
    assert earlier.items() <= contents(tmp_path, "**/*.nc").items() and not list(tmp_path.rglob("*.part"))
    assert sdu(*world.command(tmp_path, *BACKFILL)).returncode == 0
    world.assert_undisturbed(tmp_path)


def test_a_cluster_overlaps_months_and_gives_the_same_values_though_a_worker_is_killed(
    world, prefect, tmp_path
):
    from distributed import Client

    port = free_port()
    address = f"tcp://127.0.0.1:{port}"
    worker = ("worker", address, "--nthreads", "1", "--no-nanny")
    with (
        dask_process("scheduler", "--port", str(port)),
        dask_process(*worker),
        dask_process(*worker) as doomed,
    ):
        wait_until(lambda: listening(port), "the scheduler")
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            process = world.start(tmp_path, *BACKFILL, "--scheduler", address)
            wait_until(
                lambda: process.poll() is not None or count_files(tmp_path / "slots", ".nc") > 12,
                "slots",
                300,
            )
            has_read = client.run(lambda: "sdu_core.satellite.resample.fixed_grid" in sys.modules)
            doomed.kill()
            finish(process)
            [record] = records(tmp_path)
            months = wait_until(lambda: whole_trace(prefect, record["id"], 2), "Prefect's records")
    assert overlap(months["2024-07"], months["2024-08"]) > 0
    assert list(has_read.values()) == [True, True]
    world.assert_undisturbed(tmp_path)


def test_a_scheduler_that_is_down_is_named(world, sdu, tmp_path, monkeypatch):
    monkeypatch.setattr("flows.runner._CONNECT_WITHIN_S", 0.5)
    done = sdu(*world.command(tmp_path / "store", *BACKFILL, "--scheduler", f"tcp://127.0.0.1:{free_port()}"))
    assert done.returncode == 1 and "cannot reach the dask scheduler" in done.stderr
    assert not (tmp_path / "store").exists()
