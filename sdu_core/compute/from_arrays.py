"""Computes days from a site's series or a user's own grid, by putting it into slots as a store would."""

import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta

import numpy as np
import xarray as xr

from sdu_core.base.dates import add_months, check_order, days_between, month_of
from sdu_core.base.errors import InputError
from sdu_core.base.grid import STEP
from sdu_core.base.packing import FILL, Quantity
from sdu_core.base.settings import Settings, StoreSettings
from sdu_core.compute import check_settings
from sdu_core.compute.inputs import (
    BLOCK,
    CELLS,
    as_day,
    block_sizes,
    day_inputs,
    in_chunks,
    recipe_of,
    sunshine,
)
from sdu_core.compute.rmin import fields_of, summarise_images
from sdu_core.compute.spool import Box, Spool, each_chunk
from sdu_core.method_choice import check_quantity, needs_rmin
from sdu_core.satellite.slot_times import slots_of_day, slots_of_month, solar_date
from sdu_core.science import solar, solar_grid
from sdu_core.science.day import Day
from sdu_core.science.methods.recipe import Recipe
from sdu_core.science.reflectance import HIGHEST, without_codes
from sdu_core.science.rmin.fallback import RminSource
from sdu_core.science.rmin.fields import RminFields, by_half_hour
from sdu_core.science.rmin.samples import HalfHourSummary
from sdu_core.store.rmin import MONTHS_BACK
from sdu_core.store.schema import DAILY, IMAGE, daily_specs

_SAMPLE = 20_000_000  # values; the unit of a larger array is judged on evenly spaced cells
_SUBJECT = "the reflectance"
_SURELY_NIGHT = -0.1  # cosine of the zenith angle: 6° under the horizon, more than `_highest_sun` can miss


def daily_from_arrays(
    images: xr.DataArray,
    settings: Settings,
    *,
    quantity: Quantity = "reflectance",
    divided_by_cos: bool = True,
    satellite_lon: float = np.nan,
    classes: dict[int, str] | None = None,
    start: date | None = None,
    end: date | None = None,
) -> xr.Dataset:
    """Compute the daily variables for each solar date of `images`, on (time[, lat, lon]).

    `start` and `end` limit the dates that are returned; R_min still draws on all the images.
    """
    check_settings(settings)
    check_quantity(settings, quantity)
    slots = InMemorySlots(
        images,
        settings,
        quantity=quantity,
        divided_by_cos=divided_by_cos,
        satellite_lon=satellite_lon,
        classes=classes,
    )
    dates = _dates_within(slots.all_dates, start, end, settings)
    shape = slots.lat.size, slots.lon.size
    chunks = dict(zip(CELLS, map(block_sizes, shape, BLOCK), strict=True))
    days = {name: np.empty((len(dates), *shape), spec.unpacked_dtype) for name, spec in DAILY.items()}
    for index, day in enumerate(dates):
        slots.forget_before(month_of(day))
        inputs = slots.inputs(day)
        if any(len(sizes) > 1 for sizes in chunks.values()):
            inputs["values"] = in_chunks(inputs["values"].variable, chunks)
        for name, field in sunshine(inputs, slots.recipe).compute().data_vars.items():
            days[str(name)][index] = field.to_numpy()
    dataset = xr.Dataset(
        {
            name: (("time", "lat", "lon"), days[name], spec.attrs)
            for name, spec in daily_specs(settings.method).items()
        },
        {"time": np.array(dates, "datetime64[ns]"), "lat": slots.lat, "lon": slots.lon},
        {"method": settings.method, "rmin": settings.rmin, "edges": settings.edges, **slots.recipe.attrs},
    )
    return dataset.squeeze([name for name in ("lat", "lon") if name not in images.dims])


