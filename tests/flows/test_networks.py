"""Real processes on poor networks: behind a proxy, through outages, and on a slow link."""

import functools
import os
import re
import signal
import sqlite3
import subprocess
import time
from contextlib import closing
from datetime import timedelta

import pytest

from sdu_app.service.engine import temporary_server
from sdu_core.base.dates import utc_now
from sdu_core.pipeline import processes
from sdu_core.s3.request import server_state
from testkit.archive import HOURLY, contents, scans
from testkit.flaky_s3 import FlakyS3
from testkit.prefect_api import Api
from testkit.proxy import CampusProxy
from testkit.support import SDU, run_sdu, wait_until

DAYS = ("2024-07-13", "2024-07-14", "2024-07-15")
RANGE = (DAYS[0], DAYS[-1])
long = pytest.mark.long


@pytest.fixture(scope="module")
def buckets(tmp_path_factory):
    root = tmp_path_factory.mktemp("buckets")
    scans(root / "noaa-goes16", *DAYS)
    return root


@pytest.fixture
def backfill(sdu, prefect):
    """Into a store of that name. It returns what the command said, and all the values that it stored."""

    def call(store, server, *options):
        done = sdu("backfill", *RANGE, "--store", store, "--endpoint-url", server.url, *options or HOURLY)
        assert done.returncode == 0, done.stderr
        return done.stderr, [contents(store, pattern) for pattern in ("daily/*/*.nc", "slots/*/*/*/*.nc")]

    return call


def test_helper_processes_read_from_s3_through_an_outage(backfill, buckets, monkeypatch):
    with FlakyS3(buckets) as server:
        _, expected = backfill("threads", server)
    monkeypatch.setattr(processes, "_DAYS_FOR_EACH", 1)
    monkeypatch.setattr(processes, "cores", lambda: 2)
    monkeypatch.setattr("sdu_core.pipeline.ingest.read_scan", None)  # so only another process can read
    with FlakyS3(buckets, outage=["reads", 3, 3]) as server:
        said, found = backfill("helpers", server)
    assert found == expected and "slots read: 33" in said


def test_a_run_reaches_prefect_directly_and_the_bucket_through_the_proxy(sdu, prefect, buckets, monkeypatch):
    with FlakyS3(buckets) as server, CampusProxy() as proxy:
        monkeypatch.setenv("http_proxy", proxy.address)
        monkeypatch.setenv("no_proxy", "")
        done = sdu("run", DAYS[0], "--endpoint-url", f"http://s3.invalid:{server.port}", *HOURLY)
    assert done.returncode == 0, done.stderr
    assert set(proxy.passed) == {"s3.invalid"} and not proxy.refused


@long
@pytest.mark.parametrize(
    ("command", "variable", "scheme"),
    [
        (("run", DAYS[0]), "all_proxy", "socks5"),
        (("backfill", *RANGE), "HTTP_PROXY", "http"),
        (("tick", "--now", "2024-07-15T22:00Z"), "http_proxy", "http"),
    ],
)
def test_commands_work_behind_a_proxy_that_refuses_loopback(buckets, tmp_path, command, variable, scheme):
    with FlakyS3(buckets) as server, CampusProxy() as proxy:
        options = ("--store", tmp_path, "--endpoint-url", f"http://s3.invalid:{server.port}", *HOURLY)
        done = run_sdu(*command, *options, env={variable: f"{scheme}://{proxy.address}"})
    assert done.returncode == 0, done.stderr
    assert contents(tmp_path) and set(proxy.passed) == {"s3.invalid"} and not proxy.refused


@long
def test_serve_works_behind_that_proxy(tmp_path):

    scans(tmp_path / "s3" / "noaa-goes19", (utc_now() - timedelta(1)).date(), utc_now().date())
    store, log = tmp_path / "store", tmp_path / "said"
    with FlakyS3(tmp_path / "s3") as server, CampusProxy() as proxy, log.open("w") as said:
        command = [
            *SDU,
            "serve",
            "--store",
            store,
            "--endpoint-url",
            f"http://s3.invalid:{server.port}",
            *HOURLY,
        ]
        command += ["--port", "0", "--prefect-port", "0"]
        env = {**os.environ, "http_proxy": proxy.address, "all_proxy": f"socks://{proxy.address}"}
        with subprocess.Popen(command, env=env, stderr=said) as served:
            try:
                wait_until(lambda: re.search("cycle \\w+:|error", log.read_text()), "a cycle", 900)
            finally:
                served.terminate()
    assert "cycle completed" in log.read_text() and served.returncode == 0, log.read_text()
    assert contents(store) and set(proxy.passed) == {"s3.invalid"} and not proxy.refused


