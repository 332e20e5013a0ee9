"""A day of the store's grid from its slots."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Any

import numpy as np

from sdu_core.base.coverage import Patch
from sdu_core.base.dates import days_of
from sdu_core.base.layout import Store
from sdu_core.base.settings import ProductSettings, Settings
from sdu_core.compute import check_settings
from sdu_core.compute.day_blocks import BLOCK, sunshine
from sdu_core.compute.day_inputs import recipe_of
from sdu_core.compute.stored_inputs import StoredDay
from sdu_core.method_choice import needs_rmin
from sdu_core.science.methods.recipe import Recipe
from sdu_core.science.rmin.fallback import FALLBACKS
from sdu_core.store.advice import suggest
from sdu_core.store.inventory import is_pruned
from sdu_core.store.rmin_info import RminInfo
from sdu_core.store.slots import SlotInfo
from sdu_core.store.stored_array import FileReplaced

ENOUGH_DAYS = 10  # of images, for an R_min that a backfill would not improve much
_MOST_RESTARTS = 10  # when other runs replace a slot or the R_min file under this one


@dataclass(frozen=True)
class ComputedDay:
    fields: dict[str, np.ndarray]  # each variable of `io.variables.DAILY`, as `write_daily` takes it
    attrs: dict[str, Any]  # further global attributes
    advice: str | None  # what the user could do for a better result


def day_from_store(
    store: Store,
    settings: Settings,
    day: date,
    slots: Sequence[SlotInfo],
    now: datetime,
    *,
    block: tuple[int, int] = BLOCK,
) -> ComputedDay:
    """Each cell's solar day `day`, as far as it has come at `now`. The result does not depend on `block`."""
    check_settings(settings)
    recipe = recipe_of(settings)
    for restart in range(_MOST_RESTARTS + 1):
        try:
            stored = StoredDay(settings, day, slots, now.timestamp())
            parts = [_of_patch(stored, patch, recipe, block) for patch in settings.coverage.patches]
            break
        except FileReplaced:
            if restart == _MOST_RESTARTS:
                raise
    fields = parts[0]
    if not settings.coverage.is_map:
        fields = {name: np.concatenate([part[name].ravel() for part in parts]) for name in fields}
    if not stored.has_reflectance:
        return ComputedDay(fields, recipe.attrs, None)
    attrs = recipe.attrs | {"rmin_used": _describe(settings, stored.core, stored.earlier)}
    return ComputedDay(fields, attrs, _advice(settings, day, stored.core, fields))


def _of_patch(
    stored: StoredDay, patch: Patch, recipe: Recipe, block: tuple[int, int]
) -> dict[str, np.ndarray]:
    # A day is itself a task, perhaps on a cluster's worker, so its blocks stay on this machine.
    daily = sunshine(stored.chunked(patch, block), recipe).compute(scheduler="threads")
    return {
        str(name): field.values[patch.with_halo.window(patch.core)] for name, field in daily.data_vars.items()
    }


def _describe(settings: ProductSettings, own: RminInfo | None, earlier: RminInfo | None) -> str:
    fields = [
        f"{settings.rmin} field of {info.month:%Y-%m} ({'closed' if info.closed else 'open'}, "
        f"days of images: {info.days})"
        for info in (own, earlier)
        if info
    ]
    return ", else ".join([*fields, f"constant {settings.rmin_constant:g}"])


def _advice(settings: Settings, day: date, own: RminInfo | None, fields: dict[str, np.ndarray]) -> str | None:
    days = own.days if own else 0
    valid = fields["quality_flag"] > 0
    if not needs_rmin(settings) or days >= ENOUGH_DAYS or not valid.any():
        return None
    share = np.count_nonzero(fields["status_flag"][valid] & int(FALLBACKS)) / np.count_nonzero(valid)
    fell_back = f", and fell back in {share:.0%} of the valid cells" if share >= 0.005 else ""
    rests = f"The clear-sky reflectance (R_min) rests on {days} day{'s' * (days != 1)} of images{fell_back}."
    if own and own.closed:
        month = days_of(own.month)
        again = ("backfill", month[0], month[-1])
        if is_pruned(settings.paths, own.month):
            forced = suggest(settings, *again, "--force")
            return f"{rests} Its slots were pruned. To build it from all that the source has: `{forced}`"
        return f"{rests} The source has no more of that month. With more: `{suggest(settings, *again)}`"
    start = min(day.replace(day=1), day - timedelta(20))
    return f"{rests} More days tell ground from cloud better: `{suggest(settings, 'backfill', start, day)}`"
