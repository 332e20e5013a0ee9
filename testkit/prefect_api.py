"""Prefect's REST API, as an operator would use it."""

from datetime import timedelta

import httpx

from sdu_core.base.dates import utc_now
from testkit.support import wait_until

LIVE, BACKFILL = "sdu-tick/live", "sdu-backfill/backfill"
_NO_KEEPING = httpx.Limits(max_keepalive_connections=0)  # so there is nothing to close


def recent_day():
    """Over, within a look-back of 96 hours, and long enough ago for a product that ends there to be stale."""
    return str((utc_now() - timedelta(days=2)).date())


class Api:
    def __init__(self, url, auth=None):
        # Tests poll it, and a new client would load the world's certificates each time, for plain HTTP.
        self.url, self._http = url, httpx.Client(auth=auth, timeout=120, verify=False, limits=_NO_KEEPING)

    def call(self, method, path, body=None):
        def answered():  # while its database is busy, Prefect answers 503 and expects another try
            response = self._http.request(method, self.url + path, json=body)
            return response.status_code != 503 and response

        response = wait_until(answered, f"Prefect to accept {method} {path}")
        if (method, response.status_code) == ("DELETE", 404):  # a try that ended in 503 may have deleted it
            return None
        response.raise_for_status()
        return response.json() if response.content else None

    def all(self, kind):
        return self.call("POST", f"/{kind}/filter", {})

    def deployment(self, name):
        return self.call("GET", f"/deployments/name/{name}")

    def runs(self, name, *states):
        wanted = {"deployment_id": {"any_": [self.deployment(name)["id"]]}}
        wanted |= {"state": {"type": {"any_": list(states)}}} if states else {}
        return self.call("POST", "/flow_runs/filter", {"flow_runs": wanted})

    def ended_runs(self, name):
        return self.runs(name, "COMPLETED", "FAILED", "CRASHED")

    def start(self, name, state=None, **parameters):
        body = {"parameters": parameters} | ({"state": state} if state else {})
        return self.call("POST", f"/deployments/{self.deployment(name)['id']}/create_flow_run", body)["id"]

    def move(self, run, state, message=None, force=False):
        """Returns the name of the state that the server allows."""
        body = {"state": {"type": state, "message": message}, "force": force}
        return self.call("POST", f"/flow_runs/{run}/set_state", body)["state"]["name"]

    def state(self, run):
        return self.call("GET", f"/flow_runs/{run}")["state_name"]
