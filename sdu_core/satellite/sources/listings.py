"""Listings of days on S3 that run ahead of a backfill, so that it does not wait a round trip for each day."""

import threading
import weakref
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from datetime import date, timedelta

from sdu_core import s3
from sdu_core.base.dates import utc_now
from sdu_core.base.settings import RunSettings

_MOST_AHEAD = 16  # days
_Started = list[Future[s3.Listing]]


class DayListings:
    """`prefixes` tells where a day's objects are.

    One day may need the listings of two dates. Only a third in a row starts the reading ahead, so that a
    single day or a live cycle lists nothing that it does not use.
    """

    def __init__(self, settings: RunSettings, prefixes: Callable[[date], list[str]]) -> None:
        self._settings, self._prefixes = settings, prefixes
        self._ahead: dict[date, _Started] = {}
        self._in_a_row: dict[date, int] = {}  # by the day that would continue the row
        self._lock = threading.Lock()
        weakref.finalize(self, _cancel, self._ahead.values())

    def take(self, day: date) -> list[s3.S3Object]:
        """The day's objects. They are not kept here."""
        with self._lock:
            started = self._ahead.pop(day, None)
            if started is None or any(each.done() and each.exception() for each in started):
                started = self._start(day)
            count = self._in_a_row[day + timedelta(1)] = self._in_a_row.pop(day, 0) + 1
            for step in range(1, min(4 * (count - 2), _MOST_AHEAD) + 1):
                if (later := day + timedelta(step)) <= utc_now().date() and later not in self._ahead:
                    self._ahead[later] = self._start(later)
        return _objects(started)

    def _start(self, day: date) -> _Started:
        return [s3.start_listing(prefix, self._settings) for prefix in self._prefixes(day)]


def list_all(prefixes: Iterable[str], settings: RunSettings) -> list[s3.S3Object]:
    """The objects under several prefixes, which are listed at once."""
    return _objects([s3.start_listing(prefix, settings) for prefix in prefixes])


def results(started: _Started) -> list[s3.Listing]:
    """If one listing fails, the others are dropped."""
    try:
        return [listing.result() for listing in started]
    finally:
        _cancel([started])


def _objects(started: _Started) -> list[s3.S3Object]:
    return [item for found in results(started) for item in found.objects]


def _cancel(days: Iterable[_Started]) -> None:
    for started in days:
        for listing in started:
            listing.cancel()
