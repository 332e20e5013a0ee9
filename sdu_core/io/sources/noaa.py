"""NOAA's public buckets: the full-disk scans of whichever satellite was GOES-East."""

from datetime import date, datetime, timedelta

from sdu_core.base.dates import start_of
from sdu_core.base.errors import InputError
from sdu_core.base.settings import Settings
from sdu_core.io import s3
from sdu_core.io.imagery.names import identify
from sdu_core.io.sources.base import Source
from sdu_core.io.sources.choice import Scan
from sdu_core.io.sources.east import GOES16_IN_BUCKET, goes_east, seen_from_east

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

    def stand_ins(self, slot: datetime, now: datetime) -> list[Scan]:
        if now < slot + _WORTH_WAITING:
            return []
        for day in self._dates(slot):
            if day not in self._spares:
                tiers = range(1, len(self._products))
                self._spares[day] = self._by_slot([scan for tier in tiers for scan in self._list(day, tier)])
        found = [scan for day in self._dates(slot) for scan in self._spares[day].get(slot, ())]
        return [scan for scan in found if scan.header.start <= now]

    def forget(self) -> None:
        self._days, self._spares = {}, {}

    def explain_empty(self, what: str) -> str:
        server = f" at {self.settings.endpoint_url}" if self.settings.endpoint_url else ""
        message = f"no images for {what} in NOAA's buckets{server} (looked for {', '.join(self._products)}). "
        if self._days and max(self._days) < GOES16_IN_BUCKET.date():
            return message + "They begin in 2017; for earlier days give a folder of files as --source."
        if self.settings.source == "noaa-acm" and "cloud_class" not in self.quantities:
            return message + "Cloud masks need --method cloud-type."
        return message + "Check the date or --source."

    def _listed(self, day: date) -> dict[datetime, list[Scan]]:
        if day not in self._days:
            self._days[day] = self._by_slot(self._list(day, 0))
        return self._days[day]

    def _list(self, day: date, tier: int) -> list[Scan]:
        if day < GOES16_IN_BUCKET.date():
            return []
        scans = []
        for satellite in sorted({_satellite(start_of(day) + timedelta(hours=hour)) for hour in (0, 23)}):
            prefix = f"s3://noaa-goes{satellite[5:]}/{self._products[tier]}/{day:%Y/%j}/"
            for item in s3.list_objects(prefix, self.settings):
                header = identify(item.url.rpartition("/")[2])
                if header and header.quantity in self.quantities and _satellite(header.start) == satellite:
                    scans.append(Scan(item.url, item.size, item.etag, header, tier))
        return scans


def _satellite(time: datetime) -> str:
    """GOES-16 also serves its months of checkout in 2017, since the buckets hold nothing older."""
    return max(goes_east(time), "GOES-16", key=lambda name: int(name[5:]))
