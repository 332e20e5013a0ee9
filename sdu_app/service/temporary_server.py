"""Prefect's temporary API server, as a child process that ends with its parent however that ends.

Prefect would start the same server itself, but only after its own slow import, with a short timeout,
and it outlives a killed parent. Here it starts while the parent imports, and watches a pipe.
"""

import contextlib
import os
import socket
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from pathlib import Path

from sdu_core.base.errors import SduError

_READY = "ready"
_STOP_WITHIN_S = 10
# It only has to record runs, and shares the cores with them.
_LEAN = {
    # Either of these would import every installed integration. The memo would also tell the user's own
    # server that the blocks are registered.
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
    "PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION": "false",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "200",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "2",
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_ENABLED": "false",
    "PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED": "false",
}


@contextlib.contextmanager
def temporary_server() -> Iterator[tuple[str, Callable[[], None]]]:
    """Yields the API's address at once, and a function that waits until it answers."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    with contextlib.ExitStack() as stack:
        first = stack.enter_context(_child(port, {}))

        def wait() -> None:
            if first():
                # The user's database is damaged, read-only or from another version. Nothing here needs it.
                home = stack.enter_context(tempfile.TemporaryDirectory(prefix="sdu-prefect-"))
                if cause := stack.enter_context(_child(port, {"PREFECT_HOME": home}))():
                    raise SduError(
                        f"Prefect's temporary server did not start ({cause}). "
                        "Check the free disk space, or set PREFECT_API_URL to a running server."
                    )

        yield f"http://127.0.0.1:{port}/api", wait


@contextlib.contextmanager
def _child(port: int, env: dict[str, str]) -> Iterator[Callable[[], str]]:
    """Yields a function that waits for the start, and returns the cause if it fails."""
    with (
        tempfile.TemporaryFile("w+", errors="replace") as log,
        subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, str(port)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            env={**_LEAN, **os.environ, **env},
            text=True,
            start_new_session=True,  # Ctrl-C is for the parent, which still has a state to report
        ) as process,
    ):
        assert process.stdin and process.stdout
        lines = process.stdout

        def failure() -> str:
            if any(line.strip() == _READY for line in lines):
                return ""
            log.seek(0)
            return (log.read().strip().splitlines() or ["no message"])[-1]

        try:
            yield failure
        finally:
            process.stdin.close()


def _serve(port: int) -> None:
    listener = socket.create_server(("127.0.0.1", port))
    servers: list = []
    threading.Thread(target=_stop_with_parent, args=(servers,), daemon=True).start()

    import gc

    gc.disable()  # imports make millions of objects and no garbage

    import uvicorn
    from filelock import FileLock
    from prefect.server.api.server import create_app
    from prefect.settings import get_current_settings
    from sqlalchemy.exc import OperationalError

    from sdu_app.service.old_runs import forget_old_runs

    class Server(uvicorn.Server):
        async def startup(self, sockets: list[socket.socket] | None = None) -> None:
            with FileLock(Path(get_current_settings().home) / "sdu-start.lock"):  # one migration at a time
                await super().startup(sockets)
                if self.started:
                    with contextlib.suppress(OperationalError):  # the database is busy: the next run tidies
                        await forget_old_runs()
            gc.freeze()
            gc.enable()
            if self.started:
                servers.append(self)
                print(_READY, flush=True)

    app = create_app(ephemeral=True)
    Server(uvicorn.Config(app, log_level="error", lifespan="on", timeout_graceful_shutdown=1)).run([listener])
    os._exit(0)


def _stop_with_parent(servers: list) -> None:
    sys.stdin.read()
    for server in servers:
        server.should_exit = True
        threading.Event().wait(_STOP_WITHIN_S)
    os._exit(0)


if __name__ == "__main__":
    _serve(int(sys.argv[1]))
