"""An index of the months that have days still to be made final, so that no cycle scans the archive.

Each is an empty file. Without its folder, the index is worked out again from the daily files.
"""

from datetime import date
from pathlib import Path

from sdu_core.base.atomic import write_bytes, write_error
from sdu_core.base.dates import month_of
from sdu_core.base.layout import Store, find
from sdu_core.store.daily_file import day_info


def open_months(store: Store, product: str) -> list[date]:
    """Oldest first."""
    folder = _folder(store, product)
    if not (folder / "complete").exists():
        infos = (day_info(store, product, day) for day in store.days(product))
        return sorted({month_of(info.day) for info in infos if info and not info.final})
    return sorted(date.fromisoformat(f"{path.name}-01") for path in find(folder, "[0-9]" * 4 + "-[01][0-9]"))


def mark(store: Store, product: str, month: date, *, is_open: bool) -> None:
    folder = _folder(store, product)
    if not (folder / "complete").exists():
        for name in (*(f"{other:%Y-%m}" for other in open_months(store, product)), "complete"):
            write_bytes(folder / name, b"")
    path = folder / f"{month:%Y-%m}"
    if is_open and not path.exists():
        write_bytes(path, b"")
    elif not is_open:
        try:
            path.unlink(missing_ok=True)
        except OSError as error:
            raise write_error(path, error) from error


def _folder(store: Store, product: str) -> Path:
    return store.root / "state" / "open-months" / product
