"""Which proxy an address is reached through. This machine's own services are always reached directly."""

import ipaddress
import os
import re
import sys
from dataclasses import dataclass
from urllib.parse import urlsplit

_LOOPBACK = ("127.0.0.1", "localhost", "::1")
_SCHEMES = ("http", "https", "socks5", "socks5h")


@dataclass(frozen=True)
class Proxy:
    url: str
    variable: str

    def __str__(self) -> str:
        return f"the proxy {without_password(self.url)} ({self.variable})"


def without_password(url: str) -> str:
    """An address as a message may show it. A query is left out too, since it may hold a token."""
    return re.sub(r"^(\w+://)?.*@", r"\1***@", url, flags=re.DOTALL).partition("?")[0]


def proxy_for(url: str) -> Proxy | None:
    """The proxy of the address's scheme, or else that of `all_proxy`, unless `no_proxy` names its host."""
    from urllib.request import getproxies, proxy_bypass

    parts, proxies = urlsplit(url), getproxies()
    kind = next((kind for kind in (parts.scheme, "all") if proxies.get(kind)), None)
    if kind is None or _is_local(parts.hostname or "") or proxy_bypass(parts.netloc.rpartition("@")[2]):
        return None
    return Proxy(_with_scheme(proxies[kind]), _variable(kind))


def keep_local_traffic_direct() -> list[str]:
    """Mend the proxy variables for Prefect's client, here and in child processes. Returns notes for the user.

    That client would send requests for our own server to the proxy. It also refuses to start if any
    variable is spelled in a way that it does not know, though other programs accept it.
    """
    if sys.platform == "linux" and not any(name.lower().endswith("_proxy") for name in os.environ):
        return []  # elsewhere the system's settings may name one
    from urllib.request import getproxies

    proxies, notes = getproxies(), []
    named = {kind: _with_scheme(proxies[kind]) for kind in ("http", "https", "all") if proxies.get(kind)}
    for kind, url in named.items():
        if _is_usable(url):
            _set(kind, url)
        else:
            notes.append(
                f"{_variable(kind)} is ignored, because {without_password(url)} is not the address of an "
                "HTTP or SOCKS5 proxy. Write it like http://proxy.example.org:3128."
            )
            _set(kind, None)
    if named:
        hosts = [_plain_host(host) for host in re.split(r"[,;\s]+", proxies.get("no", "")) if host]
        _set("no", "*" if "*" in hosts else ",".join(dict.fromkeys((*filter(None, hosts), *_LOOPBACK))))
    return notes


def _with_scheme(url: str) -> str:
    """GNOME writes socks:// for SOCKS5, and people leave http:// out."""
    scheme, _, rest = url.strip().rpartition("://")
    return {"": "http", "socks": "socks5"}.get(scheme.lower(), scheme.lower()) + "://" + rest


def _is_usable(url: str) -> bool:
    try:
        parts = urlsplit(url)
        return parts.scheme in _SCHEMES and bool(parts.hostname) and parts.port != 0
    except ValueError:
        return False


def _plain_host(host: str) -> str:
    """An entry of `no_proxy`. Python knows no ranges of IPv6 addresses, so those come back empty."""
    if host.count(":") < 2 or "://" in host:
        return host.removeprefix("*") if host.startswith("*.") else host
    return "" if "/" in host else host.removeprefix("[").partition("]")[0]


def _is_local(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _variable(kind: str) -> str:
    names = (f"{kind}_proxy", f"{kind.upper()}_PROXY")
    return next(filter(os.environ.get, names), "the system's settings")


def _set(kind: str, value: str | None) -> None:
    """Each spelling that is in use gets the value, so that messages name the user's own variable."""
    names = [name for name in os.environ if name.lower() == f"{kind}_proxy"]
    for name in names or [f"{kind}_proxy"]:
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value
