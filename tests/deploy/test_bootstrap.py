"""`sdu bootstrap` and the watch, against a real Prefect server with no worker."""

import json
from datetime import timedelta

import pytest

from sdu_app.service.engine import prefect_engine
from sdu_core.base.dates import iso, utc_now
from sdu_core.base.errors import SduError
from testkit.archive import HOURLY
from testkit.prefect_api import BACKFILL, LIVE, Api
from testkit.support import free_port

pytestmark = pytest.mark.usefixtures("prefect")


@pytest.fixture
def api(prefect):
    server = Api(prefect)
    yield server
    for run in server.call("POST", "/flow_runs/filter", {"flow_runs": {"tags": {"all_": ["sdu"]}}}):
        server.call("DELETE", f"/flow_runs/{run['id']}")
    for kind in ("automations", "deployments", "variables"):
        for item in server.all(kind):
            server.call("DELETE", f"/{kind}/{item['id']}")


@pytest.fixture
def bootstrap(sdu, api):
    def call(*arguments):
        done = sdu("bootstrap", "--store", "store", *arguments)
        assert done.returncode == 0, done.stderr
        return done

    return call


@pytest.fixture
def watch(bootstrap, webhook, tmp_path):
    """Runs the watch, and returns what it sent."""
    bootstrap("--webhook", webhook.url, *HOURLY)

    def call():
        webhook.bodies.clear()
        with prefect_engine():
            from flows.watch import watch_flow

            watch_flow({"store": str(tmp_path / "store")})
        return {body["topic"]: body for body in webhook.bodies}

    return call


def schedules(api):
    found = api.all("deployments")
    return {each["name"]: [item["schedule"]["cron"] for item in each["schedules"]] for each in found}


def ended(api, name, state, message=None):
    run = api.start(name, start="2024-07-01", end="2024-07-02") if name == BACKFILL else api.start(name)
    api.move(run, state, message, force=True)


def test_a_second_bootstrap_changes_nothing_and_a_setting_that_is_gone_takes_its_parts(
    bootstrap, api, webhook
):
    def everything():
        ids = [sorted(item["id"] for item in api.all(kind)) for kind in ("deployments", "work_pools")]
        asked = [run["id"] for run in api.runs(LIVE) if not run["auto_scheduled"]]
        return ids, asked, schedules(api), sorted(item["name"] for item in api.all("automations"))

    done = bootstrap("--webhook", webhook.url, "--stations-folder", ".")
    first = everything()
    bootstrap("--webhook", webhook.url, "--stations-folder", ".")
    assert everything() == first and len(first[1]) == 1 and len(first[3]) == 3
    assert set(first[2]) == {"live", "backfill", "month-close", "validation", "watch"}
    assert first[2]["live"] == ["15,45 * * * *"] and first[2]["backfill"] == []
    assert "s3cr3t" not in done.stderr + json.dumps([api.all("deployments"), api.all("block_documents")])

    assert "No alerts" in bootstrap("--cron", "5 * * * *").stderr
    assert schedules(api) == {"live": ["5 * * * *"], "backfill": [], "month-close": ["20 5 * * *"]}
    assert len(api.all("automations")) == 1 and not api.all("block_documents")


@pytest.mark.parametrize(
    ("cadence", "minutes"), [(10, "5,15,25,35,45,55"), (15, "0,15,30,45"), (30, "15,45"), (60, "15")]
)
def test_cycles_come_a_quarter_of_an_hour_after_each_slot(bootstrap, api, cadence, minutes):
    bootstrap("--cadence", cadence)
    assert schedules(api)["live"] == [f"{minutes} * * * *"]


def test_every_entrypoint_is_a_module_path_that_gives_its_flow(bootstrap, api, webhook):
    from prefect.flows import load_flow_from_entrypoint

    bootstrap("--webhook", webhook.url, "--stations-folder", ".")
    for deployment in api.all("deployments"):
        assert not set(deployment["entrypoint"]) & set(":/") and not deployment["path"]
        flow = load_flow_from_entrypoint(deployment["entrypoint"], use_placeholder_flow=False)
        assert flow.name == api.call("GET", f"/flows/{deployment['flow_id']}")["name"]


