"""`--fill`: estimates for the invalid and missing days of a store. They are made on demand, and not kept."""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from datetime import date, timedelta

import numpy as np

from sdu_core.base.coverage import MARGIN
from sdu_core.base.dates import month_of, utc_now
from sdu_core.base.errors import DamagedFile
from sdu_core.base.grid import Grid
from sdu_core.base.periods import Period
from sdu_core.base.settings import RunSettings, Settings, StoreSettings
from sdu_core.satellite.slot_times import slots_of_day
from sdu_core.science import filling, solar
from sdu_core.science.methods.base import LOWEST_SUN
from sdu_core.store.daily import stored_days
from sdu_core.store.inventory import is_pruned
from sdu_core.store.schema import DAILY, DAILY_TILE
from sdu_core.store.series import PointSeries, read_points
from sdu_core.store.slots import stored_slots

FILLED_VARIABLES = ("sdu", "sdu_uncertainty", "relative_sdu", "day_length")
_REACH = timedelta(filling.REACH_DAYS)

_HALF_DAY = 9  # hours on each side of noon whose images are used


def fill_series(settings: Settings, lat: np.ndarray, lon: np.ndarray, series: PointSeries) -> np.ndarray:
    """Put estimates into the gaps of a series that `read_points` gave, and set and return its `filled`."""
    series.filled = np.zeros(series.running.shape, bool)
    gaps = np.isnan(series.values["sdu"]) & ~series.running & series.on_grid
    near = days_within_reach(settings, series.days[0], series.days[-1])
    gaps &= np.array([day in near for day in series.days])[:, None]
    if not (places := np.flatnonzero(gaps.any(axis=0))).size:
        return series.filled

    grid, gaps = settings.grid, gaps[:, places]
    cells = np.array(
        [grid.cell(*place) for place in zip(lat[places].tolist(), lon[places].tolist(), strict=True)]
    )
    lat, lon = grid.lat[cells[:, 0]], grid.lon[cells[:, 1]]
    indices = np.flatnonzero(gaps.any(axis=1))
    first, last = series.days[indices[0]] - _REACH, series.days[indices[-1]] + _REACH
    strict = read_points(settings, lat, lon, first, last, ("relative_sdu", "sdu_uncertainty"))
    shares = StoredShares(settings, cells)
    for index in indices:
        day, wanted = series.days[index], np.flatnonzero(gaps[index])
        shares.forget_before(day - _REACH)
        middle = (day - first).days
        others = np.delete(np.arange(middle - _REACH.days, middle + _REACH.days + 1), _REACH.days)
        known, errors = (values[np.ix_(others, wanted)] for values in strict.values.values())
        own = shares.of(day, wanted)
        # A day with no image takes the mean of the valid days around it, so their slots need not be read.
        needs_images = ~np.isnan(own[0]).all(axis=0) | np.isnan(known).all(axis=0)
        around = np.full((len(others), *own.shape), np.nan, np.float32)
        for layer, other in zip(around, others, strict=True):
            layer[..., needs_images] = shares.of(strict.days[other], wanted[needs_images])
        values = _estimate(day, lat[wanted], lon[wanted], shares.hours, own, around, known, errors)
        made = ~np.isnan(values["sdu"])
        series.filled[index, places[wanted[made]]] = True
        for name in series.values.keys() & values:
            series.values[name][index, places[wanted[made]]] = values[name][made]
    series.damaged += shares.damaged
    return series.filled


def days_within_reach(settings: RunSettings, first: date, last: date) -> set[date]:
    """Find the days that might be filled: the product has a day within two weeks of them."""
    stored = stored_days(settings, first - _REACH, last + _REACH)
    return {day + timedelta(apart) for day in stored for apart in range(-_REACH.days, _REACH.days + 1)}


def _estimate(
    day: date,
    lat: np.ndarray,
    lon: np.ndarray,
    hours: np.ndarray,
    own: np.ndarray,
    around: np.ndarray,
    known: np.ndarray,
    errors: np.ndarray,
) -> dict[str, np.ndarray]:
    """Estimate a day's variables, rounded as a file's are. A day that is not over gets no estimate."""
    rise, fall = solar.daylight(day, lat, lon)
    length = fall - rise
    weights = filling.slot_weights(hours, *solar.daylight(day, lat, lon, LOWEST_SUN)) / np.maximum(
        length, 1e-6
    )
    relative, error = filling.fill_day(own, around, known, hours, weights)
    relative[solar.midnight(day) + fall * 3600 > utc_now().timestamp()] = np.nan
    # The valid days' own uncertainty is that of the values which the estimate is scaled to.
    usual_variance = np.nansum(errors**2, axis=0) / np.maximum((~np.isnan(errors)).sum(axis=0), 1)
    return {
        "sdu": (relative * length).round(3),
        "sdu_uncertainty": np.sqrt((error * length) ** 2 + usual_variance).round(2),
        "relative_sdu": relative.round(3),
        "day_length": length.round(3),
    }


