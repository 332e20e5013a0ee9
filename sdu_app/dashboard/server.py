"""Listens on an address until it is told to stop."""

import errno
import ipaddress
import os
import signal
import socket
import sys

import uvicorn
from starlette.types import ASGIApp

from sdu_core.base.errors import InputError, SduError


def is_loopback(host: str) -> bool:
    """Tell whether a host is this machine, by its spelling alone: what a name resolves to can change."""
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower().rstrip(".") == "localhost"


def check_host(host: str, token: str | None) -> None:
    if not is_loopback(host) and not (token or "").strip():
        raise InputError(
            f"--host {host} lets other machines in, so it needs a token. Set SDU_TOKEN to a long "
            "random text, such as that of `openssl rand -hex 24`, or leave --host out."
        )


def serve(app: ASGIApp, host: str, port: int) -> None:
    config = uvicorn.Config(
        app, log_level="error", ws="none", lifespan="off", server_header=False, timeout_graceful_shutdown=5
    )
    server = uvicorn.Server(config)
    # uvicorn raises the signal again once it has stopped; with these handlers that is a plain exit.
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, server.handle_exit)
    with listen(host.strip("[]"), port) as listener:
        print(f"Dashboard: {_address(listener)}", file=sys.stderr, flush=True)
        server.run([listener])


def listen(host: str, port: int) -> socket.socket:
    if (listener := open_port(host, port, "--port")) is None:
        raise SduError(
            f"port {port} on {host} is in use, perhaps by another dashboard. Choose another --port."
        )
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # connections inherit it
    return listener


def open_port(host: str, port: int, flag: str) -> socket.socket | None:
    """Open a listening socket, or return None if the port is in use. An error names the port's `flag`."""
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            return None
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "no such address"
        raise InputError(
            f"cannot listen on {host}, port {port}: {cause}. Check --host and {flag}."
        ) from error


def _address(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    if ipaddress.ip_address(host).is_unspecified:
        return f"http://localhost:{port} (and on this machine's other addresses)"
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
