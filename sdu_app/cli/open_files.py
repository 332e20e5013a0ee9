"""Makes sure that a run may open enough files, before anything is started."""

import contextlib
import sys

from sdu_core.base.errors import MachineError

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
