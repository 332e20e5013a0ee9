"""The `sdu` program, also as `python -m sdu_app`."""

import atexit
import gc
import sys

from sdu_app.startup_notice import announce_soon, has_spoken


def start() -> None:
    # Imports make many objects and no garbage, and nothing needs collecting on the way out.
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)

    announce_soon("".join(sys.argv[1:2]))
    try:
        from sdu_app.cli.main import main

        main()
    finally:
        has_spoken()


if __name__ == "__main__":
    start()
