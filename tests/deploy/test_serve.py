"""`sdu serve`, on simulated scans."""

import signal
import socket
from datetime import timedelta

import httpx
import numpy as np
import pytest

from sdu_app.serve.probe import answers
from sdu_app.service.supervisor import choose_port
from sdu_core.base.settings import Settings
from sdu_core.store.locks import lock
from testkit.archive import flat, open_day, scans
from testkit.prefect_api import LIVE, recent_day
from testkit.served import QUICK, Served
from testkit.support import free_port, wait_until

pytestmark = pytest.mark.slow

NEVER = ("--cron", "0 0 29 2 *")  # but for the cycle at the start


@pytest.fixture
def refused(sdu):
    """Runs a `serve` that must not start."""
    before = signal.getsignal(signal.SIGTERM)
    yield lambda *arguments: sdu("serve", "--store", "store", *arguments)
    signal.signal(signal.SIGTERM, before)


def test_one_command_writes_the_day_alerts_mends_itself_and_stops_cleanly(tmp_path, webhook, refused):
    day = recent_day()
    scans(tmp_path / "scans", day, scene=flat(0.05), hours=(8, 23))
    with Served(
        tmp_path, *NEVER, "--port", 0, "--prefect-port", 0, env={"SDU_WEBHOOK": webhook.url}
    ) as served:
        dashboard = served.address("Dashboard")
        assert httpx.get(f"{dashboard}/api/status", timeout=60).json()["verdict"] == "empty"
        second = refused(*QUICK, "--port", dashboard.rpartition(":")[2])
        assert second.returncode == 2 and "another `sdu serve` is running" in second.stderr

        # The cycle first: a watch that is due by the clock can send its alert in the middle of it.
        (cycle,) = wait_until(lambda: served.api.ended_runs(LIVE), "the cycle", 600)
        assert cycle["state_name"] == "Completed"
        (stale,) = wait_until(lambda: webhook.about("stale"), "the alert", 300)
        assert "the newest image is" in stale["text"]
        written = open_day(served.store, day)
        np.testing.assert_allclose(written.sdu, written.day_length, atol=0.02)  # no cloud all day
        assert httpx.get(served.address("Prefect"), follow_redirects=True, timeout=60).status_code == 200
        wait_until(lambda: "cycle completed: slots read" in served.said, "the line about the cycle")
        assert len([line for line in served.said.splitlines() if " completed: " not in line]) == 4

        shown = [" ".join(process.cmdline()) for process in served.family("sdu_app.service.child")]
        shown += [path.read_text() for path in served.store.glob("prefect/logs/*")]
        assert len(shown) == 7 and not [text for text in shown if "s3cr3t" in text]

        served.family("dashboard")[0].kill()
        wait_until(lambda: "the dashboard ended with signal 9" in served.said, "the news")
        wait_until(lambda: answers(f"{dashboard}/livez"), "the new dashboard")
        assert served.end(signal.SIGTERM) == 0


@pytest.mark.parametrize(("number", "code"), [(signal.SIGINT, 0), (signal.SIGKILL, -9)])
def test_no_process_outlives_it_however_early_it_ends(tmp_path, number, code):
    with Served(tmp_path, "--port", 0, "--prefect-port", 0) as served:
        wait_until(lambda: served.family("server"), "the server")
        assert served.end(number) == code
    with lock(Settings(store=served.store), "serve", wait=False) as is_free:
        assert is_free


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--source", "nowhere"], "is not a folder"),
        (["--stations-folder", "nowhere"], "is not a folder"),
        (["--method", "cptex"], "cptec"),
        (["--cron", "every hour"], "--cron cannot be"),
        (["--webhook", "chat.example.org"], "http://"),
        (["--host", "0.0.0.0"], "needs a token"),
        (["--port", "65001", "--prefect-port", "65001"], "cannot share"),
    ],
)
def test_wrong_input_is_refused_before_anything_starts(refused, tmp_path, arguments, cause):
    done = refused(*arguments)
    assert done.returncode == 2 and cause in done.stderr and len(done.stderr.splitlines()) == 1
    assert not (tmp_path / "store").exists()


