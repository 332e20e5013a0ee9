"""Fixtures for every test. Tests talk to loopback only, with dummy credentials and no telemetry."""

import os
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


@pytest.fixture
def sdu(capsys, monkeypatch, tmp_path):
    """Run the command line in this process, in an empty folder: sdu("series", path).stdout."""
    from sdu_app.cli.main import main

    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        argv = [str(argument) for argument in arguments]
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main(argv)
        sys.stdout.flush()
        return subprocess.CompletedProcess(argv, stop.value.code or 0, *capsys.readouterr())

    return call


@pytest.fixture
def sdu_ok(sdu):
    """Run the command line as `sdu` does, and require that it succeeds."""

    def call(*arguments):
        done = sdu(*arguments)
        assert done.returncode == 0, done.stderr
        return done

    return call