def test_one_of_six_overdue_cycles_runs_and_backfills_take_no_place_of_theirs(bootstrap, api):
    bootstrap()
    backfills = [api.start(BACKFILL, start="2024-07-01", end="2024-07-31") for _ in range(2)]
    assert [api.move(run, "PENDING") for run in backfills] == ["Pending", "AwaitingConcurrencySlot"]
    times = [iso(utc_now() - timedelta(minutes=30 * back)) for back in range(1, 7)]
    cycles = [api.start(LIVE, {"type": "SCHEDULED", "state_details": {"scheduled_time": at}}) for at in times]
    offered = api.call(
        "POST", "/work_pools/sdu/get_scheduled_flow_runs", {"scheduled_before": iso(utc_now())}
    )
    assert set(cycles) <= {item["flow_run"]["id"] for item in offered}
    assert [api.move(run, "PENDING") for run in cycles] == ["Pending"] + 5 * ["Cancelled"]


def test_taking_over_frees_the_place_of_a_run_whose_worker_is_gone(bootstrap, api):
    bootstrap()
    lost = api.start(LIVE)
    assert [api.move(lost, state) for state in ("PENDING", "RUNNING")] == ["Pending", "Running"]
    bootstrap()
    assert api.state(lost) == "Running"
    bootstrap("--take-over")
    assert api.state(lost) == "Crashed" and api.move(api.start(LIVE), "PENDING") == "Pending"


def test_another_store_is_not_pushed_off_its_server(bootstrap, sdu, api, tmp_path):
    bootstrap()
    done = sdu("bootstrap", "--store", "other")
    assert done.returncode == 2 and f"already runs the store {tmp_path / 'store'}" in done.stderr
    assert sdu("bootstrap", "--store", "other", "--take-over").returncode == 0
    assert api.deployment(LIVE)["parameters"] == {"flags": {"store": str(tmp_path / "other")}}


def test_a_server_that_is_not_named_or_is_down_is_explained(sdu, monkeypatch):
    monkeypatch.setenv("PREFECT_API_URL", f"http://127.0.0.1:{free_port()}/api")
    done = sdu("bootstrap")
    assert done.returncode == 1 and "cannot reach the Prefect server" in done.stderr
    monkeypatch.delenv("PREFECT_API_URL")
    done = sdu("bootstrap")
    assert done.returncode == 2 and "PREFECT_API_URL is not set" in done.stderr


def test_trouble_is_told_when_it_begins_and_when_it_ends(watch, api, monkeypatch):
    assert watch() == {}  # a new store is empty until its first cycle has ended
    ended(api, LIVE, "FAILED", 'the "source" is down')
    sent = watch()
    assert set(sent) == {"live", "stale"} and not sent["live"]["resolved"]
    assert 'the live run failed: the "source" is down' in sent["live"]["text"]
    ended(api, LIVE, "CRASHED")
    assert watch() == {}
    ended(api, LIVE, "COMPLETED")
    assert [(topic, body["resolved"]) for topic, body in watch().items()] == [("live", True)]
    monkeypatch.setattr("flows.watch.status", lambda *_: {"verdict": "ok", "stale": False})
    assert "up to date again" in watch()["stale"]["text"]
    assert watch() == {}


def test_each_failed_backfill_is_news(watch, api):
    for state, word in (("FAILED", "failed"), ("CRASHED", "crashed")):
        ended(api, BACKFILL, state)
        assert f"the backfill run {word}" in watch()["backfill"]["text"]
    assert watch() == {}


def test_a_damaged_store_is_told_and_a_refused_alert_is_sent_again(watch, webhook, tmp_path):
    (tmp_path / "store").mkdir()
    (tmp_path / "store/store.json").write_text("{")
    webhook.status = 503
    with pytest.raises(SduError, match="status 503") as error:
        watch()
    assert "s3cr3t" not in str(error.value)
    webhook.status = 200
    assert "store.json" in watch()["stale"]["text"]
