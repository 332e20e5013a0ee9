"""The sunny shares of some cells in a store's slots, day by day, on one axis of the time of day."""

from collections import defaultdict
from datetime import date

import numpy as np

from sdu_core.base.coverage import MARGIN
from sdu_core.base.settings import Settings, StoreSettings
from sdu_core.compute.day_inputs import as_day, recipe_of
from sdu_core.compute.stored_inputs import StoredDay
from sdu_core.satellite.slot_times import slots_of_day
from sdu_core.science.filling import sunny_shares
from sdu_core.store.daily_file import DAILY_TILE
from sdu_core.store.netcdf import DamagedFile
from sdu_core.store.slots import stored_slots

_HALF_DAY = 9  # hours on each side of noon whose images are used


class StoredShares:
    """Remembers each day that it has read, until it is told to forget it."""

    def __init__(self, settings: Settings, cells: np.ndarray) -> None:
        """`cells` has a row and a column of the store's grid for each cell, all of which it must hold."""
        self.settings, self.cells, self.rules = settings, cells, recipe_of(settings).rules
        self.damaged: list[DamagedFile] = []  # their days count as having no image
        self._step = settings.cadence / 60
        noons = (12 - settings.grid.lon[cells[:, 1]] / 15) / self._step
        self._first = int(np.floor(noons.min() - _HALF_DAY / self._step))
        self.hours = np.arange(self._first, noons.max() + _HALF_DAY / self._step + 1) * self._step
        self._groups = _groups(settings, cells)
        self._days: dict[date, tuple[np.ndarray, set[int]]] = {}

    def of(self, day: date, wanted: np.ndarray) -> np.ndarray:
        """On (2, slot, cell), for the cells whose numbers are `wanted`. NaN where there is no image."""
        if day not in self._days:
            self._days[day] = np.full((2, len(self.hours), len(self.cells)), np.nan, np.float32), set()
        shares, done = self._days[day]
        if groups := set(self._groups[wanted].tolist()) - done:
            done |= groups
            try:
                self._read(day, groups, shares)
            except DamagedFile as error:
                self.damaged.append(error)
        return shares[..., wanted]

    def forget_before(self, day: date) -> None:
        self._days = {other: read for other, read in self._days.items() if other >= day}

    def _read(self, day: date, groups: set[int], out: np.ndarray) -> None:
        if not (slots := stored_slots(self.settings.paths, slots_of_day(day, self.settings))):
            return
        stored = StoredDay(self.settings, day, slots)
        for group in groups:
            members = np.flatnonzero(self._groups == group)
            rows, cols = self.cells[members].T
            box = slice(rows.min(), rows.max() + 1), slice(cols.min(), cols.max() + 1)
            window, own = stored.around(*box, MARGIN)
            seen = as_day(window, self.rules)
            shares = sunny_shares(seen)[..., own[0], own[1]][..., rows - rows.min(), cols - cols.min()]
            slot = np.rint(seen.slot_hours / self._step).astype(int) - self._first
            within = (slot >= 0) & (slot < len(self.hours))
            out[:, slot[within, None], members] = shares[:, within]


def _groups(settings: StoreSettings, cells: np.ndarray) -> np.ndarray:
    """A number for each cell. Those that share one are close together, in one patch, and are read at once."""
    coverage = settings.coverage
    numbers: dict[object, int] = defaultdict(lambda: len(numbers))
    return np.array(
        [
            numbers[
                coverage.is_map or coverage.patch_of(coverage.grid.at(row, col)),
                row // DAILY_TILE,
                col // DAILY_TILE,
            ]
            for row, col in cells.tolist()
        ]
    )
