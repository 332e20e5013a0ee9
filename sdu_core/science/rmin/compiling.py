"""How the kernels of R_min are put together from smaller functions."""

from collections.abc import Callable
from typing import Any

import numba

# Only compiled code can call a step. Leaving out its entry from Python shortens the first run's compiling.
_STEP: dict[str, Any] = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def step(function: Callable[..., Any]) -> Callable[..., Any]:
    """A private part of a kernel."""
    return numba.njit(**_STEP)(function)


def inlined(rule: Callable[..., Any]) -> Callable[..., Any]:
    """A plain rule, compiled into the loops that use it."""
    return numba.njit(inline="always")(rule)
