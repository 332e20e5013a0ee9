"""The environment of the processes that `sdu serve` starts. Secrets travel here, never as arguments."""

import os
from pathlib import Path

from sdu_app.service.addresses import LOOPBACK
from sdu_app.service.handover import SECRETS
from sdu_app.service.telemetry import NO_TELEMETRY
from sdu_core.base.settings import Settings

# The operator's environment may change these.
_DEFAULTS = {
    **NO_TELEMETRY,
    "PREFECT_LOGGING_COLORS": "false",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
    "PREFECT_SERVER_SERVICES_DB_VACUUM_ENABLED": "events,flow_runs",
    "PREFECT_SERVER_SERVICES_DB_VACUUM_RETENTION_PERIOD": "P14D",
    "PREFECT_SERVER_DATABASE_TIMEOUT": "60",  # cycles keep every core busy
}


def shared(settings: Settings) -> dict[str, str]:
    secrets = {f"SDU_{key.upper()}": value for key in SECRETS if (value := getattr(settings, key))}
    return {**_DEFAULTS, **os.environ, **secrets}


def own_server(home: Path, port: int) -> dict[str, str]:
    """What the server and its clients need besides, when it is ours."""
    address = f"http://{LOOPBACK}:{port}"
    env = {
        "PREFECT_HOME": str(home),
        "PREFECT_API_URL": f"{address}/api",
        "PREFECT_SERVER_UI_API_URL": "/api",
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(home / "pages"),  # the installed package may be read-only
        # Prefect's default lets any web page that the operator visits start runs.
        "PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS": address,
        # In memory, a restart would lose the leases, and their places would stay taken.
        "PREFECT_SERVER_CONCURRENCY_LEASE_STORAGE": "prefect.server.concurrency.lease_storage.filesystem",
    }
    names = ("PREFECT_SERVER_API_AUTH_STRING", "PREFECT_API_AUTH_STRING")
    if password := next(filter(None, map(os.environ.get, names)), None):
        env |= dict.fromkeys(names, password)
    return env
