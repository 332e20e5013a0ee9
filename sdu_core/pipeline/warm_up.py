"""Loads the heavy libraries that a run will need, while it would otherwise wait for Prefect's server."""

import functools
import importlib
from collections.abc import Callable

from sdu_core.base.settings import Settings
from sdu_core.pipeline.processes import is_small


def warm_up(notify: Callable[[str], None] | None = None) -> None:
    """`notify` is told, once, if this process later has to compile sdu's numerical code."""
    from numba.core.registry import cpu_target

    if notify:
        _tell_of_compiling(notify)
    cpu_target.target_context.refresh()  # most of what the first call of a compiled function costs
    for module in ("compute.day_from_store", "products.quicklook", "products.aggregates.update"):
        importlib.import_module(f"sdu_core.{module}")


def prepare_days(settings: Settings) -> None:
    """What the first day of a large map would otherwise do on one core, while the others wait."""
    if settings.coverage.is_map and not is_small(settings):
        import dask.array

        from sdu_core.products.map_picture import prepare_sunshine_map

        dask.array.zeros(1).compute(scheduler="threads")
        prepare_sunshine_map(settings.grid)


@functools.cache
def _tell_of_compiling(notify: Callable[[str], None]) -> None:
    from numba.core import event

    class FirstCompilation(event.Listener):
        told = False

        def on_start(self, _: event.Event) -> None:
            if not self.told:
                self.told = True
                notify("Compiling sdu's numerical code for this machine. Later runs will not need to.")

        def on_end(self, _: event.Event) -> None:
            pass

    event.register("numba:compile", FirstCompilation())
