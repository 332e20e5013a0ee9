"""`sdu serve`: starts the dashboard, Prefect's server and a worker, and keeps them running."""

import os
import signal
import time
from collections.abc import Callable
from dataclasses import dataclass

from sdu_app.dashboard.server import check_host
from sdu_app.serve.probe import answers
from sdu_app.service import environment
from sdu_app.service.addresses import LOOPBACK, choose_port, web_address
from sdu_app.service.child import Child
from sdu_app.service.cycles import CycleNews
from sdu_app.service.handover import checked_settings, portable_flags
from sdu_app.startup_notice import say
from sdu_core.base.dates import iso, utc_now
from sdu_core.base.errors import InputError, SduError
from sdu_core.base.layout import Store
from sdu_core.base.settings import Settings
from sdu_core.store.advice import suggest
from sdu_core.store.locks import lock

_START_WITHIN_S = 600
_DASHBOARD_FLAGS = ("store", "product", "stale_hours", "config")
_WORKER = ("prefect", "worker", "start", "--pool", "sdu", "--name", "sdu-serve", "--install-policy", "never")


@dataclass(frozen=True)
class Request:
    flags: dict[str, str]
    host: str
    port: int | None
    prefect_port: int | None
    cron: str | None


def serve(request: Request) -> None:
    """Ends in an error, or in KeyboardInterrupt when it is told to stop. Either way no process is left."""
    settings = checked_settings(request.flags, request.cron)
    if os.name != "posix":
        cycle = suggest(settings, "tick")
        raise InputError(
            f"this command needs Linux or macOS. Use WSL or Docker Compose, or schedule `{cycle}`."
        )
    check_host(request.host, settings.token)
    if os.environ.get("PREFECT_API_URL") and request.prefect_port is not None:
        raise InputError(
            "--prefect-port is for a server of sdu's own. Leave it out, or unset PREFECT_API_URL."
        )
    store = settings.paths
    if store.root.exists():
        with lock(store, "serve", wait=False) as is_free:  # a better reason than its busy ports
            _refuse_second(store, is_free)
    service = _Service(request, settings)
    with lock(store, "serve", wait=False) as is_free:
        _refuse_second(store, is_free)
        service.run()


def _refuse_second(store: Store, is_free: bool) -> None:
    if not is_free:
        raise InputError(f"another `sdu serve` is running on {store.root}. Stop it, or use another --store.")


class _Service:
    def __init__(self, request: Request, settings: Settings) -> None:
        self.request, self.flags = request, portable_flags(request.flags, settings)
        self.home = settings.store / "prefect"
        self.env = environment.shared(settings)
        self.port = choose_port(request.host, request.port, 8050, "--port")
        self.server_port = None
        if not self.env.get("PREFECT_API_URL"):
            self.server_port = choose_port(LOOPBACK, request.prefect_port, 4200, "--prefect-port")
            if self.server_port == self.port:
                raise InputError(f"the dashboard and Prefect cannot share port {self.port}. Change --port.")
            self.env |= environment.own_server(self.home, self.server_port)
        self.pages = self.env.get("PREFECT_UI_URL") or self.env["PREFECT_API_URL"].rstrip("/").removesuffix(
            "/api"
        )
        self.children: list[Child] = []
        self.cycles = CycleNews(settings.paths)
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
        host, address = self.request.host, web_address(self.request.host, self.port)
        viewing = {key: value for key, value in self.flags.items() if key in _DASHBOARD_FLAGS}
        viewing |= {"host": host, "port": str(self.port), "prefect_url": self.pages}
        self._add("dashboard", "sdu_app", "dashboard", *_arguments(viewing))
        if self.server_port:
            self._add(
                "server", "prefect", "server", "start", "--host", LOOPBACK, "--port", str(self.server_port)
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
        options = _arguments(self.flags | ({"cron": self.request.cron} if self.request.cron else {}))
        child = self._add(
            "bootstrap", "sdu_app", "bootstrap", *options, *["--take-over"] * bool(self.server_port)
        )
        self._wait_for("bootstrap", lambda: child.exit_code() == 0)
        self.children.pop().stop()

    def _add(self, name: str, *command: str) -> Child:
        self.children.append(Child(name, command, self.env, self.home / "logs"))
        return self.children[-1]

    def _wait_for(self, name: str, is_ready: Callable[[], bool]) -> None:
        """What fails at the start would fail again, so that ends the command."""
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
        advice = f" If its database is damaged, delete {self.home}: no product needs it." * (
            child.name == "server"
        )
        return SduError(f"the {child.name} did not start. See {child.log}.{advice}")

    def _pause(self) -> None:
        time.sleep(0.2)
        if self.stopping:
            raise KeyboardInterrupt  # here, and not in the midst of starting or stopping a child

    def _note_stop(self, *_: object) -> None:
        self.stopping = True


def _arguments(flags: dict[str, str]) -> list[str]:
    return [f"--{key.replace('_', '-')}={value}" for key, value in flags.items()]
