"""Places and areas, from the files in which people keep them."""

from sdu_core.ground.places.place import Place
from sdu_core.ground.places.read import read_places

__all__ = ["Place", "read_places"]
