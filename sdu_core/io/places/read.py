"""Choose the reader for each file of places."""

from collections.abc import Callable, Iterable
from pathlib import Path

from sdu_core.io.places.place import Place
from sdu_core.io.places.table import read_place_table


def read_places(paths: Iterable[Path | str], notify: Callable[[str], None] | None = None) -> list[Place]:
    """The places of all the files, in their order. `notify` hears what the user should know."""
    return [place for path in paths for place in read_place_table(Path(path))]
