"""Child processes that end with their parent, however that ends, and their logs.

A child leads a process group of its own and watches its standard input, a pipe that the kernel closes when
the parent ends. As a program, this module takes `MODULE ARGUMENT...` and runs that as `python -m` does.
"""

import contextlib
import logging
import os
import runpy
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Sequence
from logging.handlers import RotatingFileHandler
from pathlib import Path
from typing import IO

LOG_BYTES = 5_000_000  # in each of three files
_LONGEST_LINE = 65_536
_LONGEST_PAUSE_S = 60
_STOP_WITHIN_S = 3


def end_with_parent(shut_down: Callable[[], None] = lambda: None) -> None:
    """In a child, watch for the parent's end. Then call `shut_down`, and kill all of the child's group.

    That is safe: the store's files and Prefect's database survive a kill.
    """
    pipe = os.dup(0)

    def watch() -> None:
        os.read(pipe, 1)
        shut_down()
        if os.name == "posix":
            os.killpg(os.getpid(), signal.SIGKILL)
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()


class Child:
    """A supervised process with a rotating log. `command` is a Python module and its arguments."""

    def __init__(self, name: str, command: Sequence[str], env: dict[str, str], logs: Path) -> None:
        self.name, self.log, self.last_line = name, logs / f"{name}.log", "no message"
        self._command = [sys.executable, "-P", "-u", "-m", __name__, *command]
        self._env, self._pause = env, 0.5
        self._restart_at: float | None = None
        self._file = _Log(self.log, maxBytes=LOG_BYTES, backupCount=2, encoding="utf-8")
        self._start()

    def exit_code(self) -> int | None:
        """Return the exit code, or None while it runs. Once it has one, `last_line` is final."""
        if (code := self._process.poll()) is not None:
            self._kill()
        return code

    def revive(self) -> str | None:
        """Start it again if it has ended, after a pause that grows while it keeps ending. Returns news."""
        now = time.monotonic()
        if self._restart_at is None and (code := self.exit_code()) is not None:
            was_steady = now - self._started > _LONGEST_PAUSE_S
            self._pause = 1 if was_steady else min(2 * self._pause, _LONGEST_PAUSE_S)
            self._restart_at = now + self._pause
            how = f"signal {-code}" if code < 0 else f"exit code {code}"
            return f"the {self.name} ended with {how}, and starts again in {self._pause:g} s. See {self.log}."
        if self._restart_at is not None and now >= self._restart_at:
            self._start()
        return None

    def stop(self) -> None:
        if self._process.poll() is None:
            self._signal(signal.SIGTERM)
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(_STOP_WITHIN_S)
        self._kill()
        with contextlib.suppress(OSError):
            self._file.close()

    def _start(self) -> None:
        self._process = subprocess.Popen(
            self._command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=self._env,
            start_new_session=True,
        )
        self._started, self._restart_at, self._is_gone = time.monotonic(), None, False
        self._copier = threading.Thread(target=self._copy, args=(self._process.stdout,), daemon=True)
        self._copier.start()

    def _copy(self, output: IO[bytes]) -> None:
        with output:
            while line := output.readline(_LONGEST_LINE):
                if text := line.decode(errors="replace").rstrip():
                    self.last_line = text
                    self._file.handle(logging.makeLogRecord({"msg": text}))

    def _kill(self) -> None:
        """Kill it and all that it started, but only once: the group's number may pass to another."""
        if not self._is_gone:
            self._is_gone = True
            self._signal(signal.SIGKILL)
            self._process.wait()
            assert self._process.stdin
            self._process.stdin.close()
            self._copier.join(1)

    def _signal(self, number: int) -> None:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, number)


class _Log(RotatingFileHandler):
    def handleError(self, record: logging.LogRecord) -> None:
        """Drop a line that cannot be written, as on a full disk, and let the child carry on."""


if __name__ == "__main__":
    end_with_parent()
    del sys.argv[0]
    runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
