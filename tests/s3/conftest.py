import pytest

from sdu_core.s3 import retry
from sdu_core.s3.request import server_state
from testkit.buckets import WIDE
from testkit.flaky_s3 import DEFAULTS, FlakyS3
from testkit.scans import small_scan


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
    monkeypatch.setattr(retry, "FIRST_CONTACT_S", 0.2)
    server_state.cache_clear()
    yield
    server_state.cache_clear()


@pytest.fixture(scope="session")
def scan(_server):
    """Large enough for a chunk table of two levels."""
    return small_scan(_server.root / "noaa-goes16", bbox=WIDE, noise=True)
