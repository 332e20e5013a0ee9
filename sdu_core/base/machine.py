"""This process's share of the machine: cores, memory, open files and the netCDF library."""

import contextlib
import ctypes
import gc
import os
import sys
import threading

from sdu_core.base.errors import MachineError

# Hold this round every use of the netCDF4 library, which is not thread-safe.
NETCDF_LOCK = threading.RLock()

_M_ARENA_MAX = -8  # see mallopt(3)


def cores() -> int:
    """Count the cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def share_between_threads() -> None:
    """Let threads that start later reuse each other's freed memory, which glibc otherwise keeps apart."""
    _ask_glibc("mallopt", _M_ARENA_MAX, 1)


def trim() -> None:
    """Give unused memory back to the system, as a long run would otherwise seem to grow."""
    gc.collect()
    _ask_glibc("malloc_trim", 0)


def _ask_glibc(name: str, *arguments: int) -> None:
    if sys.platform == "linux" and (function := getattr(ctypes.CDLL(None), name, None)):
        function(*arguments)


_WANTED = 1024  # Linux's usual limit; macOS begins with 256
# A month ran with 40 on two cores, and more cores need more. With 16, Prefect waited for ever.
_LEAST = 64


def allow_enough_open_files() -> None:
    """Raise a low limit as far as the system lets us, or refuse to run."""
    if sys.platform == "win32":
        return
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if not 0 <= soft < _WANTED:
        return
    allowed = _WANTED if hard == resource.RLIM_INFINITY else min(_WANTED, hard)
    with contextlib.suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (allowed, hard))
        soft = allowed
    if soft < _LEAST:
        raise MachineError(
            f"a run would have too many open files: this machine allows {soft}, and sdu needs {_LEAST}. "
            f"Run it in a shell or service with a higher limit, such as `ulimit -n {_WANTED}`."
        )
