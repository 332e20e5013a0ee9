"""A cycle that fails in its first checks leaves a record too. Nobody watches its terminal."""

import contextlib
import secrets
from collections.abc import Iterator, Mapping
from typing import Any

from sdu_core.base.dates import iso, utc_now
from sdu_core.base.errors import SduError, explain
from sdu_core.store.gather_settings import load_settings
from sdu_core.store.records import recent_records, save_record


@contextlib.contextmanager
def failure_recorded(kind: str, flags: Mapping[str, Any]) -> Iterator[None]:
    """Record an error unless the run got far enough to do so itself. No store is made for it."""
    started = utc_now()
    try:
        yield
    except Exception as error:
        with contextlib.suppress(SduError, OSError):  # a store that cannot be written must not hide the error
            settings = load_settings(flags, use_store=False)
            store, cause = settings.paths, explain(error)
            last = next(recent_records(store), {})
            is_recorded = last.get("error") == cause and last["updated"] >= iso(started)
            if not is_recorded and (store.marker.exists() or (store.root / "prefect").is_dir()):
                record = {
                    "id": secrets.token_hex(8),
                    "kind": kind,
                    "subject": iso(started),
                    "now": iso(started),
                    "product": settings.product,
                    "status": "failed",
                    "error": cause,
                    "url": None,
                    "days_total": 0,
                    "days_done": 0,
                    "duration_s": round((utc_now() - started).total_seconds(), 1),
                }
                save_record(store, started, record)
        raise
