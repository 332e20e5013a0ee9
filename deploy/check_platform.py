"""Refuses at once a machine for which the versions in constraints.txt have no ready-made wheels.

Without this, pip would try to compile them, and fail after minutes with an error about a compiler.
The Makefile runs it with whichever Python the user has, so it must stay readable to old versions.
"""

import platform
import sys

OLDEST_PYTHON, NEWEST_PYTHON = (3, 11), (3, 14)
OLDEST_MACOS, OLDEST_GLIBC = 15, (2, 28)
_ELSE = "Use Docker (docs/operating/deployment.md), or try regardless with `make ANY_PLATFORM=1`."


def objection(python: tuple, system: str, machine: str, release: str) -> str:
    """Why sdu cannot be installed; empty if it can. `release` is that of macOS or of glibc."""
    version = tuple(int(part) for part in release.split(".")[:2] if part.isdigit())
    if not OLDEST_PYTHON <= python <= NEWEST_PYTHON:
        needed = f"{OLDEST_PYTHON[0]}.{OLDEST_PYTHON[1]} to {NEWEST_PYTHON[0]}.{NEWEST_PYTHON[1]}"
        return f"sdu needs Python {needed}, not {python[0]}.{python[1]}. Try `make PYTHON=python3.13`."
    if system == "Darwin" and (machine != "arm64" or version < (OLDEST_MACOS,)):
        return (
            f"sdu needs macOS {OLDEST_MACOS} or later on Apple silicon, not {release} on {machine}. {_ELSE}"
        )
    if system == "Linux" and (machine not in ("x86_64", "aarch64") or version < OLDEST_GLIBC):
        glibc = ".".join(map(str, OLDEST_GLIBC))
        return f"sdu needs Linux on x86-64 or ARM64, with glibc {glibc} or later. {_ELSE}"
    return ""


if __name__ == "__main__":
    release = platform.mac_ver()[0] or platform.libc_ver()[1]
    sys.exit(objection(sys.version_info[:2], platform.system(), platform.machine(), release) or 0)
