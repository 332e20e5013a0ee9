"""Says that a command has started, if loading its libraries keeps it from saying anything else in time."""

import sys
import threading

_AFTER_S = 0.6
_LONG = ("demo", "run", "backfill", "tick", "aggregate", "validate", "calibrate", "merge", "homogeneity")
# These often take a few seconds, but programs read them too, and their logs should stay empty.
_LONG_FOR_A_PERSON = ("serve", "bootstrap", "grid", "series", "point", "export", "stations")

_spoken = threading.Event()


def announce_soon(command: str) -> None:
    def announce() -> None:
        if not _spoken.wait(_AFTER_S):
            sys.stderr.write(f"sdu {command}: working...\n")
            sys.stderr.flush()

    if command in _LONG or (command in _LONG_FOR_A_PERSON and sys.stderr.isatty()):
        threading.Thread(target=announce, daemon=True).start()


def has_spoken() -> None:
    """Cancel the notice, because the command has said something itself or has ended."""
    _spoken.set()


def say(text: str) -> None:
    has_spoken()
    print(text, file=sys.stderr, flush=True)
