"""`sdu serve`: starts the dashboard, Prefect's server and a worker, and keeps them running."""

import itertools
import os
import signal
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sdu_app.dashboard.server import check_host, open_port
from sdu_app.serve.probe import answers
from sdu_app.service.child import Child
from sdu_app.service.handover import SECRETS, checked_settings, portable_flags
from sdu_app.service.prefect_internals import NO_TELEMETRY
from sdu_app.startup_notice import say
from sdu_core.base.dates import iso, utc_now
from sdu_core.base.errors import InputError, SduError
from sdu_core.base.settings import Settings
from sdu_core.store.advice import suggest
from sdu_core.store.locks import is_held, lock
from sdu_core.store.state import recent_records, service_folder

_LOOPBACK = "127.0.0.1"
_START_WITHIN_S = 600
_DASHBOARD_FLAGS = ("store", "product", "stale_hours", "config")
_WORKER = ("prefect", "worker", "start", "--pool", "sdu", "--name", "sdu-serve", "--install-policy", "never")
_LOOK_EVERY_S = 3
_NEWEST_RECORDS = 20  # far fewer runs begin while one cycle lasts

# The operator's environment may change these.
_DEFAULT_ENVIRONMENT = {
    **NO_TELEMETRY,
    "PREFECT_LOGGING_COLORS": "false",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
    "PREFECT_SERVER_SERVICES_DB_VACUUM_ENABLED": "events,flow_runs",
    "PREFECT_SERVER_SERVICES_DB_VACUUM_RETENTION_PERIOD": "P14D",
    "PREFECT_SERVER_DATABASE_TIMEOUT": "60",  # cycles keep every core busy
}


@dataclass(frozen=True)
class ServeOptions:
    flags: dict[str, str]
    host: str
    port: int | None
    prefect_port: int | None
    cron: str | None


def supervise(options: ServeOptions) -> None:
    """Run the service until an error, or a signal, which raises KeyboardInterrupt. No process is left."""
    settings = checked_settings(options.flags, options.cron)
    if os.name != "posix":
        cycle = suggest(settings, "tick")
        raise InputError(
            f"this command needs Linux or macOS. Use WSL or Docker Compose, or schedule `{cycle}`."
        )
    check_host(options.host, settings.token)
    if os.environ.get("PREFECT_API_URL") and options.prefect_port is not None:
        raise InputError(
            "--prefect-port is for a server of sdu's own. Leave it out, or unset PREFECT_API_URL."
        )
    _refuse_second(settings, is_free=not is_held(settings, "serve"))  # a better reason than its busy ports
    supervisor = _Supervisor(options, settings)
    with lock(settings, "serve", wait=False) as is_free:
        _refuse_second(settings, is_free)
        supervisor.run()