def _dates_within(
    dates: list[date], start: date | None, end: date | None, settings: StoreSettings
) -> list[date]:
    if not dates:
        raise InputError(
            f"no value is above zero while the Sun is within {settings.max_zenith:g}° of the zenith. "
            "Check the latitude and longitude (south and west are negative), and that times are UTC."
        )
    check_order(start, end)
    within = [day for day in dates if (start or date.min) <= day <= (end or date.max)]
    if not within:
        raise InputError(
            f"the images run from {dates[0]} to {dates[-1]}. Choose a start and an end within that."
        )
    return within


def checked_reflectance(
    given: xr.DataArray, divided_by_cos: bool, notify: Callable[[str], None]
) -> xr.DataArray:
    """Check a user's array as `sdu series` checks a table, and put NaN in place of codes for "missing".

    A dask array stays lazy.
    """
    images = on_time_lat_lon(given)
    times, highest = images.indexes["time"], HIGHEST["reflectance"]
    for time in times[times.duplicated()]:
        first, *others = images.isel(time=times == time).to_numpy().astype(np.float32)
        if not all(np.array_equal(first, other, equal_nan=True) for other in others):
            raise InputError(f"{_SUBJECT} has different values for {time}. Keep one of them.")
    step = math.ceil(math.sqrt(images.size / _SAMPLE))
    seconds = times.to_numpy("datetime64[s]").astype(np.float64)[:, None, None]
    uncounted = f"{_SUBJECT} has values above {highest:g}, which are taken as missing."
    without_codes(
        images[:, ::step, ::step].to_numpy().astype(np.float32),
        solar.cos_zenith(seconds, images["lat"].mean().item(), images["lon"].mean().item()),
        _SUBJECT,
        "reflectance",
        divided_by_cos=divided_by_cos,
        if_per_cent="divide it by 100",
        notify=notify if step == 1 else lambda _: notify(uncounted),
    )
    values = images.data.astype(np.float32, copy=False)
    images = images.copy(data=np.where((values >= 0) & (values <= highest), values, np.float32(np.nan)))
    return images.squeeze([name for name in ("lat", "lon") if name not in given.dims])


