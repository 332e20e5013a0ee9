"""The `sdu` program, also as `python -m sdu_app`."""

import atexit
import gc


def start() -> None:
    # Imports make many objects and no garbage, and nothing needs collecting on the way out.
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)

    from sdu_app.cli.main import main

    main()


if __name__ == "__main__":
    start()
