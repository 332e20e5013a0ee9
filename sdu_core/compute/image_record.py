"""A site's series or a user's own grid, put into slots with an R_min of its own, as a store would do."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta

import numpy as np
import xarray as xr

from sdu_core.base.dates import add_months, days_between, month_of
from sdu_core.base.errors import InputError
from sdu_core.base.grid import STEP
from sdu_core.base.packing import FILL, Quantity
from sdu_core.base.settings import Settings
from sdu_core.compute.day_inputs import as_day, day_inputs, recipe_of
from sdu_core.compute.image_spool import Box, Spool, each_chunk
from sdu_core.ground.altitude import highest_ground
from sdu_core.method_choice import needs_rmin
from sdu_core.satellite.slot_times import slots_of_day, slots_of_month, solar_date
from sdu_core.science import solar, solar_grid
from sdu_core.science.day import Day
from sdu_core.science.eclipse import without_shadow
from sdu_core.science.methods.recipe import Recipe
from sdu_core.science.rmin.build import build_fields
from sdu_core.science.rmin.fallback import RminSource
from sdu_core.science.rmin.fields import by_half_hour, in_monthly_window
from sdu_core.science.rmin.samples import HalfHourSummary, summarise
from sdu_core.store.rmin_file import RminFields
from sdu_core.store.rmin_info import MONTHS_BACK
from sdu_core.store.schema import IMAGE

_SURELY_NIGHT = -0.1  # cosine of the zenith angle: 6° under the horizon, more than `_highest_sun` can miss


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
        """From the solar date of the first usable image to that of the last."""
        ends = [solar_date(pick(self._index), self._place) for pick in (min, max) if self._index]
        return days_between(*ends) if ends else []

    @property
    def all_dates(self) -> list[date]:
        """`dates`, and at either end those whose daylight images are all blank or too low."""
        moments = (self._daylit.min(), self._daylit.max()) if self._daylit.size else ()
        known = self.dates + [solar_date(datetime.fromtimestamp(at, UTC), self._place) for at in moments]
        return days_between(min(known), max(known)) if self.dates else []

    @functools.cached_property
    def recipe(self) -> Recipe:
        return recipe_of(self._settings)

    def inputs(self, day: date) -> xr.Dataset:
        """One solar day, as `day_inputs`."""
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
        """One solar day, ready for `recipe.fields`."""
        return as_day(self.inputs(day), self.recipe.rules)

    def forget_before(self, month: date) -> None:
        """Free the R_min of months that `month` and later ones do not fall back on."""
        known = sorted(earlier for earlier, fields in self._fields.items() if fields and earlier < month)
        for old in known[:-1]:
            del self._fields[old]

    def fields(self, month: date) -> RminFields | None:
        """A month's R_min. The month in which the images stop short counts as open."""
        if month not in self._fields:
            is_open = add_months(month, 1) - timedelta(1) > self.dates[-1]
            own, previous = (
                [slot for slot in slots_of_month(which, self._place) if slot in self._index]
                for which in (month, add_months(month, -1))
            )
            groups = by_half_hour(own, previous if is_open else [], self._place.cadence)
            summaries = {key: functools.partial(self._summary, month, slots) for key, slots in groups.items()}
            altitude = highest_ground(self.lat, self.lon)
            built = groups and build_fields(
                summaries, month, self.lat, self.lon, altitude, self._place.cadence
            )
            self._fields[month] = built.fields if built else None
        return self._fields[month]

    def _summary(
        self, month: date, slots: list[datetime], rows: slice, cols: slice, out: HalfHourSummary
    ) -> None:
        lat, lon = self.lat[rows], self.lon[cols]
        stack = self._packed.read([self._index[slot] for slot in slots], rows, cols)
        stack = without_shadow(stack, [slot.timestamp() for slot in slots], lat, lon, FILL)
        summarise(stack, in_monthly_window(slots, month, lat, lon, self._place.rmin_window), out)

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
    """With these three dimensions, and times in UTC without a zone."""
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