class InMemorySlots:
    """Images put into slots and packed as a store would hold them, with R_min built from them alone.

    `images` has the dimension `time` (UTC) and the coordinates `lat` and `lon`, as dimensions or, for a
    site, as scalars. Reflectance that is not yet `divided_by_cos` (zenith) is divided here.
    """

    def __init__(
        self,
        images: xr.DataArray,
        settings: Settings,
        *,
        quantity: Quantity = "reflectance",
        divided_by_cos: bool = True,
        satellite_lon: float = np.nan,
        classes: dict[int, str] | None = None,
    ) -> None:
        images = on_time_lat_lon(images)
        self.lat, self.lon = (images[name].to_numpy().astype(np.float64) for name in ("lat", "lon"))
        box = self.lon.min() - STEP, self.lat.min() - STEP, self.lon.max() + STEP, self.lat.max() + STEP
        limits = np.array([180, 90, 180, 90])
        self._place = settings.model_copy(update={"bbox": tuple(np.clip(box, -limits, limits).tolist())})
        self._settings, self._quantity = settings, quantity
        self._satellite_lon, self._classes = satellite_lon, classes or {}
        self._fields: dict[date, RminFields | None] = {}
        seconds = images["time"].to_numpy().astype("datetime64[ms]").astype(np.float64) / 1000
        self._daylit = seconds[solar.cos_zenith(seconds, self.lat.mean(), self.lon.mean()) > 0]
        chosen, slots = _nearest_to_slots(seconds, _have_values(images.data, quantity), settings.cadence)
        if quantity == "reflectance":  # the night needs no room
            near_day = _highest_sun(seconds[chosen], self.lat, self.lon) > _SURELY_NIGHT
            chosen, slots = chosen[near_day], slots[near_day]
        self._offset_s = np.rint(seconds[chosen] - slots).astype(np.int16)
        self._packed = Spool((chosen.size, self.lat.size, self.lon.size))
        packing = _Packing(chosen, seconds, self.lat, self.lon, quantity, divided_by_cos, settings.max_zenith)
        lit = np.zeros(chosen.size, bool)
        for (_, rows, cols), (which, packed) in each_chunk(images.data, packing):
            self._packed.write(which, rows, cols, packed)
            lit[which] |= (packed != FILL).any(axis=(1, 2))
        self._index = {datetime.fromtimestamp(slots[at], UTC): at for at in np.flatnonzero(lit).tolist()}

    @property
    def dates(self) -> list[date]:
        """The solar dates from the first usable image to the last."""
        ends = [solar_date(pick(self._index), self._place) for pick in (min, max) if self._index]
        return days_between(*ends) if ends else []

    @property
    def all_dates(self) -> list[date]:
        """`dates`, widened by those whose daylight images are all blank or too low."""
        moments = (self._daylit.min(), self._daylit.max()) if self._daylit.size else ()
        known = self.dates + [solar_date(datetime.fromtimestamp(at, UTC), self._place) for at in moments]
        return days_between(min(known), max(known)) if self.dates else []

    @functools.cached_property
    def recipe(self) -> Recipe:
        return recipe_of(self._settings)

    def inputs(self, day: date) -> xr.Dataset:
        """Describe one solar day, as `day_inputs` does."""
        slots = [slot for slot in slots_of_day(day, self._place) if slot in self._index]
        chosen = [self._index[slot] for slot in slots]
        packed = self._packed.read(chosen)
        uses_r_min = self._quantity == "reflectance" and needs_rmin(self._settings)
        return day_inputs(
            day,
            packed,
            np.broadcast_to(self._offset_s[chosen, None, None], packed.shape),
            seconds=np.array([slot.timestamp() for slot in slots]),
            satellite_lon=np.full(len(slots), self._satellite_lon),
            lat=self.lat,
            lon=self.lon,
            quantity=self._quantity,
            classes=self._classes,
            r_min=list(self._sources(month_of(day))) if uses_r_min else [],
            settings=self._settings,
        )

    def day(self, day: date) -> Day:
        """Unpack one solar day, ready for `recipe.fields`."""
        return as_day(self.inputs(day), self.recipe.rules)

    def forget_before(self, month: date) -> None:
        """Free the R_min of months that `month` and later ones do not fall back on."""
        known = sorted(earlier for earlier, fields in self._fields.items() if fields and earlier < month)
        for old in known[:-1]:
            del self._fields[old]

    def fields(self, month: date) -> RminFields | None:
        """Build a month's R_min. The month in which the images stop short counts as open."""
        if month not in self._fields:
            is_open = add_months(month, 1) - timedelta(1) > self.dates[-1]
            own, previous = (
                [slot for slot in slots_of_month(which, self._place) if slot in self._index]
                for which in (month, add_months(month, -1))
            )
            groups = by_half_hour(own, previous if is_open else [], self._place.cadence)
            summaries = {key: functools.partial(self._summary, month, slots) for key, slots in groups.items()}
            built = groups and fields_of(summaries, month, self.lat, self.lon, self._place.cadence)
            self._fields[month] = built.fields if built else None
        return self._fields[month]

    def _summary(
        self, month: date, slots: list[datetime], rows: slice, cols: slice, out: HalfHourSummary
    ) -> None:
        stack = self._packed.read([self._index[slot] for slot in slots], rows, cols)
        whole = (slice(None), slice(None)), self.lat[rows], self.lon[cols]
        summarise_images(stack, slots, month, [whole], self._place.rmin_window, out)

    def _sources(self, month: date) -> Iterator[RminSource]:
        if self._index and (own := self.fields(month)):
            yield RminSource(own)
        earlier = (self.fields(add_months(month, -back)) for back in range(1, MONTHS_BACK + 1) if self._index)
        if newest := next(filter(None, earlier), None):
            yield RminSource(newest, earlier=True)


