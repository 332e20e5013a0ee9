"""The rules that runs go by: how their kinds differ, when a month is due, and which errors end them."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta

from sdu_core.base.dates import add_months, start_of
from sdu_core.base.errors import Fault, StoreError, whose
from sdu_core.base.settings import Settings
from sdu_core.satellite.slot_times import day_span


@dataclass(frozen=True)
class Policy:
    """All that tells one kind of run from another, besides the days that it asks for."""

    kind: str  # as the run's record names it
    # A live run reads the newest slots first, each in a task of its own, and keeps its listings. It leaves
    # a provisional day as it is when only R_min has moved on.
    live: bool = False
    background: bool = False  # it waits while a live cycle runs
    revise: bool = True  # it redoes days that an earlier revision of their method or of R_min made
    force: bool = False  # it redoes every day, fetches pruned months, and retries rejected scans


RUN = Policy("run")
BACKFILL = Policy("backfill", background=True)
TICK = Policy("tick", live=True, revise=False)
CLOSE = Policy("close", background=True, revise=False)


def is_due(month: date, settings: Settings, now: datetime) -> bool:
    """Whether a month is over, and late files have had their time."""
    following = add_months(month, 1)
    last_sunset = day_span(following - timedelta(1), settings)[1]
    return now >= max(start_of(following) + timedelta(settings.grace_days), last_sunset)


def ends_run(error: Exception) -> bool:
    """Whether an error is the store's or this machine's, and so would fail every other slot and day too."""
    return isinstance(error, StoreError) or whose(error) is Fault.MACHINE
