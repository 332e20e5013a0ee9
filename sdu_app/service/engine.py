"""Runs flows from the command line: on a server, with a quiet terminal and a progress bar."""

import contextlib
import functools
import gc
import os
from collections.abc import Callable, Iterator

from sdu_app.service.telemetry import NO_TELEMETRY
from sdu_app.service.temporary_server import temporary_server
from sdu_app.startup_notice import say
from sdu_core.base import machine
from sdu_core.base.errors import SduError
from sdu_core.base.machine import allow_enough_open_files
from sdu_core.base.settings import Settings
from sdu_core.pipeline.processes import helper_processes
from sdu_core.pipeline.warm_up import prepare_days, warm_up


@contextlib.contextmanager
def ready_to_run(settings: Settings, helpers: int = 0) -> Iterator[None]:
    """As `prefect_engine`. Whichever processes will do the work load their libraries while Prefect starts."""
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
    """Inside, flows run against PREFECT_API_URL, or else a temporary server. Import them only there.

    `meanwhile` is work to do while the server starts.
    """
    allow_enough_open_files()
    machine.share_between_threads()
    quiet = {
        "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",
        "PREFECT_LOGGING_INTERNAL_LEVEL": "CRITICAL",
    }
    for name, value in (NO_TELEMETRY | ({} if os.environ.get("SDU_DEBUG") else quiet)).items():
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
        stack.callback(_send_remaining_events)
        yield


@contextlib.contextmanager
def _without_collection() -> Iterator[None]:
    """Importing large libraries makes millions of objects and no garbage."""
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


def _send_remaining_events() -> None:
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    for worker in (APILogWorker, EventsWorker):
        worker.drain_all(timeout=10)
