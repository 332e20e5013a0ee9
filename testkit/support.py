"""Where things are, loopback-only settings, and small helpers for processes and ports."""

import contextlib
import os
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
SDU = [sys.executable, "-m", "sdu_app"]
LOOPBACK_ONLY = {
    "AWS_EC2_METADATA_DISABLED": "true",
    "AWS_ACCESS_KEY_ID": "testing",
    "AWS_SECRET_ACCESS_KEY": "testing",
    "AWS_DEFAULT_REGION": "us-east-1",
    "AWS_ENDPOINT_URL": "http://127.0.0.1:9",  # so that a forgotten endpoint cannot reach the real S3
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",
    "DO_NOT_TRACK": "1",
}


def need(present, what):
    """Skip on a user's machine when something is absent; in CI, fail."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")


@contextlib.contextmanager
def no_more_open_files():
    """Inside, the system itself refuses to open any further file."""
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (0, hard))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, (soft, hard))


_GIVEN_PORTS = set()


def free_port():
    """Never the same twice, since a caller may bind it only later."""
    while True:
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            port = probe.getsockname()[1]
        if port not in _GIVEN_PORTS:
            _GIVEN_PORTS.add(port)
            return port


def wait_until(condition, what, seconds=120):
    """The longer it has waited, the less often it asks, since asking takes CPU from what it waits for."""
    began = time.monotonic()
    while not (result := condition()):
        waited = time.monotonic() - began
        assert waited < seconds, f"gave up waiting for {what}"
        time.sleep(min(max(waited / 30, 0.05), 0.5))
    return result


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def run_sdu(*arguments, env=None, cwd=None, timeout=600):
    """Run the command line as a process of its own."""
    return subprocess.run(
        [*SDU, *map(str, arguments)],
        env={**os.environ, **(env or {})},
        cwd=cwd,
        capture_output=True,
        text=True,
        timeout=timeout,
    )


class S3Server:
    """moto's server as a process on loopback. Objects are public, as NOAA's are."""

    def __enter__(self):
        import boto3

        port = free_port()
        self.url = f"http://127.0.0.1:{port}"
        self.process = subprocess.Popen(
            [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", str(port)],
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        wait_until(lambda: listening(port), "moto")
        self.client = boto3.client(
            "s3",
            endpoint_url=self.url,
            region_name="us-east-1",
            aws_access_key_id="testing",
            aws_secret_access_key="testing",
        )
        return self

    def __exit__(self, *_):
        self.process.terminate()
        self.process.wait()

    def put(self, bucket, key, path):
        self.client.create_bucket(Bucket=bucket, ACL="public-read")
        self.client.put_object(Bucket=bucket, Key=key, Body=Path(path).read_bytes(), ACL="public-read")
        return f"s3://{bucket}/{key}"


def bench_folder(name):
    """A folder for large inputs, which later runs use again."""
    folder = Path(os.environ.get("SDU_BENCH_DIR") or Path(tempfile.gettempdir()) / "sdu-bench") / name
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def loopback_only():
    """Drop the user's settings and credentials, so that nothing leaves this machine."""
    for name in [name for name in os.environ if name.startswith(("SDU_", "PREFECT_", "AWS_"))]:
        if name != "SDU_BENCH_DIR":
            del os.environ[name]
    os.environ.update(LOOPBACK_ONLY)