def estimates_at(
    settings: Settings, lat: np.ndarray, lon: np.ndarray, first: date, last: date, names: tuple[str, ...]
) -> dict[str, np.ndarray]:
    """Estimate the gaps of some cells, on (day, *lat.shape), with NaN elsewhere. `names` begins with sdu."""
    series = read_points(settings, lat.ravel(), lon.ravel(), first, last, names)
    filled = fill_series(settings, lat.ravel(), lon.ravel(), series)
    return {name: np.where(filled, series.values[name], np.nan).reshape(-1, *lat.shape) for name in names}


def grid_estimates(
    settings: Settings, grid: Grid, period: Period, names: tuple[str, ...] = ("sdu",)
) -> dict[str, np.ndarray]:
    """Estimate the gaps of a part of the store's grid, as stored integers on (day, lat, lon)."""
    out = {name: np.empty((len(period), *grid.shape), DAILY[name].dtype) for name in names}
    for row, col in itertools.product(range(0, grid.rows, DAILY_TILE), range(0, grid.cols, DAILY_TILE)):
        rows, cols = slice(row, row + DAILY_TILE), slice(col, col + DAILY_TILE)
        lat, lon = np.meshgrid(grid.lat[rows], grid.lon[cols], indexing="ij")
        for name, values in estimates_at(settings, lat, lon, period.first, period.last, names).items():
            out[name][:, rows, cols] = DAILY[name].pack(values)
    return out


def daily_estimates(settings: Settings, part: Grid, period: Period) -> Iterator[np.ndarray]:
    """Yield each day's estimates within `part`, on the whole grid. A month is made at a time."""
    for month in sorted({Period.containing(day, "monthly") for day in period.days}):
        days = Period(max(month.first, period.first), min(month.last, period.last))
        for estimates in grid_estimates(settings, part, days)["sdu"]:
            whole = np.full(settings.grid.shape, DAILY["sdu"].fill, estimates.dtype)
            whole[settings.grid.window(part)] = estimates
            yield whole


def pruned_note(settings: RunSettings, days: list[date]) -> str:
    """Warn if some of these filled days have lost their images; else return ""."""
    months = [month for month in sorted({month_of(day) for day in days}) if is_pruned(settings, month)]
    names = ", ".join(f"{month:%Y-%m}" for month in months)
    return names and (
        f"the slots of {names} were pruned, so a filled day there is only the mean of the valid days within "
        "two weeks of it, with a wider uncertainty."
    )


class StoredShares:
    """Reads the sunny shares of some cells from the slots, and keeps each day until told to forget it."""

    def __init__(self, settings: Settings, cells: np.ndarray) -> None:
        """Prepare to read `cells`, each a row and a column of the grid. The store must hold them all."""
        self.settings, self.cells = settings, cells
        self.damaged: list[DamagedFile] = []  # their days count as having no image
        self._step = settings.cadence / 60
        noons = (12 - settings.grid.lon[cells[:, 1]] / 15) / self._step
        self._first = int(np.floor(noons.min() - _HALF_DAY / self._step))
        self.hours = np.arange(self._first, noons.max() + _HALF_DAY / self._step + 1) * self._step
        self._groups = _groups(settings, cells)
        self._days: dict[date, tuple[np.ndarray, set[int]]] = {}

    def of(self, day: date, wanted: np.ndarray) -> np.ndarray:
        """Read a day's shares on (2, slot, cell), for the cells numbered `wanted`. NaN is no image."""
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
        if not (slots := stored_slots(self.settings, slots_of_day(day, self.settings))):
            return
        # These bring xarray and numba with them.
        from sdu_core.compute.from_store import StoredDay
        from sdu_core.compute.inputs import as_day, recipe_of

        stored, rules = StoredDay(self.settings, day, slots), recipe_of(self.settings).rules
        for group in groups:
            members = np.flatnonzero(self._groups == group)
            rows, cols = self.cells[members].T
            box = slice(rows.min(), rows.max() + 1), slice(cols.min(), cols.max() + 1)
            window, own = stored.around(*box, MARGIN)
            seen = as_day(window, rules)
            shares = filling.sunny_shares(seen)[..., own[0], own[1]][
                ..., rows - rows.min(), cols - cols.min()
            ]
            slot = np.rint(seen.slot_hours / self._step).astype(int) - self._first
            within = (slot >= 0) & (slot < len(self.hours))
            out[:, slot[within, None], members] = shares[:, within]


def _groups(settings: StoreSettings, cells: np.ndarray) -> np.ndarray:
    """Number the cells, so that those with one number lie close together in one patch."""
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