@pytest.mark.parametrize("seconds", [3, pytest.param(60, marks=long)])
def test_outages_during_a_listing_and_a_read_change_no_value(backfill, buckets, seconds):
    with FlakyS3(buckets) as server:
        _, undisturbed = backfill("undisturbed", server)
        for during, nth in (("lists", 3), ("reads", 12)):
            server_state.cache_clear()  # as in a new process
            server.reset()
            server.configure(outage=[during, nth, seconds])
            said, values = backfill(during, server)
            assert values == undisturbed and server.counts().faults > 5
            assert f"note: waiting for {server.url}" in said and "answers again" in said


@long
def test_a_backfill_outlives_a_server_that_is_stopped_for_a_minute(backfill, buckets, tmp_path):
    with FlakyS3(buckets, latency=0.5) as server:
        options = ("--store", tmp_path / "store", "--endpoint-url", server.url, "--workers", "1", *HOURLY)
        process = subprocess.Popen([*SDU, "backfill", *RANGE, *options], stderr=subprocess.PIPE, text=True)
        wait_until(lambda: server.counts().reads > 3, "the first reads")
    time.sleep(60)
    with FlakyS3(buckets, port=server.port) as server:
        said = process.communicate(timeout=600)[1]
        assert process.returncode == 0 and "the connection was refused. Trying again" in said, said
        assert contents(tmp_path / "store") == backfill("undisturbed", server)[1][0]


@long
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("last", [DAYS[-1], "2024-08-02"], ids=["threads", "helper processes"])
def test_a_backfill_can_be_stopped_while_it_waits(prefect, buckets, tmp_path, number, last):
    with FlakyS3(buckets, outage=["reads", 3, 900]) as server:
        command = [
            *SDU,
            "backfill",
            DAYS[0],
            last,
            "--store",
            tmp_path,
            "--endpoint-url",
            server.url,
            *map(str, HOURLY),
        ]
        # A test runner in the background would hand down an ignored SIGINT.
        restore = functools.partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, preexec_fn=restore) as process:
            try:
                assert any("waiting for" in line for line in process.stderr)
                process.send_signal(number)
                assert process.wait(90) != 0
            finally:
                process.kill()
    assert not list(tmp_path.glob("slots/**/*.json"))


@long
def test_no_slot_fails_and_little_is_fetched_twice_at_4_mbit(sdu, prefect, tmp_path):
    wide = ("--bbox=-58,-26,-38,-6", "--cadence", 60)
    scans(tmp_path / "noaa-goes16", DAYS[0], bbox="-60,-28,-36,-4", noise=True)
    fetched = {}
    with FlakyS3(tmp_path) as server:
        for rate in (500_000, 0):
            server.reset()
            server.configure(rate=rate)
            done = sdu("run", DAYS[0], "--store", f"at-{rate}", "--endpoint-url", server.url, *wide)
            assert done.returncode == 0, done.stderr
            fetched[rate] = server.counts()
    assert fetched[500_000].bytes <= 1.15 * fetched[0].bytes and fetched[500_000].most_at_once <= 20
    assert contents("at-500000") == contents("at-0")


@long
def test_prefects_database_forgets_old_runs_of_sdu_and_no_others(buckets, tmp_path, monkeypatch):

    from sdu_app.service.prefect_internals import KEPT_RUNS

    def rows(table):
        with closing(sqlite3.connect(tmp_path / "prefect.db")) as database:
            return database.execute(f"select count(*) from {table}").fetchone()[0]

    monkeypatch.setenv("PREFECT_HOME", str(tmp_path))
    assert (
        run_sdu("run", DAYS[0], "--source", buckets, "--store", tmp_path / "store", *HOURLY).returncode == 0
    )
    assert rows("task_run") and rows("log") and rows("artifact") == 1
    with temporary_server() as (address, wait):
        wait()
        api = Api(address)
        for name, state, count in (
            ("mine", "COMPLETED", 3),
            ("sdu-backfill", "RUNNING", 1),
            ("sdu-tick", "COMPLETED", KEPT_RUNS),
        ):
            flow = api.call("POST", "/flows/", {"name": name})["id"]
            for _ in range(count):
                api.call("POST", "/flow_runs/", {"flow_id": flow, "state": {"type": state}})
    with temporary_server() as (_, wait):
        wait()
    assert rows("flow_run") == 3 + 1 + KEPT_RUNS
    assert [rows(table) for table in ("task_run", "task_run_state", "log", "artifact")] == [0] * 4
