"""A JSON record of each run, under STORE/runs/YYYY/MM/DD."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from sdu_core.base.atomic import read_json, write_json
from sdu_core.base.dates import iso, utc_now
from sdu_core.base.layout import Store, newest_first
from sdu_core.base.version import FORMAT_VERSION

_SILENCE = timedelta(minutes=30)  # a running run saves its record far more often


def save_record(store: Store, started: datetime, record: dict[str, Any]) -> None:
    content = {**record, "format_version": FORMAT_VERSION, "started": iso(started), "updated": iso(utc_now())}
    name = f"{started:%H%M%S%f}_{record['kind']}_{record['id'][:8]}.json"
    write_json(store.root / "runs" / f"{started:%Y/%m/%d}" / name, content)
    if record["kind"] == "backfill":
        write_json(store.state("backfill"), content)


def recent_records(store: Store) -> Iterator[dict[str, Any]]:
    """Newest first. Only the folders that are reached get listed."""
    for path in newest_first(store.root / "runs", "*.json"):
        if record := _read(path):
            yield record


def last_backfill(store: Store) -> dict[str, Any] | None:
    return _read(store.state("backfill"))


def _read(path: Path) -> dict[str, Any] | None:
    record = read_json(path) or {}
    try:
        if record["status"] == "running" and utc_now() - datetime.fromisoformat(record["updated"]) > _SILENCE:
            record["status"] = "interrupted"
    except (KeyError, TypeError, ValueError):
        return None
    return record