@dataclass(frozen=True)
class _Packing:
    """Turns one chunk of the user's array into its part of the chosen images, packed."""

    chosen: np.ndarray
    seconds: np.ndarray
    lat: np.ndarray
    lon: np.ndarray
    quantity: Quantity
    divided_by_cos: bool
    max_zenith: float

    def __call__(self, chunk: np.ndarray, box: Box) -> tuple[np.ndarray, np.ndarray]:
        times, rows, cols = box
        which = np.flatnonzero((self.chosen >= times.start) & (self.chosen < times.stop))
        values = chunk[self.chosen[which] - times.start].astype(np.float32, copy=False)
        values[~_usable(values, self.quantity)] = np.nan
        if self.quantity != "reflectance":
            return which, IMAGE[self.quantity].pack(values)
        on_time, seconds = np.zeros(values.shape, np.int16), self.seconds[self.chosen[which]]
        mu = solar_grid.cos_zenith_stack(seconds, on_time, self.lat[rows], self.lon[cols])
        mu[mu <= np.cos(np.radians(self.max_zenith))] = np.nan
        packed = IMAGE["reflectance"].pack(
            np.where(np.isnan(mu), mu, values) if self.divided_by_cos else values / mu
        )
        packed[packed == 0] = 1  # too dark to round above zero, yet valid
        return which, packed


def _usable(values: np.ndarray, quantity: Quantity) -> np.ndarray:
    return np.isfinite(values) & (values > 0) if quantity == "reflectance" else np.isfinite(values)


def _have_values(array: np.ndarray, quantity: Quantity) -> np.ndarray:
    """For each image, whether any of its cells has a value."""
    found = np.zeros(len(array), bool)
    for box, some in each_chunk(array, lambda chunk, _: _usable(chunk, quantity).any(axis=(1, 2))):
        found[box[0]] |= some
    return found


def _highest_sun(seconds: np.ndarray, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """The largest cosine of the zenith angle at each time, on places at most 5° apart."""
    north, east = (np.linspace(axis.min(), axis.max(), int(np.ptp(axis) / 5) + 2) for axis in (lat, lon))
    return solar.cos_zenith(seconds[:, None, None], north[:, None], east).max(axis=(1, 2))


def on_time_lat_lon(images: xr.DataArray) -> xr.DataArray:
    """Give the images the dimensions time, lat and lon, and times in UTC without a zone."""
    axes = ("time", "lat", "lon")
    placed = all(name in images.coords and images[name].dims in ((), (name,)) for name in axes)
    if not placed or set(images.dims) - set(axes) or images["time"].dtype.kind != "M" or not images.size:
        raise InputError(
            "the images need the coordinates time (UTC), lat and lon, no other dimension, and some values; "
            f"they have the sizes {dict(images.sizes)} and the coordinates {list(images.coords)}."
        )
    if not ((abs(images["lat"]) <= 90).all() and (abs(images["lon"]) <= 180).all()):
        raise InputError("the place is off the globe. Give latitudes within ±90 and longitudes within ±180.")
    images = images.expand_dims([name for name in axes if name not in images.dims]).transpose(*axes)
    if (times := images.indexes["time"]).tz:
        images = images.assign_coords(time=times.tz_convert(None))
    return images.isel(time=images["time"].notnull().to_numpy())


def _nearest_to_slots(seconds: np.ndarray, usable: np.ndarray, cadence: int) -> tuple[np.ndarray, np.ndarray]:
    """The usable image nearest to each slot that has one, the earlier on a tie, and those slots' times."""
    step = cadence * 60
    slots = np.floor(seconds / step + 0.5) * step
    order = np.lexsort((seconds, np.abs(seconds - slots), slots))
    order = order[usable[order]]
    times, firsts = np.unique(slots[order], return_index=True)
    return order[firsts], times
