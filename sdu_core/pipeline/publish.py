"""Mirrors finished products to an s3:// prefix. A receipt in the cache tells what has been sent."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from pathlib import Path

from sdu_core import s3
from sdu_core.base.atomic import read_json, write_json
from sdu_core.base.fingerprint import fingerprint
from sdu_core.base.settings import RunSettings
from sdu_core.store.daily_file import day_info

_AT_ONCE = 4  # uploads; an uplink is usually slow, so more would only starve each other


def unpublished(settings: RunSettings, days: Sequence[date]) -> list[Path]:
    """The files of those days that are over, and their aggregates, that the mirror lacks."""
    if not settings.publish:
        return []
    from sdu_core.products.aggregates.update import aggregate_paths

    store = settings.paths
    over = [day for day in days if (info := day_info(store, settings.product, day)) and info.day_over]
    paths = [place(settings.product, day) for day in over for place in (store.daily, store.quicklook)]
    paths += aggregate_paths(store, settings, over)
    return [path for path in paths if path.exists() and read_json(_receipt(settings, path)) != _version(path)]


def publish(settings: RunSettings, days: Sequence[date]) -> int:
    """Send what is unpublished, under the same relative paths as in the store. Returns how many files."""
    paths = unpublished(settings, days)
    with ThreadPoolExecutor(_AT_ONCE) as pool:
        return len(list(pool.map(lambda path: _send(settings, path), paths)))


def _send(settings: RunSettings, path: Path) -> None:
    version = _version(path)
    s3.upload(path, f"{settings.publish}/{path.relative_to(settings.store).as_posix()}", settings)
    write_json(_receipt(settings, path), version)


def _receipt(settings: RunSettings, path: Path) -> Path:
    mirror = fingerprint(settings.publish, s3.Endpoint.for_publishing(settings).url)
    return settings.paths.cache / "published" / mirror / f"{path.relative_to(settings.store)}.json"


def _version(path: Path) -> dict[str, int]:
    stat = path.stat()
    return {"size": stat.st_size, "modified_ns": stat.st_mtime_ns}
