"""What a backfill would fetch and store, and how long it would take, from listings alone."""

import dataclasses
import itertools
import shutil
from datetime import date

from sdu_core.base.dates import days_between, month_of, utc_now
from sdu_core.base.in_words import duration_in_words, size_in_words
from sdu_core.base.settings import Settings
from sdu_core.method_choice import needs_rmin
from sdu_core.pipeline.days import DayJob, needs_work
from sdu_core.pipeline.months import is_archived
from sdu_core.pipeline.pace import LinkSpeed, Workload
from sdu_core.pipeline.plan import plan_slots
from sdu_core.pipeline.preflight import check_days, check_images, check_run
from sdu_core.satellite.sources import open_source
from sdu_core.store.advice import suggest
from sdu_core.store.rmin_update import rmin_info, rmin_is_current

# Bytes a cell takes on disk, compressed, in a slot, a day with its picture, and a month's R_min and sums.
_SLOT_BYTES, _DAY_BYTES, _MONTH_BYTES = 1.3, 7.0, 50.0
_FILE_BYTES = 40_000
# Listings tell nothing of a link's speed, so the time is given for a good one and for a poor one.
_LINKS = (LinkSpeed(100 * 125_000, 0.15), LinkSpeed(10 * 125_000, 0.15))


@dataclasses.dataclass
class WorkEstimate:
    days: int = 0
    days_to_write: int = 0
    slots: int = 0
    file_bytes: float = 0
    disk_bytes: float = 0
    free_bytes: int = 0
    work: Workload = dataclasses.field(default_factory=Workload)
    doctor: str = ""  # the command that measures the link

    def __str__(self) -> str:
        return (
            f"days to write:  {self.days_to_write} of {self.days}\n"
            f"slots to fetch: {self.slots}\n"
            f"download:       about {size_in_words(self.work.download_bytes)}, "
            f"read from files of {size_in_words(self.file_bytes)} in all\n"
            f"time:           {self._time()}\n"
            f"disk needed:    about {size_in_words(self.disk_bytes)}; "
            f"{size_in_words(self.free_bytes)} is free"
            + "\nThat is more than is free: see --keep-slots-months."
            * (self.disk_bytes > self.free_bytes)
        )

    def _time(self) -> str:
        if not self.work.download_bytes:
            return f"about {duration_in_words(self.work.seconds())}"
        times = (f"{duration_in_words(self.work.seconds(link))} at {link}" for link in _LINKS)
        return f"about {', or '.join(times)}; `{self.doctor}` measures your link"


def estimate(settings: Settings, start: date, end: date, *, force: bool, fetch: bool) -> WorkEstimate:
    now, days = utc_now(), days_between(start, end)
    check_run(settings, force=force)
    check_days(settings, start, end, now)
    source = open_source(settings) if fetch else None
    check_images(settings, source, days, now)
    found, months = WorkEstimate(days=len(days), doctor=suggest(settings, "doctor", start)), 0
    for month, of_month in itertools.groupby(days, month_of):
        before, field = found.days_to_write, rmin_info(settings.paths, month)
        new_rmin = field and not rmin_is_current(settings.paths, settings, month, closed=field.closed)
        for day in of_month:
            wanted = source and (force or not is_archived(settings, day))
            jobs = plan_slots(settings, source, [day], now) if source and wanted else []
            found.slots += len(jobs)
            found.file_bytes += sum(job.best.size for job in jobs if job.best)
            for scan in filter(None, (job.best for job in jobs)):
                found.work.add_scan(scan, settings)
            follows = (
                new_rmin and needs_rmin(settings) and settings.paths.daily(settings.product, day).exists()
            )
            found.days_to_write += bool(jobs or follows) or needs_work(settings, DayJob(day, now, force))
        months += found.days_to_write > before
        if source:
            source.forget()
    found.work.add_days(found.days_to_write, settings)
    counts = (found.slots, _SLOT_BYTES), (found.days_to_write, _DAY_BYTES), (months, _MONTH_BYTES)
    found.disk_bytes = sum(count * (_FILE_BYTES + settings.coverage.size * each) for count, each in counts)
    folder = next(folder for folder in (settings.store, *settings.store.parents) if folder.exists())
    found.free_bytes = shutil.disk_usage(folder).free
    return found
