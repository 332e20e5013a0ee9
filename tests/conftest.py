"""Fixtures for every test. Tests talk to loopback only, with dummy credentials and no telemetry."""

import os
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from testkit.support import LOOPBACK_ONLY, SHARED, S3Server, need

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

for name in [name for name in os.environ if name.startswith(("SDU_", "PREFECT_", "AWS_"))]:
    del os.environ[name]
os.environ.update(LOOPBACK_ONLY)
# As in an activated environment, where suggested commands begin with a plain "sdu".
os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"

# A test that uses one of these fixtures is `slow` with no marker of its own. `data` holds the real files.
SLOW_FIXTURES = {"prefect", "s3", "serve", "browser", "webhook", "_server", "_bucket", "buckets", "data"}


@pytest.hookimpl(tryfirst=True)  # before -m chooses
def pytest_collection_modifyitems(items):
    for item in items:
        if SLOW_FIXTURES.intersection(item.fixturenames):
            item.add_marker(pytest.mark.slow)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    """Fail a test of the fast set if it, or a fixture that it sets up, starts a server, a browser or a flow.

    Each of those listens on a socket, or starts Playwright or another Python, as a flow does for its server.
    """

    def refuse(what):
        pytest.fail(f"This test {what}. Mark it `slow`, or add its fixture to SLOW_FIXTURES.")

    def start(process, args, *others, _start=subprocess.Popen.__init__, **named):
        if sys.executable in str(args) or "playwright" in str(args):
            refuse(f"starts {args}")
        _start(process, args, *others, **named)

    with pytest.MonkeyPatch.context() as patch:
        if not (item.get_closest_marker("slow") or item.get_closest_marker("long")):
            patch.setattr(subprocess.Popen, "__init__", start)
            patch.setattr(socket.socket, "listen", lambda *_: refuse("listens on a socket"))
        return (yield)


def pytest_make_parametrize_id(val, argname):
    """Keep bytes out of test names: archives hold the time, and xdist's workers must agree on names."""
    return argname if isinstance(val, bytes) else None


@pytest.fixture(scope="session", autouse=True)
def _own_homes(tmp_path_factory):
    os.environ["XDG_CACHE_HOME"] = str(tmp_path_factory.mktemp("cache"))
    os.environ["PREFECT_HOME"] = str(tmp_path_factory.mktemp("prefect-home"))


@pytest.fixture(scope="session")
def data() -> Path:
    """The folder of real imagery and station files, which is not part of the project."""
    need((SHARED / "data").is_dir(), "the real data in ../shared/data")
    return SHARED / "data"


@pytest.fixture(scope="session")
def s3():
    """A moto S3 server on loopback."""
    with S3Server() as server:
        yield server


@pytest.fixture(scope="session")
def _prefect_server(_own_homes):
    from sdu_app.service.engine import temporary_server

    with temporary_server() as (address, wait):
        wait()
        yield address


@pytest.fixture
def prefect(_prefect_server, monkeypatch):
    """One Prefect server for all the flows that the tests run, here or in other processes."""
    monkeypatch.setenv("PREFECT_API_URL", _prefect_server)
    return _prefect_server


class _Finished(subprocess.CompletedProcess):
    """A finished command that notes whether the test has looked at its exit code."""

    is_checked = False

    def __getattribute__(self, name):
        if name == "returncode":
            self.is_checked = True
        return super().__getattribute__(name)


@pytest.fixture
def sdu(capsys, monkeypatch, tmp_path):
    """Run the command line in this process, in an empty folder: sdu("series", path).stdout.

    A command that fails, and whose exit code the test never looks at, fails the test.
    """
    from sdu_app.cli.main import main

    monkeypatch.chdir(tmp_path)
    failed = []

    def call(*arguments):
        argv = [str(argument) for argument in arguments]
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main(argv)
        sys.stdout.flush()
        done = _Finished(argv, stop.value.code or 0, *capsys.readouterr())
        if stop.value.code:
            failed.append(done)
        return done

    yield call
    for done in failed:
        assert done.is_checked, f"unchecked: sdu {' '.join(done.args)} exits {done.returncode}: {done.stderr}"


@pytest.fixture
def sdu_ok(sdu):
    """Run the command line as `sdu` does, and require that it succeeds."""

    def call(*arguments):
        done = sdu(*arguments)
        assert done.returncode == 0, done.stderr
        return done

    return call
