"""A dask cluster of real processes on loopback, and the trace of what a flow ran on it."""

import contextlib
import re
import subprocess
import sys
from datetime import datetime

from testkit.prefect_api import Api


@contextlib.contextmanager
def dask_process(*arguments):
    options = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    command = [sys.executable, "-m", "dask", *arguments, *options]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def trace(api_url, flow_run):
    """From Prefect's records of finished tasks: month -> [(the task's kind, its start, its end)]."""
    tasks, query = [], {"flow_runs": {"id": {"any_": [flow_run]}}, "sort": "ID_DESC"}
    api = Api(api_url)
    while page := api.call("POST", "/task_runs/filter", {**query, "offset": len(tasks)}):
        tasks += page
    months = {}
    for task in tasks:
        if task["state_type"] == "COMPLETED" and (named := re.match(r"(\w+) (\d{4}-\d\d)", task["name"])):
            times = (datetime.fromisoformat(task[key]).timestamp() for key in ("start_time", "end_time"))
            months.setdefault(named[2], []).append((named[1], *times))
    return dict(sorted(months.items()))


def whole_trace(api_url, flow_run, months):
    """The trace once it has each month's last task, for the server records them a little later."""
    found = trace(api_url, flow_run)
    return sum(kind == "aggregates" for tasks in found.values() for kind, *_ in tasks) == months and found


def overlap(first, second):
    """Seconds for which both months were under way."""
    begun = max(min(start for _, start, _ in tasks) for tasks in (first, second))
    return min(max(end for *_, end in tasks) for tasks in (first, second)) - begun
