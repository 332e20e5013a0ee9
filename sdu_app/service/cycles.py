"""A line for the terminal about each cycle, from the records that runs leave in the store."""

import itertools
import time
from typing import Any

from sdu_core.base.dates import iso, utc_now
from sdu_core.base.errors import SduError
from sdu_core.base.layout import Store
from sdu_core.store.records import recent_records

_LOOK_EVERY_S = 3
_NEWEST = 20  # records; far fewer runs begin while one cycle lasts


class CycleNews:
    def __init__(self, store: Store) -> None:
        self._store, self._since = store, iso(utc_now())
        self._told: set[str] = set()
        self._next_look = 0.0

    def lines(self) -> list[str]:
        """Of the runs that have ended since the last call, oldest first. It is cheap to call often."""
        if time.monotonic() < self._next_look:
            return []
        self._next_look = time.monotonic() + _LOOK_EVERY_S
        try:
            records = list(itertools.islice(recent_records(self._store), _NEWEST))
        except (SduError, OSError):
            return []  # the service must outlive a disk that is away for a moment
        ended = [run for run in records if run["status"] != "running" and run["started"] >= self._since]
        news = [run for run in ended if run["id"] not in self._told]
        self._told = {run["id"] for run in ended}
        return [_describe(run) for run in reversed(news)]


def _describe(run: dict[str, Any]) -> str:
    start = f"{run['updated']} {'cycle' if run['kind'] == 'tick' else run['kind']} {run['status']}"
    if run["status"] != "completed":
        return f"{start}: {run.get('error') or 'it stopped without a word, as when memory runs out.'}"
    days = [f"{count} {outcome}" for outcome, count in run.get("counts", {}).items() if count]
    work = f"slots read: {run.get('slots_read', 0)}; days: {', '.join(days)}" if days else "nothing new"
    return "\n  warning: ".join([f"{start}: {work}", *run.get("warnings", [])[:1]])
