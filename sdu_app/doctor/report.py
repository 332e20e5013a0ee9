"""Prints each finding as it comes, with every secret taken out."""

import contextlib
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from sdu_core.base.errors import explain

_SECRET_NAME = re.compile(r"SECRET|TOKEN|PASSWORD|AUTH|WEBHOOK|_KEY", re.IGNORECASE)
_LOGIN = re.compile(r"(?<=://)[^\s/]*@")
_SHORTEST_SECRET = 4  # a shorter value is a switch, and would blot out ordinary words


class Report:
    def __init__(self) -> None:
        self.failures = 0
        self._secrets: set[str] = set()
        self.hide(value for name, value in os.environ.items() if _SECRET_NAME.search(name))

    def hide(self, secrets: Iterable[object]) -> None:
        """No check prints a secret on purpose, but the text of an error may quote one."""
        self._secrets |= {secret for secret in map(str, secrets) if len(secret) >= _SHORTEST_SECRET}

    def heading(self, title: str) -> None:
        print(f"\n{title}", flush=True)

    def ok(self, topic: str, text: str) -> None:
        self._print("ok", topic, text)

    def info(self, topic: str, text: str) -> None:
        self._print("", topic, text)

    def warn(self, topic: str, text: str) -> None:
        self._print("warn", topic, text)

    def fail(self, topic: str, text: str) -> None:
        self.failures += 1
        self._print("FAIL", topic, text)

    @contextlib.contextmanager
    def checking(self, topic: str) -> Iterator[None]:
        """An error fails this check, and the others go on."""
        try:
            yield
        except Exception as error:
            if os.environ.get("SDU_DEBUG"):
                raise
            self.fail(topic, explain(error))

    def _print(self, mark: str, topic: str, text: str) -> None:
        for secret in sorted(self._secrets, key=len, reverse=True):
            text = text.replace(secret, "***")
        text = _LOGIN.sub("***@", text).replace(f"{Path('~').expanduser()}/", "~/")
        print(f"  {mark:<5}{topic + ':':<14}{text}", flush=True)
