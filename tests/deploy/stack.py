"""Runs the compose file without a container engine: its own commands, environment, order and health checks.

Only what an engine provides is replaced. Host names and 0.0.0.0 become 127.0.0.1, ports become free ones,
mounts become folders, and `initdb` stands in for the entry point of the Postgres image.
"""

import contextlib
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from graphlib import TopologicalSorter
from pathlib import Path

import yaml

from testkit.support import ROOT, free_port, need

SECRETS = {
    "POSTGRES_PASSWORD": "pg0a1b2c3d",
    "REDIS_PASSWORD": "redis4e5f6a",
    "PREFECT_PASSWORD": "prefect7b8c9d",
    "SDU_TOKEN": "token0e1f2a3b4c5d6e7f",
}
_PORTS = ("5432", "6379", "4200", "8080", "8786", "8787", "8790", "8050")
_VARIABLE = re.compile(r"\$\$|\$\{(\w+):([-?])([^}]*)\}")


def load_compose(env):
    """With its variables filled in, by the rules of the Compose specification."""

    def value(match):
        if match[0] == "$$":
            return "$"
        name, rule, default = match.groups()
        return env[name] if rule == "?" else env.get(name) or default

    def filled(node):
        if isinstance(node, dict):
            return {key: filled(item) for key, item in node.items()}
        if isinstance(node, list):
            return list(map(filled, node))
        return _VARIABLE.sub(value, node) if isinstance(node, str) else node

    return filled(yaml.safe_load((ROOT / "docker-compose.yml").read_text()))


class Stack:
    def __init__(self, folder, env):
        self.folder, self.store, self.settings = folder, folder / "data", folder / "settings"
        self.services = load_compose(SECRETS | env)["services"]
        self.ports = {port: free_port() for port in _PORTS}
        self.processes = {}
        found = sorted(Path("/usr/lib/postgresql").glob("*/bin"))
        self.path = os.pathsep.join(map(str, (Path(sys.executable).parent, *found[-1:], os.environ["PATH"])))
        for program in ("initdb", "redis-server"):
            need(shutil.which(program, path=self.path), program)
        shutil.copytree(ROOT / "deploy/settings", self.settings)
        self.store.mkdir()

    def __enter__(self):
        self.database = Path(tempfile.mkdtemp(prefix="sdu-postgres-"))  # where its user can reach it
        return self

    def __exit__(self, *_):
        for name, process in self.processes.items():
            if name != "postgres" and process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)
            elif name == "postgres":
                process.send_signal(signal.SIGQUIT)  # it ends its children, and frees its shared memory
            process.wait()
        shutil.rmtree(self.database)

    def up(self, but=None):
        """Start what is not started yet, each service when those that it depends on are healthy or done."""
        names = [name for name in self.services if name != but and name not in self.processes]
        needs = {name: set(self.services[name].get("depends_on", ())) & set(names) for name in names}
        started = {}

        def start(name):
            for other in needs[name]:
                started[other].result()
            self._start(name)
            self._wait(name)

        with ThreadPoolExecutor(len(names)) as pool:
            for name in TopologicalSorter(needs).static_order():
                started[name] = pool.submit(start, name)
        for future in started.values():
            future.result()

    def running(self):
        return [process for process in self.processes.values() if process.poll() is None]

    def url(self, port):
        return f"http://127.0.0.1:{self.ports[str(port)]}"

    def log(self, name):
        return (self.folder / f"{name}.log").read_text()

    def is_healthy(self, name):
        kind, *test = map(self._here, self.services[name]["healthcheck"]["test"])
        options = {"shell": kind == "CMD-SHELL", "capture_output": True, "cwd": self.folder / name}
        return subprocess.run(test, env=self._env(name), **options).returncode == 0

    def _here(self, text):
        text = re.sub(rf"(?<=[/@])({'|'.join(self.services)})(?=:\d)|0\.0\.0\.0", "127.0.0.1", text)
        text = re.sub(rf"\b({'|'.join(_PORTS)})\b", lambda match: str(self.ports[match[0]]), text)
        return re.sub(r"^/(data|settings|home)\b", lambda match: str(self.folder / match[1]), text)

    def _env(self, name):
        given = self.services[name].get("environment", {})
        own = {key: self._here(value) for key, value in given.items() if value is not None}
        offline = {key: value for key, value in os.environ.items() if key.startswith("AWS_")}
        return {**offline, "PATH": self.path, "HOME": str(self.folder / name), "PYTHONUNBUFFERED": "1", **own}

    def _start(self, name):
        (self.folder / name).mkdir()
        options = {"env": self._env(name), "cwd": self.folder / name}
        if name == "postgres":
            command = self._prepare_postgres(options)
        else:
            command = list(map(self._here, self.services[name]["command"]))
        with (self.folder / f"{name}.log").open("w") as log:
            self.processes[name] = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, start_new_session=True, **options
            )

    def _prepare_postgres(self, options):
        env, data = options["env"], str(self.database / "data")
        options["cwd"] = self.database
        if os.getuid() == 0:
            options["user"] = self.services["postgres"]["user"]
            shutil.chown(self.database, options["user"])
        (password := self.database / "password").write_text(env["POSTGRES_PASSWORD"])
        password.chmod(0o644)
        initdb = [
            "initdb",
            "-D",
            data,
            "-U",
            env["POSTGRES_USER"],
            f"--pwfile={password}",
            "-A",
            "scram-sha-256",
        ]
        subprocess.run([*initdb, "-E", "UTF8", "--no-sync"], check=True, capture_output=True, **options)
        create = f"CREATE DATABASE {env['POSTGRES_DB']}\n".encode()
        single = ["postgres", "--single", "-D", data, "postgres"]
        subprocess.run(single, input=create, check=True, capture_output=True, **options)
        return ["postgres", "-D", data, "-F", "-h", "127.0.0.1", "-p", str(self.ports["5432"]), "-k", ""]

    def _wait(self, name):
        process, deadline = self.processes[name], time.monotonic() + 600
        if "healthcheck" not in self.services[name]:
            assert process.wait(600) == 0, self.log(name)
            return
        while not self.is_healthy(name):
            assert process.poll() is None and time.monotonic() < deadline, f"{name}: {self.log(name)}"
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(2)
