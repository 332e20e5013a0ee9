"""The bucket is reached through the user's proxy, and this machine's own services never are."""

import os

import httpx
import numpy as np
import pytest

from sdu_core import s3
from sdu_core.base.errors import InputError, SourceDown
from sdu_core.base.proxies import keep_local_traffic_direct, proxy_for
from sdu_core.base.settings import Settings
from sdu_core.s3.request import server_state
from sdu_core.satellite.readers import read_scan
from testkit.buckets import address
from testkit.certificate import write_certificate
from testkit.flaky_s3 import FlakyS3
from testkit.proxy import CampusProxy
from testkit.scans import BOX
from testkit.support import free_port


@pytest.fixture
def environ(monkeypatch, unknown):
    """Without the proxies of whoever runs the tests, and put back afterwards."""
    kept = {name: value for name, value in os.environ.items() if not name.lower().endswith("_proxy")}
    monkeypatch.setattr(os, "environ", kept)
    return kept


@pytest.fixture
def proxy():
    with CampusProxy() as running:
        yield running


@pytest.fixture(scope="module")
def secure(_server, tmp_path_factory):
    certificate = write_certificate(tmp_path_factory.mktemp("tls") / "server.pem")
    with FlakyS3(_server.root, certificate=certificate) as server:
        server.certificate = certificate
        yield server


def far_away(url):
    return Settings(bbox=BOX, endpoint_url=url.replace("127.0.0.1", "s3.invalid"))


@pytest.mark.parametrize(
    ("variable", "scheme", "tls"),
    [
        ("http_proxy", "http://", False),
        ("HTTPS_PROXY", "", True),
        ("all_proxy", "http://", False),
        ("ALL_PROXY", "socks://", False),
        ("all_proxy", "socks5h://", True),
    ],
)
def test_a_bucket_is_reached_through_the_proxy(secure, scan, proxy, environ, variable, scheme, tls):
    environ.update({variable: scheme + proxy.address, "AWS_CA_BUNDLE": str(secure.certificate)})
    settings = far_away(secure.secure_url if tls else secure.url)
    (found,) = s3.list_objects(address(secure, scan), settings)
    np.testing.assert_array_equal(
        read_scan(found.url, settings).values, read_scan(str(scan), settings).values
    )
    assert set(proxy.passed) == {"s3.invalid"}
    assert s3.list_objects(found.url, Settings(endpoint_url=secure.url)) and not proxy.refused


@pytest.mark.parametrize("scheme", ["http", "socks5"])
def test_a_dead_proxy_is_named_without_its_password(server, environ, scheme):
    environ["all_proxy"] = f"{scheme}://me:hunter2@127.0.0.1:{free_port()}"
    with pytest.raises(SourceDown, match=r"through the proxy .*\(all_proxy\).*refused") as raised:
        s3.list_objects("s3://noaa-goes16/", far_away(server.url))
    assert "hunter2" not in str(raised.value)


@pytest.mark.parametrize("tls", [False, True])
def test_a_proxy_that_wants_a_login(secure, scan, environ, unknown, tls):
    settings = far_away(secure.secure_url if tls else secure.url)
    with CampusProxy(login=b"Basic bWU6aHVudGVyMg==") as proxy:
        environ.update(all_proxy=proxy.address, AWS_CA_BUNDLE=str(secure.certificate))
        with pytest.raises((InputError, SourceDown), match="wants a login"):
            s3.list_objects("s3://noaa-goes16/", settings)
        server_state.cache_clear()
        environ["all_proxy"] = f"http://me:hunter2@{proxy.address}"
        assert s3.list_objects("s3://noaa-goes16/", settings)


def test_an_unknown_certificate_gets_advice(secure, environ):
    with pytest.raises(SourceDown, match=r"certificate cannot be verified.*AWS_CA_BUNDLE"):
        s3.list_objects("s3://noaa-goes16/", Settings(endpoint_url=secure.secure_url))


@pytest.mark.parametrize(
    "variables",
    [
        {"http_proxy": "http://{}"},
        {"HTTP_PROXY": "{}", "NO_PROXY": ".example.org, [::1];fe80::/10,10.0.0.0/8"},
        {"http_proxy": "{}", "no_proxy": "", "NO_PROXY": "localhost"},
        {"all_proxy": "socks://{}/"},
        {"ALL_PROXY": "socks5h://{}", "no_proxy": "*"},
        {"all_proxy": "socks4://{}"},
        {"https_proxy": "http://proxy:port"},
    ],
)
def test_prefects_http_library_reaches_loopback_directly(server, scan, proxy, environ, variables):
    environ.update({name: value.format(proxy.address) for name, value in variables.items()})
    notes = keep_local_traffic_direct()
    assert httpx.get(f"{server.url}/noaa-goes16").status_code == 200 and not proxy.refused
    assert bool(notes) == any("socks4" in value or ":port" in value for value in variables.values())


def test_the_users_own_exceptions_remain(environ):
    environ.update(https_proxy="proxy.invalid:3128", no_proxy="*.campus.invalid")
    keep_local_traffic_direct()
    assert proxy_for("https://minio.campus.invalid:9000") is None
    assert str(proxy_for("https://s3.invalid")) == "the proxy http://proxy.invalid:3128 (https_proxy)"
