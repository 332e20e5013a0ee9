"""s3fs's client for a server: through the user's proxy, and without retries of its own.

This is the only module that touches aiobotocore. `_through_socks` relies on two of its private methods, so
pyproject.toml caps its minor version.
"""

import os
from pathlib import Path
from typing import Any

import s3fs
from aiobotocore.httpsession import AIOHTTPSession
from aiobotocore.session import AioSession
from botocore.exceptions import ConfigParseError, ProfileNotFound

from sdu_core.base.errors import InputError
from sdu_core.base.settings import AMAZON
from sdu_core.s3.endpoint import Endpoint

_CONFIG = {
    "connect_timeout": 6,
    "read_timeout": 20,
    "retries": {"total_max_attempts": 1},
    "parameter_validation": False,
    "request_checksum_calculation": "when_required",
    "response_checksum_validation": "when_required",
}
# botocore's way to say where a value comes from: a key of the file, a variable, a default, a converter.
_NO_PROFILE = {
    "profile": (None, None, None, None),
    "config_file": (None, None, os.devnull, None),
    "credentials_file": (None, None, os.devnull, None),
}


def filesystem(endpoint: Endpoint, connections: int, *, anonymous: bool) -> s3fs.S3FileSystem:
    if (bundle := os.environ.get("AWS_CA_BUNDLE")) and not Path(bundle).is_file():
        raise InputError(f"AWS_CA_BUNDLE names {bundle}, which is no file. Correct or unset it.")
    config = {**_CONFIG, "max_pool_connections": connections, **_route(endpoint, connections)}
    if endpoint.url == AMAZON:
        config["ignore_configured_endpoint_urls"] = True
    if anonymous and not endpoint.custom_url:
        config["region_name"] = "us-east-1"  # it redirects to any other, and the user's may be R2's "auto"
    return s3fs.S3FileSystem(
        anon=anonymous,
        endpoint_url=endpoint.custom_url,
        config_kwargs=config,
        session=_session(anonymous),
        skip_instance_cache=True,
    )


def _session(anonymous: bool) -> AioSession:
    """Make a session with the user's profile, which may name certificates. Anonymous use can do without."""
    session = AioSession()
    try:
        session.get_scoped_config()
    except (ProfileNotFound, ConfigParseError):
        if not anonymous:
            raise
        return AioSession(_NO_PROFILE)
    return session


def _route(endpoint: Endpoint, connections: int) -> dict[str, Any]:
    proxy = endpoint.proxy
    if proxy and proxy.url.startswith("socks"):
        return {"proxies": {}, "http_session_cls": _through_socks(proxy.url, connections)}
    return {"proxies": dict.fromkeys(("http", "https"), proxy.url) if proxy else {}}


def _through_socks(url: str, connections: int) -> type[AIOHTTPSession]:
    """Make a session class that connects through a SOCKS proxy, as aiobotocore knows HTTP proxies alone.

    The proxy looks up names, since the machine behind it may be unable to.
    """
    from aiohttp_socks import ProxyConnector

    class SocksSession(AIOHTTPSession):
        async def _create_connector(self, _proxy_url: str | None) -> ProxyConnector:
            return ProxyConnector.from_url(
                url.replace("socks5h://", "socks5://"),
                rdns=True,
                limit=connections,
                ssl=self._build_verify_context(),
            )

    return SocksSession
