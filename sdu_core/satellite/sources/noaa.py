"""NOAA's public buckets: the full-disk scans of whichever satellite was GOES-East."""

import functools
from collections.abc import Sequence
from datetime import date, datetime, timedelta

from sdu_core import s3
from sdu_core.base.dates import start_of, utc_now
from sdu_core.base.errors import InputError
from sdu_core.base.settings import Settings
from sdu_core.satellite.goes import GOES16_IN_BUCKET, goes_east, seen_from_east
from sdu_core.satellite.names import identify
from sdu_core.satellite.sources.base import DayListings, Scan, Source, list_all

# source -> its product, then those that stand in for it
_PRODUCTS = {
    "noaa": ("ABI-L2-MCMIPF", "ABI-L2-CMIPF", "ABI-L1b-RadF"),
    "noaa-cmip": ("ABI-L2-CMIPF",),
    "noaa-l1b": ("ABI-L1b-RadF",),
    "noaa-acm": ("ABI-L2-ACMF",),
}
# MCMIP appears some minutes after the other products, which cost twelve times the bytes.
_WORTH_WAITING = timedelta(minutes=15)


class NoaaSource(Source):
    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        if not seen_from_east(settings.grid):
            raise InputError(
                f"GOES-East does not see --bbox {settings.grid}. Give W,S,E,N with west and south "
                "negative, within about 80° of 0 N, 75 W."
            )
        masks = settings.source == "noaa" and "reflectance" not in self.quantities
        self._products = _PRODUCTS["noaa-acm" if masks else settings.source]
        self._days: dict[date, dict[datetime, list[Scan]]] = {}
        self._spares: dict[date, dict[datetime, list[Scan]]] = {}
        self._listings = DayListings(settings, functools.partial(_prefixes, self._products[:1]))

    def stand_ins(self, slot: datetime, now: datetime) -> list[Scan]:
        if now < slot + _WORTH_WAITING:
            return []
        for day in self._dates(slot):
            if day not in self._spares:
                self._spares[day] = self._scans(list_all(_prefixes(self._products[1:], day), self.settings))
        found = [scan for day in self._dates(slot) for scan in self._spares[day].get(slot, ())]
        return [scan for scan in found if scan.header.start <= now]

    def forget(self) -> None:
        self._days, self._spares = {}, {}

    def newest_dates(self) -> list[date]:
        """Find the last dates in the newest bucket, or else in GOES-16's, which a mirror may hold alone."""
        buckets, refusals = dict.fromkeys(map(_bucket, (utc_now(), GOES16_IN_BUCKET))), []
        for bucket in buckets:
            folder = f"s3://{bucket}/{self._products[0]}"
            try:
                for year in self._last_numbers(folder, 1):
                    days = self._last_numbers(f"{folder}/{year}", 3)
                    return [date(year, 1, 1) + timedelta(day - 1) for day in days]
            except InputError as error:
                refusals.append(error)
        if len(refusals) == len(buckets):
            raise refusals[0]
        return []

    def _last_numbers(self, folder: str, count: int) -> list[int]:
        """The highest numbers among the folders inside that are named by a year or a day of the year."""
        names = [name.rpartition("/")[2] for name in s3.list_level(folder, self.settings)[0]]
        return sorted((int(name) for name in names if name.isdecimal()), reverse=True)[:count]

    def explain_empty(self, what: str) -> str:
        endpoint = s3.Endpoint.for_reading(self.settings)
        server = f" at {endpoint}" if endpoint.custom_url else ""
        message = f"no images for {what} in NOAA's buckets{server} (looked for {', '.join(self._products)}). "
        if self._days and max(self._days) < GOES16_IN_BUCKET.date():
            return message + "They begin in 2017; for earlier days give a folder of files as --source."
        if self.settings.source == "noaa-acm" and "cloud_class" not in self.quantities:
            return message + "Cloud masks need --method cloud-type."
        return message + "Check the date or --source."

    def _listed(self, day: date) -> dict[datetime, list[Scan]]:
        if day not in self._days:
            self._days[day] = self._scans(self._listings.take(day))
        return self._days[day]

    def _scans(self, objects: list[s3.S3Object]) -> dict[datetime, list[Scan]]:
        scans = []
        for item in objects:
            bucket, product, *_, name = item.url.removeprefix("s3://").split("/")
            header = identify(name)
            if header and header.quantity in self.quantities and _bucket(header.start) == bucket:
                scans.append(Scan(item.url, item.size, item.etag, header, self._products.index(product)))
        return self._by_slot(scans)


def _prefixes(products: Sequence[str], day: date) -> list[str]:
    if day < GOES16_IN_BUCKET.date():
        return []
    buckets = sorted({_bucket(start_of(day) + timedelta(hours=hour)) for hour in (0, 23)})
    return [f"s3://{bucket}/{product}/{day:%Y/%j}/" for product in products for bucket in buckets]


def _bucket(time: datetime) -> str:
    """The bucket for a time. GOES-16 also serves its checkout in 2017, as the buckets hold nothing older."""
    return f"noaa-goes{max(16, int(goes_east(time).removeprefix('GOES-')))}"
