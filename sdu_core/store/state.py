"""What runs leave in the store besides products: records, notes, scores and the mirror's receipts.

Each run has a JSON record under STORE/runs/YYYY/MM/DD. An index of empty files names the months with days
that are still to be made final, so that no cycle scans the archive. Without its folder, the index is worked
out again from the daily files.
"""

from collections.abc import Iterator
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any

from sdu_core.base.atomic import read_json, stamp_of, write_bytes, write_error, write_json
from sdu_core.base.dates import iso, month_of, utc_now
from sdu_core.base.settings import RunSettings
from sdu_core.base.version import FORMAT_VERSION
from sdu_core.store import layout
from sdu_core.store.daily import day_info, stored_days

_SILENCE = timedelta(minutes=30)  # a running run saves its record far more often


def save_record(settings: RunSettings, started: datetime, record: dict[str, Any]) -> None:
    content = {**record, "format_version": FORMAT_VERSION, "started": iso(started), "updated": iso(utc_now())}
    name = f"{started:%H%M%S%f}_{record['kind']}_{record['id'][:8]}.json"
    write_json(settings.store / "runs" / f"{started:%Y/%m/%d}" / name, content)
    if record["kind"] == "backfill":
        write_state(settings, "backfill", content)


def recent_records(settings: RunSettings) -> Iterator[dict[str, Any]]:
    """Read the records of runs, newest first. Only the folders that are reached get listed."""
    for path in layout.newest_first(settings.store / "runs", "*.json"):
        if record := _read_record(path):
            yield record


def last_backfill(settings: RunSettings) -> dict[str, Any] | None:
    return _read_record(layout.state(settings, "backfill.json"))


def _read_record(path: Path) -> dict[str, Any] | None:
    record = read_json(path) or {}
    try:
        if record["status"] == "running" and utc_now() - datetime.fromisoformat(record["updated"]) > _SILENCE:
            record["status"] = "interrupted"
    except (KeyError, TypeError, ValueError):
        return None
    return record


def open_months(settings: RunSettings) -> list[date]:
    """List the product's months that have days still to be made final, oldest first."""
    folder = _index_folder(settings)
    if not (folder / "complete").exists():
        infos = ((day, day_info(settings, day)) for day in stored_days(settings))
        return sorted({month_of(day) for day, info in infos if info and not info.final})
    return sorted(
        date.fromisoformat(f"{path.name}-01") for path in layout.find(folder, "[0-9]" * 4 + "-[01][0-9]")
    )


def mark_month(settings: RunSettings, month: date, *, is_open: bool) -> None:
    folder = _index_folder(settings)
    if not (folder / "complete").exists():
        for name in (*(f"{other:%Y-%m}" for other in open_months(settings)), "complete"):
            write_bytes(folder / name, b"")
    path = folder / f"{month:%Y-%m}"
    if is_open and not path.exists():
        write_bytes(path, b"")
    elif not is_open:
        try:
            path.unlink(missing_ok=True)
        except OSError as error:
            raise write_error(path, error) from error


def _index_folder(settings: RunSettings) -> Path:
    return layout.state(settings, f"open-months/{settings.product}")


def read_state(settings: RunSettings, name: str) -> dict[str, Any] | None:
    """Read a note that an earlier run left; None if it is absent or damaged."""
    return read_json(layout.state(settings, f"{name}.json"))


def write_state(settings: RunSettings, name: str, content: dict[str, Any]) -> None:
    write_json(layout.state(settings, f"{name}.json"), content)


def has_live_state(settings: RunSettings) -> bool:
    """Whether a cycle of any product has left its note."""
    return layout.state(settings, "live").exists()


def cache_folder(settings: RunSettings) -> Path:
    return layout.cache(settings)


def service_folder(settings: RunSettings) -> Path:
    """The folder in which `sdu serve` keeps Prefect's database and the logs."""
    return settings.store / "prefect"


def validation_folder(settings: RunSettings) -> Path:
    return settings.store / "validation"


def read_validation(settings: RunSettings) -> dict[str, Any] | None:
    """Read the scores of the last scheduled validation; None before the first, or from a newer sdu."""
    content = read_json(validation_folder(settings) / "latest.json") or {}
    version = content.get("format_version")
    return content if isinstance(version, int) and version <= FORMAT_VERSION else None


def write_validation(settings: RunSettings, content: dict[str, Any]) -> None:
    write_json(validation_folder(settings) / "latest.json", content)


class Receipt:
    """Tells whether a mirror has been sent a file as that file is now. It lies in the cache."""

    def __init__(self, settings: RunSettings, mirror: str, path: Path) -> None:
        self.path, self.key = path, path.relative_to(settings.store).as_posix()
        self._file, stamp = layout.cache(settings) / "published" / mirror / f"{self.key}.json", stamp_of(path)
        self._version = stamp and {"size": stamp.size, "modified_ns": stamp.modified_ns}

    @property
    def is_owed(self) -> bool:
        return bool(self._version) and read_json(self._file) != self._version

    def sign(self) -> None:
        write_json(self._file, self._version)
