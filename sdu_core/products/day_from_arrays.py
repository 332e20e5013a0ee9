"""The same days from images held in memory: a site's series or a user's own grid."""

import functools
from collections.abc import Iterator
from datetime import UTC, date, datetime, timedelta

import numpy as np
import xarray as xr

from sdu_core.base.dates import add_months, check_order, days_between, month_of
from sdu_core.base.errors import InputError
from sdu_core.base.grid import STEP
from sdu_core.base.packing import FILL, SCALE, Quantity
from sdu_core.base.settings import Settings
from sdu_core.io.slot_times import slots_of_day, slots_of_month, solar_date
from sdu_core.io.variables import DAILY, IMAGE
from sdu_core.products.day_variables import daily_fields, method_attrs
from sdu_core.science import solar, solar_grid
from sdu_core.science.daily.day import Day, Images
from sdu_core.science.methods import check_quantity, check_settings
from sdu_core.science.rmin.build import build_fields
from sdu_core.science.rmin.fallback import RminSource
from sdu_core.science.rmin.samples import Summary, summarise
from sdu_core.science.rmin.window import by_half_hour, in_monthly_window
from sdu_core.store.rmin_file import Fields
from sdu_core.store.rmin_info import MONTHS_BACK


class Record:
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
        self._fields: dict[date, Fields | None] = {}
        seconds = images["time"].to_numpy().astype("datetime64[ms]").astype(np.float64) / 1000
        self._daylit = seconds[solar.cos_zenith(seconds, self.lat.mean(), self.lon.mean()) > 0]
        values = images.to_numpy().astype(np.float32)
        values[~np.isfinite(values)] = np.nan
        if quantity == "reflectance":
            values[values <= 0] = np.nan
        chosen, slots = _nearest_to_slots(seconds, _has_values(values), settings.cadence)
        values, seconds = values[chosen], seconds[chosen]
        if quantity == "reflectance":
            values = self._reflectance(values, seconds, divided_by_cos)
        lit = _has_values(values)
        values, seconds, slots = values[lit], seconds[lit], slots[lit]
        self._index = {datetime.fromtimestamp(slot, UTC): at for at, slot in enumerate(slots.tolist())}
        self._offset_s = np.rint(seconds - slots).astype(np.int16)
        self._packed = IMAGE[quantity].pack(values)
        if quantity == "reflectance":
            self._packed[self._packed == 0] = 1  # too dark to round above zero, yet valid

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

    def day(self, day: date, settings: Settings | None = None) -> Day:
        """One solar day, ready for `daily_fields`. `settings` may differ in what belongs to a product."""
        slots = [slot for slot in slots_of_day(day, self._place) if slot in self._index]
        chosen = [self._index[slot] for slot in slots]
        packed = self._packed[chosen]
        scale = np.float32(1) if self._quantity == "cloud_class" else SCALE
        images = Images(
            np.where(packed == FILL, np.float32(np.nan), packed * scale),
            np.broadcast_to(self._offset_s[chosen, None, None], packed.shape).copy(),
            np.array([slot.timestamp() for slot in slots]),
            np.full(len(slots), self._satellite_lon),
            self.lat,
            self.lon,
            self._quantity,
            self._classes,
        )
        return Day(day, images, settings or self._settings, functools.partial(self._sources, month_of(day)))

    def fields(self, month: date) -> Fields | None:
        """A month's R_min. The month in which the images stop short counts as open."""
        if month not in self._fields:
            is_open = add_months(month, 1) - timedelta(1) > self.dates[-1]
            own, previous = (
                [slot for slot in slots_of_month(which, self._place) if slot in self._index]
                for which in (month, add_months(month, -1))
            )
            groups = by_half_hour(own, previous if is_open else [], self._place.cadence)
            summaries = {key: functools.partial(self._summary, month, slots) for key, slots in groups.items()}
            built = groups and build_fields(summaries, month, self.lat, self.lon, self._place.cadence)
            self._fields[month] = built[0] if built else None
        return self._fields[month]

    def _summary(self, month: date, slots: list[datetime], rows: slice, out: Summary) -> None:
        window = in_monthly_window(slots, month, self.lat[rows], self.lon, self._place.rmin_window)
        summarise(self._packed[[self._index[slot] for slot in slots], rows], window, out)

    def _sources(self, month: date) -> Iterator[RminSource]:
        if self._index and (own := self.fields(month)):
            yield RminSource(own)
        earlier = (self.fields(add_months(month, -back)) for back in range(1, MONTHS_BACK + 1) if self._index)
        if newest := next(filter(None, earlier), None):
            yield RminSource(newest, earlier=True)

    def _reflectance(self, values: np.ndarray, seconds: np.ndarray, divided_by_cos: bool) -> np.ndarray:
        mu = solar_grid.cos_zenith_stack(seconds, np.zeros(values.shape, np.int16), self.lat, self.lon)
        mu[mu <= np.cos(np.radians(self._settings.max_zenith))] = np.nan
        return np.where(np.isnan(mu), mu, values) if divided_by_cos else values / mu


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
    """The daily file's variables for each solar date of `images` (see `Record`), on (time[, lat, lon]).

    `start` and `end` limit the dates that are returned; R_min still draws on all the images.
    """
    check_settings(settings)
    check_quantity(settings, quantity)
    record = Record(
        images,
        settings,
        quantity=quantity,
        divided_by_cos=divided_by_cos,
        satellite_lon=satellite_lon,
        classes=classes,
    )
    dates = _dates_within(record.all_dates, start, end, settings)
    days = [daily_fields(record.day(day)) for day in dates]
    dataset = xr.Dataset(
        {
            name: (("time", "lat", "lon"), np.stack([fields[name] for fields in days]), spec.attrs)
            for name, spec in DAILY.items()
        },
        {"time": np.array(dates, "datetime64[ns]"), "lat": record.lat, "lon": record.lon},
        {"method": settings.method, "rmin": settings.rmin, "edges": settings.edges, **method_attrs(settings)},
    )
    return dataset.squeeze([name for name in ("lat", "lon") if name not in images.dims])


def _dates_within(dates: list[date], start: date | None, end: date | None, settings: Settings) -> list[date]:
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


def _has_values(stack: np.ndarray) -> np.ndarray:
    return np.asarray(~np.isnan(stack).all(axis=(1, 2)))


def _nearest_to_slots(seconds: np.ndarray, usable: np.ndarray, cadence: int) -> tuple[np.ndarray, np.ndarray]:
    """The usable image nearest to each slot that has one, the earlier on a tie, and those slots' times."""
    step = cadence * 60
    slots = np.floor(seconds / step + 0.5) * step
    order = np.lexsort((seconds, np.abs(seconds - slots), slots))
    order = order[usable[order]]
    times, firsts = np.unique(slots[order], return_index=True)
    return order[firsts], times