class CycleNews:
    """Writes a line for the terminal about each cycle, from the records that runs leave in the store."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._since = settings, iso(utc_now())
        self._told: set[str] = set()
        self._next_look = 0.0

    def lines(self) -> list[str]:
        """Describe the runs that have ended since the last call, oldest first. It is cheap to call often."""
        if time.monotonic() < self._next_look:
            return []
        self._next_look = time.monotonic() + _LOOK_EVERY_S
        try:
            records = list(itertools.islice(recent_records(self._settings), _NEWEST_RECORDS))
        except (SduError, OSError):
            return []  # the service must outlive a disk that is away for a moment
        ended = [run for run in records if run["status"] != "running" and run["started"] >= self._since]
        news = [run for run in ended if run["id"] not in self._told]
        self._told = {run["id"] for run in ended}
        return [_describe_run(run) for run in reversed(news)]


def choose_port(host: str, asked: int | None, usual: int, flag: str) -> int:
    """Choose the port asked for; else the usual one; else, if that is busy, any."""
    host, port = host.strip("[]"), usual if asked is None else asked
    if probe := open_port(host, port, flag):
        with probe:
            return probe.getsockname()[1]
    if asked is not None:
        raise SduError(f"port {port} on {host} is in use. Choose another {flag}.")
    return choose_port(host, 0, usual, flag)


def _refuse_second(settings: Settings, is_free: bool) -> None:
    if not is_free:
        raise InputError(
            f"another `sdu serve` is running on {settings.store}. Stop it, or use another --store."
        )


class _Supervisor:
    def __init__(self, options: ServeOptions, settings: Settings) -> None:
        self.options, self.flags = options, portable_flags(options.flags, settings)
        self.home = service_folder(settings)
        self.env = _child_environment(settings)
        self.port = choose_port(options.host, options.port, 8050, "--port")
        self.server_port = None
        if not self.env.get("PREFECT_API_URL"):
            self.server_port = choose_port(_LOOPBACK, options.prefect_port, 4200, "--prefect-port")
            if self.server_port == self.port:
                raise InputError(f"the dashboard and Prefect cannot share port {self.port}. Change --port.")
            self.env |= _own_server_environment(self.home, self.server_port)
        self.pages = self.env.get("PREFECT_UI_URL") or self.env["PREFECT_API_URL"].rstrip("/").removesuffix(
            "/api"
        )
        self.children: list[Child] = []
        self.cycles = CycleNews(settings)
        self.stopping = False

    def run(self) -> None:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, self._note_stop)
        self.home.mkdir(mode=0o700, exist_ok=True)  # its database holds the webhook
        (self.home / "logs").mkdir(exist_ok=True)
        try:
            self._start()
            while True:
                self._pause()
                for news in filter(None, (child.revive() for child in self.children)):
                    say(f"{iso(utc_now())} {news}")
                for line in self.cycles.lines():
                    say(line)
        finally:
            for child in reversed(self.children):  # the worker first, while the server can hear of it
                child.stop()

    def _start(self) -> None:
        host, address = self.options.host, _web_address(self.options.host, self.port)
        viewing = {key: value for key, value in self.flags.items() if key in _DASHBOARD_FLAGS}
        viewing |= {"host": host, "port": str(self.port), "prefect_url": self.pages}
        self._add("dashboard", "sdu_app", "dashboard", *_arguments(viewing))
        if self.server_port:
            self._add(
                "server", "prefect", "server", "start", "--host", _LOOPBACK, "--port", str(self.server_port)
            )
        self._wait_for("dashboard", lambda: answers(f"{address}/livez"))
        say(f"Dashboard: {address}")
        if self.server_port:
            self._wait_for("server", lambda: answers(f"{self.env['PREFECT_API_URL']}/health"))
        self._bootstrap()
        self._add("worker", *_WORKER)
        say(f"Prefect:   {self.pages}\nLogs:      {self.home / 'logs'}")
        say("The first cycle starts now. Stop with Ctrl-C.")

    def _bootstrap(self) -> None:
        arguments = _arguments(self.flags | ({"cron": self.options.cron} if self.options.cron else {}))
        if self.server_port:
            arguments.append("--take-over")
        child = self._add("bootstrap", "sdu_app", "bootstrap", *arguments)
        self._wait_for("bootstrap", lambda: child.exit_code() == 0)
        self.children.pop().stop()

    def _add(self, name: str, *command: str) -> Child:
        self.children.append(Child(name, command, self.env, self.home / "logs"))
        return self.children[-1]

    def _wait_for(self, name: str, is_ready: Callable[[], bool]) -> None:
        """Wait until a child is ready. What fails at the start would fail again, so that ends the command."""
        child = next(child for child in self.children if child.name == name)
        deadline = time.monotonic() + _START_WITHIN_S
        while True:
            has_ended = child.exit_code() is not None
            if is_ready():
                return
            if has_ended or time.monotonic() > deadline:
                raise self._start_error(child)
            self._pause()

    def _start_error(self, child: Child) -> SduError:
        if child.last_line.startswith("error: "):
            return (InputError if child.exit_code() == 2 else SduError)(
                child.last_line.removeprefix("error: ")
            )
        text = f"the {child.name} did not start. See {child.log}."
        if child.name == "server":
            text += f" If its database is damaged, delete {self.home}: no product needs it."
        return SduError(text)

    def _pause(self) -> None:
        time.sleep(0.2)
        if self.stopping:
            raise KeyboardInterrupt  # here, and not in the midst of starting or stopping a child

    def _note_stop(self, *_: object) -> None:
        self.stopping = True


def _arguments(flags: dict[str, str]) -> list[str]:
    return [f"--{key.replace('_', '-')}={value}" for key, value in flags.items()]


def _describe_run(run: dict[str, Any]) -> str:
    start = f"{run['updated']} {'cycle' if run['kind'] == 'tick' else run['kind']} {run['status']}"
    if run["status"] != "completed":
        return f"{start}: {run.get('error') or 'it stopped without a word, as when memory runs out.'}"
    days = [f"{count} {outcome}" for outcome, count in run.get("counts", {}).items() if count]
    work = f"slots read: {run.get('slots_read', 0)}; days: {', '.join(days)}" if days else "nothing new"
    return "\n  warning: ".join([f"{start}: {work}", *run.get("warnings", [])[:1]])


def _web_address(host: str, port: int) -> str:
    """Give the address at which this machine reaches a listener."""
    host = host.strip("[]")
    host = {"0.0.0.0": _LOOPBACK, "": _LOOPBACK, "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def _child_environment(settings: Settings) -> dict[str, str]:
    """Build the environment of every child. Secrets travel here, never as arguments."""
    secrets = {f"SDU_{key.upper()}": value for key in SECRETS if (value := getattr(settings, key))}
    return {**_DEFAULT_ENVIRONMENT, **os.environ, **secrets}


def _own_server_environment(home: Path, port: int) -> dict[str, str]:
    """Give the further variables that the server and its clients need when it is sdu's own."""
    address = f"http://{_LOOPBACK}:{port}"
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
