"""Prepares this process to run flows: on the user's Prefect server or a temporary one, and quietly."""

import contextlib
import functools
import gc
import os
import socket
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator

from sdu_app.service import prefect_internals
from sdu_app.startup_notice import say
from sdu_core.base import machine
from sdu_core.base.errors import SduError
from sdu_core.base.machine import allow_enough_open_files
from sdu_core.base.settings import Settings
from sdu_core.pipeline.processes import helper_processes, prepare_days, warm_up


@contextlib.contextmanager
def ready_to_run(settings: Settings, helpers: int = 0) -> Iterator[None]:
    """Enter `prefect_engine`, and warm up the processes that will do the work while Prefect starts."""
    with contextlib.ExitStack() as stack:

        def meanwhile() -> None:
            if helpers:
                stack.enter_context(
                    helper_processes([functools.partial(warm_up, say), *[warm_up] * (helpers - 1)])
                )
            elif not settings.scheduler:
                with _without_collection():
                    warm_up(say)
                    prepare_days(settings)

        stack.enter_context(prefect_engine(meanwhile))
        yield


@contextlib.contextmanager
def prefect_engine(meanwhile: Callable[[], None] = lambda: None) -> Iterator[None]:
    """Let flows run against PREFECT_API_URL, or else a temporary server. Import them only inside.

    `meanwhile` is work to do while the server starts.
    """
    allow_enough_open_files()
    machine.share_between_threads()
    quiet = {
        "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",
        "PREFECT_LOGGING_INTERNAL_LEVEL": "CRITICAL",
    }
    variables = prefect_internals.NO_TELEMETRY | ({} if os.environ.get("SDU_DEBUG") else quiet)
    for name, value in variables.items():
        os.environ.setdefault(name, value)
    with contextlib.ExitStack() as stack:
        address, wait = os.environ.get("PREFECT_API_URL"), _check_server
        if not address:
            address, wait = stack.enter_context(temporary_server())
        with _without_collection():
            import flows.pipeline  # noqa: F401
        meanwhile()
        from prefect.settings import temporary_settings

        has_pages = wait is _check_server  # a temporary server has none that a run's record could link to
        stack.enter_context(temporary_settings({"api.url": address, "server.ui.enabled": has_pages}))
        wait()
        stack.callback(prefect_internals.send_remaining_events)
        yield


@contextlib.contextmanager
def temporary_server() -> Iterator[tuple[str, Callable[[], None]]]:
    """Start a temporary server. Yields its address at once, and a function that waits until it answers.

    Prefect would start the same server itself, but only after its own slow import, with a short timeout,
    and it outlives a killed parent.
    """
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    with contextlib.ExitStack() as stack:
        first = stack.enter_context(_server_process(port, {}))

        def wait() -> None:
            if first():
                # The user's database is damaged, read-only or from another version. Nothing here needs it.
                home = stack.enter_context(tempfile.TemporaryDirectory(prefix="sdu-prefect-"))
                if cause := stack.enter_context(_server_process(port, {"PREFECT_HOME": home}))():
                    raise SduError(
                        f"Prefect's temporary server did not start ({cause}). "
                        "Check the free disk space, or set PREFECT_API_URL to a running server."
                    )

        yield f"http://127.0.0.1:{port}/api", wait


@contextlib.contextmanager
def _server_process(port: int, env: dict[str, str]) -> Iterator[Callable[[], str]]:
    """Start the server's process. Yields a function that waits for it, and returns the cause of a failure."""
    with (
        tempfile.TemporaryFile("w+", errors="replace") as log,
        subprocess.Popen(
            [sys.executable, "-P", "-m", prefect_internals.__name__, str(port)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            env={**prefect_internals.LEAN_SERVER, **os.environ, **env},
            text=True,
            start_new_session=True,  # Ctrl-C is for the parent, which still has a state to report
        ) as process,
    ):
        assert process.stdin and process.stdout
        lines = process.stdout

        def failure() -> str:
            if any(line.strip() == prefect_internals.READY for line in lines):
                return ""
            log.seek(0)
            return (log.read().strip().splitlines() or ["no message"])[-1]

        try:
            yield failure
        finally:
            process.stdin.close()


@contextlib.contextmanager
def _without_collection() -> Iterator[None]:
    """Pause the garbage collector: importing large libraries makes millions of objects and no garbage."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _check_server() -> None:
    import httpx
    from prefect.settings import get_current_settings

    api = get_current_settings().api
    headers = {"Authorization": f"Bearer {api.key.get_secret_value()}"} if api.key else {}
    user, _, password = api.auth_string.get_secret_value().partition(":") if api.auth_string else ("", "", "")
    try:
        httpx.get(
            f"{str(api.url).rstrip('/')}/flows/name/sdu-run",
            headers=headers,
            auth=(user, password) if user else None,
            timeout=30,
            verify=str(api.url).startswith("https"),  # plain HTTP need not load any certificates
        ).raise_for_status()
    except httpx.HTTPStatusError as error:
        if error.response.status_code in (401, 403):
            raise SduError(
                f"the Prefect server at {api.url} refused us. Set PREFECT_API_AUTH_STRING or PREFECT_API_KEY."
            ) from error
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        raise SduError(
            f"cannot reach the Prefect server at {api.url}: {error}. "
            "Start it, or unset PREFECT_API_URL to use a temporary one."
        ) from error
