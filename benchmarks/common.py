"""What the benchmarks share."""

import os
import tempfile
from pathlib import Path

from testkit.support import LOOPBACK_ONLY


def bench_folder(name):
    """A folder for large inputs, which later runs use again."""
    folder = Path(os.environ.get("SDU_BENCH_DIR") or Path(tempfile.gettempdir()) / "sdu-bench") / name
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def loopback_only():
    """Drop the user's settings and credentials, so that nothing leaves this machine."""
    for name in [name for name in os.environ if name.startswith(("SDU_", "PREFECT_", "AWS_"))]:
        if name != "SDU_BENCH_DIR":
            del os.environ[name]
    os.environ.update(LOOPBACK_ONLY)
