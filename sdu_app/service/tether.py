"""Runs `MODULE ARGUMENT...` as `python -m` does, until standard input closes.

The kernel closes that pipe however the parent ends. This process leads a group of its own, and takes the
whole group with it. That is safe: the store's files and Prefect's database survive a kill.
"""

import os
import runpy
import signal
import sys
import threading


def _end_with_parent(pipe: int) -> None:
    os.read(pipe, 1)
    os.killpg(os.getpid(), signal.SIGKILL)


if __name__ == "__main__":
    threading.Thread(target=_end_with_parent, args=(os.dup(0),), daemon=True).start()
    del sys.argv[0]
    runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
