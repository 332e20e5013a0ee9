"""Gives unused memory back to the system."""

import ctypes
import gc
import sys


def trim() -> None:
    """glibc keeps what each thread has freed, so a long run would otherwise seem to grow."""
    gc.collect()
    if sys.platform == "linux" and (malloc_trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        malloc_trim(0)
