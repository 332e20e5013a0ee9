"""What keeps the machinery cheap: slots in batches, helper processes, and no Prefect with nothing to do."""

import json
import shutil
import subprocess
import sys

import psutil
import pytest

from sdu_core.base.errors import SourceError
from sdu_core.pipeline import ingest, processes
from tasks import steps
from testkit.archive import HOURLY, contents, scans, stamps
from testkit.prefect_api import Api
from testkit.served import is_alive
from testkit.support import ROOT, run_sdu, wait_until

RANGE = ("2024-07-31", "2024-08-01")
EVERYTHING = ("daily/*/*.nc", "rmin/*/*/*.nc", "slots/*/*/*/*.nc", "aggregates/**/*.nc")


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    scans(folder := tmp_path_factory.mktemp("scans"), *RANGE)
    return folder


@pytest.fixture
def backfill(sdu, prefect, source):
    return lambda *options: sdu("backfill", *RANGE, "--source", source, *HOURLY, *options)


def test_a_slot_that_fails_in_a_batch_is_retried_under_its_own_name(backfill, prefect, tmp_path, monkeypatch):
    read, tries = ingest.read_scan, []

    def flaky(url, *arguments, **named):
        if "s20242131900" in url and len(tries) < 2:
            tries.append(url)
            raise SourceError("planted")
        return read(url, *arguments, **named)

    monkeypatch.setattr(ingest, "read_scan", flaky)
    monkeypatch.setattr(steps.ingest_slot, "retry_delay_seconds", 0)
    assert "2 written, 0 skipped, 0 invalid, 0 failed; slots read: 22" in backfill().stderr
    [record] = [json.loads(path.read_text()) for path in tmp_path.glob("sdu-data/runs/*/*/*/*.json")]

    def recorded():
        found = Api(prefect).call(
            "POST", "/task_runs/filter", {"flow_runs": {"id": {"any_": [record["id"]]}}}
        )
        ended = {task["name"]: task["run_count"] for task in found if task["state_type"] == "COMPLETED"}
        return {"slot 2024-07-31 19:00", "slots 2024-08-01 10:00 to 20:00"} <= set(ended) and ended

    assert wait_until(recorded, "the task runs")["slot 2024-07-31 19:00"] == 2


def test_helper_processes_and_months_at_once_give_the_same_bits(backfill, monkeypatch):
    backfill("--store", "threads")
    monkeypatch.setattr(processes, "_DAYS_FOR_EACH", 1)
    monkeypatch.setattr(processes, "cores", lambda: 2)
    monkeypatch.setattr("sdu_core.pipeline.daily._write", None)  # so only another process can write a day
    assert "2 written" in backfill().stderr
    for pattern in EVERYTHING:
        assert contents("sdu-data", pattern) == contents("threads", pattern)


_WITH_HELPERS = """
import os, time
from sdu_core.pipeline.processes import helper_processes, in_helper
with helper_processes([os.getpid]):
    print(in_helper(os.getpid), flush=True)
    in_helper(time.sleep, 600)
"""


@pytest.mark.slow
def test_a_busy_helper_ends_with_its_killed_parent():
    with subprocess.Popen([sys.executable, "-c", _WITH_HELPERS], stdout=subprocess.PIPE, cwd=ROOT) as parent:
        helper = psutil.Process(int(parent.stdout.readline()))
        parent.kill()
    assert helper.pid != parent.pid
    wait_until(lambda: not is_alive(helper), "the helper's end")


def test_a_run_with_nothing_to_do_loads_nothing_heavy_yet_mends_what_a_kill_left_undone(backfill, tmp_path):
    backfill()
    days, aggregates = stamps("sdu-data", "daily/**/*"), contents("sdu-data", EVERYTHING[-1])
    done = run_sdu("run", RANGE[0], cwd=tmp_path, env={"PYTHONPROFILEIMPORTTIME": "1"})
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert done.returncode == 0 and "up to date" in done.stderr and "numpy" in loaded
    assert not loaded & {"prefect", "numba", "xarray", "dask", "pandas", "scipy", "matplotlib"}
    assert len(list(tmp_path.glob("sdu-data/runs/*/*/*/*.json"))) == 2

    shutil.rmtree(tmp_path / "sdu-data/aggregates")
    assert "2 skipped" in backfill().stderr and contents("sdu-data", EVERYTHING[-1]) == aggregates
    assert stamps("sdu-data", "daily/**/*") == days
    for pattern in ("rmin/2024/07/*.nc", "daily/quicklooks/2024/*0801.png", "slots/2024/08/01/*T1500.nc"):
        [path] = (tmp_path / "sdu-data").glob(pattern)
        path.unlink()
        assert backfill().returncode == 0 and path.exists()
