"""The compose file's services as plain processes, on real Postgres and Redis, with simulated scans."""

import httpx
import numpy as np
import psutil
from distributed import Client

from testkit.archive import BBOX, flat, open_day, scans
from testkit.prefect_api import BACKFILL, LIVE, Api, recent_day
from testkit.support import wait_until
from tests.deploy.stack import SECRETS, Stack


def test_a_scheduled_cycle_writes_the_day_on_the_cluster_and_trouble_reaches_the_webhook(
    tmp_path, s3, webhook
):
    day = recent_day()
    files = scans(tmp_path / "scans", day, scene=flat(0.05), hours=(8, 23)).values()
    for path in files:
        s3.put("stack", f"scans/{path.name}", path)
    env = {"SDU_WEBHOOK": webhook.url, "SDU_CRON": "* * * * * */20", "DASK_THREADS": "2"}
    with Stack(tmp_path, env) as stack:
        (stack.settings / "sdu.toml").write_text(
            f'source = "s3://stack/scans"\nendpoint_url = "{s3.url}"\nbbox = "{BBOX}"\ncadence = 60\n'
            'lookback_hours = 96\nmethod = "cptec"\nrmin = "constant"\n'
        )
        api = Api(stack.url(4200) + "/api", ("admin", SECRETS["PREFECT_PASSWORD"]))
        stack.up(but="worker")
        assert not list(stack.store.iterdir())

        # Without the cycle that the bootstrap asks for, only the schedule can start one.
        (first,) = [run for run in api.runs(LIVE) if not run["auto_scheduled"]]
        api.call("DELETE", f"/flow_runs/{first['id']}")
        stack.up()
        (cycle, *_) = wait_until(lambda: api.ended_runs(LIVE), "a cycle", 600)
        api.call("POST", f"/deployments/{cycle['deployment_id']}/pause_deployment")
        assert cycle["auto_scheduled"] and cycle["state_name"] == "Completed", stack.log("worker")

        written = open_day(stack.store, day)
        np.testing.assert_allclose(written.sdu, written.day_length, atol=0.02)  # no cloud all day
        assert "write_day" in tasks_of_cluster(stack)

        # No watch follows that cycle: Prefect holds back the events of a run scheduled only just before.
        # The one that follows this backfill finds the store filled, and tells of both.
        api.start(BACKFILL, start="2024-07-15", end="2024-07-01")
        (failed,) = wait_until(lambda: webhook.about("backfill"), "the alert of the failed run", 300)
        assert "the backfill run failed" in failed["text"] and "reversed" in failed["text"]
        (stale,) = wait_until(lambda: webhook.about("stale"), "the alert of the stale product")
        assert "the product is stale" in stale["text"] and not stale["resolved"]

        assert httpx.get(stack.url(8050) + "/healthz", timeout=60).status_code == 503
        assert_only_secrets_open_doors(stack, day)
        assert_no_secret_shows(stack, api)


def tasks_of_cluster(stack):
    with Client(stack.url(8786).replace("http", "tcp"), set_as_default=False) as client:
        return " ".join(client.run_on_scheduler(lambda dask_scheduler: list(dask_scheduler.task_prefixes)))


def assert_only_secrets_open_doors(stack, day):
    assert httpx.post(stack.url(4200) + "/api/deployments/filter", timeout=60).status_code == 401
    status = stack.url(8050) + "/api/status"
    assert httpx.get(status, timeout=60).status_code == 401
    allowed = httpx.get(status, headers={"Authorization": f"Bearer {SECRETS['SDU_TOKEN']}"}, timeout=60)
    assert allowed.json()["newest_day"]["date"] == day


def assert_no_secret_shows(stack, api):
    shown = [stack.log(name) for name in stack.services]
    shown += [
        str(api.all(kind)) for kind in ("deployments", "flow_runs", "logs", "automations", "work_pools")
    ]
    shown += [" ".join(psutil.Process(process.pid).cmdline()) for process in stack.running()]
    for secret in (*SECRETS.values(), "s3cr3t"):
        assert not [text for text in shown if secret in text], secret
