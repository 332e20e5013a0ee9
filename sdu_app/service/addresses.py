"""Where the dashboard and Prefect's server listen."""

import errno
import os
import socket

from sdu_core.base.errors import InputError, SduError

LOOPBACK = "127.0.0.1"


def choose_port(host: str, asked: int | None, usual: int, flag: str) -> int:
    """The port asked for; else the usual one; else, if that is busy, any."""
    host = host.strip("[]")
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    port = usual if asked is None else asked
    try:
        with socket.create_server((host, port), family=family) as probe:
            return probe.getsockname()[1]
    except OSError as error:
        if error.errno != errno.EADDRINUSE:
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "no such address"
            raise InputError(
                f"cannot listen on {host}, port {port}: {cause}. Check --host and {flag}."
            ) from error
        if asked is not None:
            raise SduError(f"port {port} on {host} is in use. Choose another {flag}.") from error
    return choose_port(host, 0, usual, flag)


def web_address(host: str, port: int) -> str:
    """As this machine reaches it."""
    host = host.strip("[]")
    host = {"0.0.0.0": LOOPBACK, "": LOOPBACK, "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
