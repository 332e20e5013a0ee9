"""A product of the store at the stations."""

from collections.abc import Sequence

import pandas as pd

from sdu_core.base.settings import Settings
from sdu_core.evaluation.validation.estimates import Estimates, Notify, long_table
from sdu_core.evaluation.validation.observations import observed_span, places
from sdu_core.ground.stations import Station
from sdu_core.products.points import read_points, readable_store
from sdu_core.store.saved_settings import merged_from
from sdu_core.store.span import stored_span

_VARIABLES = {"estimate": "sdu", "day_length": "day_length", "image_count": "image_count"}


def from_store(settings: Settings, stations: Sequence[Station], notify: Notify) -> Estimates:
    """The cells that contain the stations, over the days that the stations span."""
    store, (ids, lat, lon) = readable_store(settings), places(stations)
    first, last = stored_span(store, settings.product)
    start, end = observed_span(stations)
    start, end = max(start, first), min(end, last)
    series = read_points(store, settings, lat, lon, start, end, tuple(_VARIABLES.values()))
    for error in series.damaged:
        notify(f"{error} Its day is left out.")
    return Estimates(
        name=settings.product,
        table=long_table(ids, series.days, {name: series.values[key] for name, key in _VARIABLES.items()}),
        span=(pd.Timestamp(first), pd.Timestamp(last)),
        covered=frozenset(name for name, inside in zip(ids, series.on_grid, strict=True) if inside),
        simulated=series.simulated,
        merged=bool(merged_from(store, settings.product)),
        fitted=bool(settings.coefficients),
        settings=settings,
    )
