import pytest

from sdu_core.base.settings import Settings
from sdu_core.s3 import patience
from sdu_core.s3.address import remote
from testkit.flaky_s3 import DEFAULTS, FlakyS3
from testkit.scans import BOX, small_scan

WIDE = (-56, -30, -42, -16)


@pytest.fixture(scope="session")
def _server(tmp_path_factory):
    with FlakyS3(tmp_path_factory.mktemp("buckets")) as server:
        yield server


@pytest.fixture
def server(_server):
    _server.configure(**DEFAULTS)
    _server.reset()
    return _server


@pytest.fixture
def unknown(monkeypatch):
    """No server has answered yet, and a first contact fails sooner."""
    monkeypatch.setattr(patience, "FIRST_CONTACT_S", 0.2)
    remote.cache_clear()
    yield
    remote.cache_clear()


@pytest.fixture(scope="session")
def scan(_server):
    """Large enough for a chunk table of two levels."""
    return small_scan(_server.root / "noaa-goes16", bbox=WIDE, noise=True)


def through(server, bbox=BOX, **settings):
    return Settings(bbox=bbox, endpoint_url=server.url, **settings)


def address(server, path):
    return f"s3://{path.relative_to(server.root).as_posix()}"


def put(server, key, content=b"x"):
    path = server.root / key
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)
    return f"s3://{key}"
