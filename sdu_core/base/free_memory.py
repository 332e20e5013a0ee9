"""Keeps freed memory from piling up. glibc holds on to what each thread has freed, for that thread alone."""

import ctypes
import gc
import sys

_M_ARENA_MAX = -8  # see mallopt(3)


def share_between_threads() -> None:
    """Let each step of a run reuse the memory of the step before. It binds threads that start later."""
    _ask_glibc("mallopt", _M_ARENA_MAX, 1)


def trim() -> None:
    """Give unused memory back to the system, as a long run would otherwise seem to grow."""
    gc.collect()
    _ask_glibc("malloc_trim", 0)


def _ask_glibc(name: str, *arguments: int) -> None:
    if sys.platform == "linux" and (function := getattr(ctypes.CDLL(None), name, None)):
        function(*arguments)
