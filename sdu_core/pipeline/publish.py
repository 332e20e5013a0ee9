"""Mirrors finished products to an s3:// prefix, under the same relative paths as in the store."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import date

from sdu_core import s3
from sdu_core.base.fingerprint import fingerprint
from sdu_core.base.settings import RunSettings
from sdu_core.products.aggregates import aggregate_paths
from sdu_core.store.daily import daily_path, day_info, quicklook_path
from sdu_core.store.state import Receipt

_AT_ONCE = 4  # uploads; an uplink is usually slow, so more would only starve each other


def unpublished(settings: RunSettings, days: Sequence[date]) -> list[Receipt]:
    """Find the files that the mirror lacks, of those days that are over and of their aggregates."""
    if not settings.publish:
        return []
    over = [day for day in days if (info := day_info(settings, day)) and info.day_over]
    paths = [path_of(settings, day) for day in over for path_of in (daily_path, quicklook_path)]
    mirror = fingerprint(settings.publish, s3.Endpoint.for_publishing(settings).url)
    receipts = (Receipt(settings, mirror, path) for path in (*paths, *aggregate_paths(settings, over)))
    return [receipt for receipt in receipts if receipt.is_owed]


def publish(settings: RunSettings, days: Sequence[date]) -> int:
    """Send what is unpublished, and return the number of files."""

    def send(receipt: Receipt) -> None:
        s3.upload(receipt.path, f"{settings.publish}/{receipt.key}", settings)
        receipt.sign()

    with ThreadPoolExecutor(_AT_ONCE) as pool:
        return len(list(pool.map(send, unpublished(settings, days))))