def test_a_busy_port_is_avoided_unless_it_was_asked_for(refused):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        port = busy.getsockname()[1]
        assert choose_port("127.0.0.1", None, port, "--port") != port
        for flag in ("--port", "--prefect-port"):
            done = refused(flag, port)
            assert done.returncode == 1 and f"is in use. Choose another {flag}." in done.stderr
    assert choose_port("127.0.0.1", None, port, "--port") == port


@pytest.mark.long
def test_a_server_of_the_operator_is_used_and_named_when_it_is_down(tmp_path):
    address = f"http://127.0.0.1:{free_port()}/api"
    with Served(tmp_path, "--port", 0, env={"PREFECT_API_URL": address}) as served:
        assert served.process.wait(300) == 1
    assert f"error: cannot reach the Prefect server at {address}" in served.said
    assert not (served.store / "prefect/prefect.db").exists()


@pytest.mark.long
def test_it_carries_on_after_each_of_its_processes_is_killed_in_a_cycle(tmp_path):
    day, options = recent_day(), (*NEVER, "--port", 0, "--prefect-port", 0)
    scans(tmp_path / "scans", day)
    with (
        lock(Settings(store=tmp_path / "store"), "tick"),
        Served(tmp_path, *options) as served,
    ):  # the cycle hangs
        (first,) = wait_until(lambda: served.api.runs(LIVE, "RUNNING"), "a cycle", 600)
        assert served.family("prefect.engine")
        assert served.end(signal.SIGKILL) == -9
    with Served(tmp_path, *options) as served:
        api = served.api
        wait_until(lambda: api.runs(LIVE, "COMPLETED"), "the next cycle", 600)
        assert api.state(first["id"]) == "Crashed" and open_day(served.store, day).sdu.notnull().all()
        for name in ("server", "worker"):
            served.family(name)[0].kill()
        wait_until(lambda: served.said.count("starts again") >= 2, "the news")
        wait_until(lambda: answers(f"{api.url}/health"), "the new server", 600)
        with lock(Settings(store=served.store), "tick"):
            last = api.start(LIVE)
            wait_until(lambda: api.state(last) == "Running", "a cycle on the new worker", 600)
            assert served.end(signal.SIGTERM) == 0


@pytest.mark.long
def test_the_server_notices_by_itself_that_no_worker_is_left(tmp_path, webhook, monkeypatch):
    from prefect.settings import temporary_settings

    from flows import alerts
    from flows.deployments import bootstrap
    from sdu_core.base.settings import Settings

    with Served(tmp_path, *NEVER, "--port", 0, "--prefect-port", 0) as served:
        api = served.api
        served.family("worker")[0].suspend()
        for automation in api.all("automations"):
            api.call("DELETE", f"/automations/{automation['id']}")
        for wait in ("SILENCE", "LOST"):
            monkeypatch.setattr(alerts, wait, timedelta(seconds=10))
        with temporary_settings({"api.url": api.url}):
            bootstrap(
                Settings(store=served.store, webhook=webhook.url), {"store": str(served.store)}, NEVER[1]
            )
        done, lost = api.start(LIVE), api.start(LIVE)
        for run, states in ((done, ("PENDING", "RUNNING", "COMPLETED")), (lost, ("PENDING", "RUNNING"))):
            assert [api.move(run, state) for state in states] == [state.title() for state in states]
        wait_until(lambda: webhook.bodies and api.state(lost) == "Crashed", "both automations")
        (body,) = webhook.bodies
        assert body["topic"] == "worker" and "Is the worker down?" in body["text"]
        assert api.state(done) == "Completed" and api.move(api.start(LIVE), "PENDING") == "Pending"
        assert served.end(signal.SIGTERM) == 0
