"""`--fill`: estimates for the invalid and missing days of a store. They are made on demand, and not kept."""

import itertools
from collections.abc import Iterator
from datetime import date, timedelta

import numpy as np

from sdu_core.base.dates import month_of, utc_now
from sdu_core.base.grid import Grid
from sdu_core.base.settings import RunSettings, Settings
from sdu_core.products.aggregates.periods import Period
from sdu_core.products.points import PointSeries, read_points
from sdu_core.science import filling, solar
from sdu_core.science.methods.base import LOWEST_SUN
from sdu_core.store.daily_file import DAILY_TILE
from sdu_core.store.inventory import is_pruned
from sdu_core.store.schema import DAILY, Spec

FILLED_VARIABLES = ("sdu", "sdu_uncertainty", "relative_sdu", "day_length")
FILLED = Spec(
    "mark of a filled day",
    "1",
    "status_flag",
    "i1",
    fill=None,
    content="qualityInformation",
    extra={"flag_values": np.array([0, 1], "i1"), "flag_meanings": "not_filled filled"},
)
_REACH = timedelta(filling.REACH_DAYS)


def fill_series(settings: Settings, lat: np.ndarray, lon: np.ndarray, series: PointSeries) -> np.ndarray:
    """Put estimates into the gaps of a series that `read_points` gave, and set and return its `filled`."""
    series.filled = np.zeros(series.running.shape, bool)
    gaps = np.isnan(series.values["sdu"]) & ~series.running & series.on_grid
    near = days_within_reach(settings, series.days[0], series.days[-1])
    gaps &= np.array([day in near for day in series.days])[:, None]
    if not (places := np.flatnonzero(gaps.any(axis=0))).size:
        return series.filled
    from sdu_core.products.stored_shares import StoredShares  # brings xarray and numba with it

    grid, gaps = settings.grid, gaps[:, places]
    cells = np.array(
        [grid.cell(*place) for place in zip(lat[places].tolist(), lon[places].tolist(), strict=True)]
    )
    lat, lon = grid.lat[cells[:, 0]], grid.lon[cells[:, 1]]
    indices = np.flatnonzero(gaps.any(axis=1))
    first, last = series.days[indices[0]] - _REACH, series.days[indices[-1]] + _REACH
    strict = read_points(settings.paths, settings, lat, lon, first, last, ("relative_sdu", "sdu_uncertainty"))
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
    """Those that might be filled: the product has a day within two weeks of them."""
    stored = settings.paths.days(settings.product, first - _REACH, last + _REACH)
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
    """The variables of a filled day, rounded as a file's are. A day that is not over gets no estimate."""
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
    """On (day, *lat.shape), and NaN except where a day is filled. `names` begins with sdu."""
    series = read_points(settings.paths, settings, lat.ravel(), lon.ravel(), first, last, names)
    filled = fill_series(settings, lat.ravel(), lon.ravel(), series)
    return {name: np.where(filled, series.values[name], np.nan).reshape(-1, *lat.shape) for name in names}


def grid_estimates(
    settings: Settings, grid: Grid, period: Period, names: tuple[str, ...] = ("sdu",)
) -> dict[str, np.ndarray]:
    """The same as stored integers, on (day, lat, lon) of a part of the store's grid."""
    out = {name: np.empty((len(period), *grid.shape), DAILY[name].dtype) for name in names}
    for row, col in itertools.product(range(0, grid.rows, DAILY_TILE), range(0, grid.cols, DAILY_TILE)):
        rows, cols = slice(row, row + DAILY_TILE), slice(col, col + DAILY_TILE)
        lat, lon = np.meshgrid(grid.lat[rows], grid.lon[cols], indexing="ij")
        for name, values in estimates_at(settings, lat, lon, period.first, period.last, names).items():
            out[name][:, rows, cols] = DAILY[name].pack(values)
    return out


def daily_estimates(settings: Settings, part: Grid, period: Period) -> Iterator[np.ndarray]:
    """For an aggregate: each day's estimates within `part`, on the whole grid. A month is made at a time."""
    for month in sorted({Period.containing(day, "monthly") for day in period.days}):
        days = Period(max(month.first, period.first), min(month.last, period.last))
        for estimates in grid_estimates(settings, part, days)["sdu"]:
            whole = np.full(settings.grid.shape, DAILY["sdu"].fill, estimates.dtype)
            whole[settings.grid.window(part)] = estimates
            yield whole


def pruned_note(settings: RunSettings, days: list[date]) -> str:
    """What the user should know if some of these filled days have lost their images; else empty."""
    months = [month for month in sorted({month_of(day) for day in days}) if is_pruned(settings.paths, month)]
    names = ", ".join(f"{month:%Y-%m}" for month in months)
    return names and (
        f"the slots of {names} were pruned, so a filled day there is only the mean of the valid days within "
        "two weeks of it, with a wider uncertainty."
    )
