"""`sdu serve` as a process, with all that it starts."""

import contextlib
import os
import re
import subprocess
import sys

import psutil

from testkit.archive import HOURLY
from testkit.prefect_api import Api
from testkit.support import wait_until

QUICK = (*HOURLY, "--source", "scans", "--lookback-hours", "96", "--method", "cptec", "--rmin", "constant")


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


class Served:
    """Its store is `store` and its source `scans`, both given relative to `folder`."""

    def __init__(self, folder, *arguments, env=None):
        (folder / "scans").mkdir(exist_ok=True)
        self.store, self._said = folder / "store", folder / "serve.txt"
        with self._said.open("w") as said:
            self.process = subprocess.Popen(
                [sys.executable, "-m", "sdu_app", "serve", "--store", "store", *QUICK, *map(str, arguments)],
                env={**os.environ, **(env or {})},
                cwd=folder,
                stdout=said,
                stderr=said,
            )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()

    @property
    def said(self):
        return self._said.read_text()

    @property
    def api(self):
        return Api(self.address("Prefect") + "/api")

    def address(self, of):
        def find():
            assert self.process.poll() is None, self.said
            return re.search(rf"{of}: +(\S+)\n", self.said)

        return wait_until(find, f"the address of {of}", 600)[1]

    def family(self, word=""):
        """Its descendants with that word among their arguments."""
        found = []
        for process in psutil.Process(self.process.pid).children(recursive=True):
            with contextlib.suppress(psutil.Error):
                if not word or word in process.cmdline():
                    found.append(process)
        return found

    def end(self, number):
        """Signal it, and see that nothing is left. Returns its exit code."""
        family = self.family()
        assert family
        self.process.send_signal(number)
        code = self.process.wait(30)
        wait_until(lambda: not any(map(is_alive, family)), "the end of all its processes", 20)
        assert "Traceback" not in self.said
        return code
