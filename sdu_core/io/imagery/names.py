"""What a file's name says of a scan. This runs on every listed key, so it opens nothing."""

from sdu_core.io.imagery.image import Header
from sdu_core.io.imagery.readers import readers


def identify(name: str) -> Header | None:
    """None if the base name says nothing. A known name of another band or product has no quantity."""
    for reader in readers():
        try:
            if header := reader.from_name(name):
                return header
        except (ValueError, OverflowError):  # digits in the right places that make no date
            continue
    return None
