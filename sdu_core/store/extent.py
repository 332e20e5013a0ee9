"""Turns `--places` into the patches of a store of places."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from sdu_core.base.coverage import HeldPlace, StoreExtent, further_patches
from sdu_core.base.errors import InputError
from sdu_core.base.grid import MAX_CELLS, Grid
from sdu_core.base.settings import Settings
from sdu_core.satellite.goes import seen_from_east
from sdu_core.store.advice import suggest

if TYPE_CHECKING:
    from sdu_core.ground.places import Place


def with_places(settings: Settings, places: Sequence["Place"]) -> Settings:
    """Add places to a store's settings. What it holds already keeps its position."""
    holding, files = settings.holding, ", ".join(map(str, settings.places))
    needed = [Grid.touching(place.bounds) for place in places]
    for place, part in zip(places, needed, strict=True):
        if settings.source.startswith("noaa") and not seen_from_east(part):
            raise InputError(
                f"{files}: GOES-East does not see {place.name} at {place.lat:g}, {place.lon:g}. "
                "Check the order of latitude and longitude, and that south and west are negative."
            )
    held = [Grid.from_bbox(box) for box in holding.patches]
    held += further_patches(held, needed)
    named = (HeldPlace(place.name, place.lat, place.lon, place.id) for place in places)
    grown = StoreExtent(
        holding.margin, tuple(patch.bbox for patch in held), tuple(dict.fromkeys((*holding.places, *named)))
    )
    settings = settings.model_copy(update={"bbox": Grid.round(held).bbox, "holding": grown})
    if settings.grid.size > MAX_CELLS:
        raise InputError(
            f"the places of {files} spread over {settings.grid} (W,S,E,N), a box of more than {MAX_CELLS:,} "
            "cells. Check their signs, or split them over several stores."
        )
    if settings.coverage.shape[0] * settings.coverage.shape[1] > MAX_CELLS:
        raise InputError(
            f"the places of {files} need over {MAX_CELLS:,} cells with their margins, the limit. "
            f"Keep their whole region instead, with --bbox={settings.grid}."
        )
    return settings


def need_map(settings: Settings, what: str) -> None:
    """Refuse work that a store of places cannot do."""
    if not settings.coverage.is_map:
        raise InputError(
            f"{what} needs a map, and {settings.store} is a store of places. For their days and months, "
            f"run `{suggest(settings, 'point')}`. For a map, make another --store with --bbox."
        )
