"""Science and formats of sdu. Only the names in `__all__` are public; submodules may change."""

from typing import TYPE_CHECKING, Any

from sdu_core.base.errors import SduError
from sdu_core.base.version import __version__

if TYPE_CHECKING:
    from sdu_core.api import estimate_sunshine, open_store, read_aggregate, read_places, read_point

__all__ = [
    "SduError",
    "__version__",
    "estimate_sunshine",
    "open_store",
    "read_aggregate",
    "read_places",
    "read_point",
]


def __getattr__(name: str) -> Any:
    """Load the functions on first use, so that the command line starts without numpy."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    import sdu_core.api

    return getattr(sdu_core.api, name)


def __dir__() -> list[str]:
    return list(__all__)
