"""Listing and uploading on S3, through s3fs's client. Listings are never cached.

Requests run on s3fs's event loop, so many can be in flight without a thread each. Every request goes through
`request.Address`, and so shares one `ConcurrencyLimiter` and one `RetryPolicy` for each server.
"""

import functools
from concurrent.futures import Future
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sdu_core.base.settings import RunSettings
from sdu_core.s3.endpoint import Endpoint
from sdu_core.s3.request import Address, Progress, abandon
from sdu_core.s3.retry import check_is_s3

__all__ = [
    "Endpoint",
    "Listing",
    "S3Object",
    "abandon",
    "list_level",
    "list_objects",
    "start_listing",
    "upload",
]

_BYTES_PER_ENTRY = 350  # in a listing of NOAA's keys, which comes without a stated length


@dataclass(frozen=True)
class S3Object:
    url: str
    size: int
    etag: str


@dataclass
class Listing:
    folders: list[str] = field(default_factory=list)  # addresses without a final slash
    objects: list[S3Object] = field(default_factory=list)


def list_objects(prefix_url: str, settings: RunSettings) -> list[S3Object]:
    """List every object whose address starts with the prefix, which may end in the middle of a name."""
    return start_listing(prefix_url, settings).result().objects


def list_level(folder_url: str, settings: RunSettings) -> tuple[list[str], list[S3Object]]:
    """List the folders and the objects directly inside a folder."""
    found = start_listing(folder_url.rstrip("/") + "/", settings, one_level=True).result()
    return found.folders, found.objects


def start_listing(prefix_url: str, settings: RunSettings, *, one_level: bool = False) -> Future[Listing]:
    """Begin a listing, so that several can be under way at once."""
    address = Address(prefix_url, settings)
    return address.start(functools.partial(_list, address, one_level))


def upload(path: Path, url: str, settings: RunSettings) -> None:
    """Store a file as one object, which appears whole or not at all."""
    address, content = Address(url, settings, writing=True), Path(path).read_bytes()

    async def put(client: Any, _: Progress) -> None:
        check_is_s3(await client.put_object(Bucket=address.bucket, Key=address.key, Body=content))

    address.start(lambda: address.request(put)).result()


async def _list(address: Address, one_level: bool) -> Listing:
    found, root = Listing(), f"s3://{address.bucket}/"
    query = {"Bucket": address.bucket, "Prefix": address.key, **({"Delimiter": "/"} if one_level else {})}

    async def next_page(client: Any, arrived: Progress) -> dict[str, Any]:
        check_is_s3(page := await client.list_objects_v2(**query))
        arrived(_BYTES_PER_ENTRY * len(page.get("Contents", [])))
        return page

    while True:
        page = await address.request(next_page)
        found.folders += [root + item["Prefix"][:-1] for item in page.get("CommonPrefixes", [])]
        found.objects += [
            S3Object(root + item["Key"], item["Size"], item.get("ETag", "").strip('"'))
            for item in page.get("Contents", [])
            if not item["Key"].endswith("/")
        ]
        if not page.get("IsTruncated"):
            return found
        query["ContinuationToken"] = page["NextContinuationToken"]
